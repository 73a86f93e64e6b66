"""Real exports, unedited, against the standard library's reading of them and the counts in their description."""

from collections import Counter
from datetime import UTC, datetime

import pytest

from tests.ingest.support import BAD
from tests.support import shared, shared_rows


def test_acceptance_transit_times(read_once):
    name = "acceptance/site/inbox/north/usm_2025-10-25.csv"
    rows = [row for row in shared_rows(name) if row["run"] == "B"]
    times, values = zip(*read_once(shared(name).read_bytes())["B.t_with_3"], strict=True)
    assert [datetime.fromisoformat(time).replace(tzinfo=UTC) for time in times] == [
        datetime.fromisoformat(row["timestamp"]) for row in rows
    ]
    assert values == pytest.approx([float(row["t_with_3 [us]"]) / 1e6 for row in rows], rel=1e-11, abs=0)


def test_historian_hour(read_once):
    name, tag = "field-data/historian_gas_plant_1s.csv", "UTGCA_1231_FIT_201_A"
    columns = {tag: {"channel": "flow", "unit": "m3/h"}}
    found = read_once(shared(name).read_bytes(), run="A", timezone="America/Sao_Paulo", columns=columns)["A.flow"]
    assert (found[0][0], found[-1][0]) == ("2021-04-15 13:00:00", "2021-04-15 14:00:00")
    assert [value for _, value in found] == pytest.approx([float(row[tag]) / 3600 for row in shared_rows(name)])


def test_every_status_word_of_the_historian_is_a_bad_reading(read_once):
    name = "field-data/historian_gas_plant_12h.csv"
    tags = [tag for tag in shared_rows(name)[0] if tag]
    columns = {tag: {"channel": "pressure", "unit": "kPa", "run": tag} for tag in tags}
    found = read_once(shared(name).read_bytes(), runs=tags, timezone="America/Sao_Paulo", columns=columns)
    assert read_once.layout.bad_words == {"Configure": 4956, "Comm Fail": 267, "Bad": 226, "Out of Serv": 10}
    assert sum(value == BAD for pairs in found.values() for _, value in pairs) == 4956 + 267 + 226 + 10
    assert read_once.layout.rows_read == 1421


@pytest.mark.parametrize(("number", "count"), [(10, 8102), (15, 1331)])
def test_corrector_archives(read_once, number, count):
    name = f"field-data/corrector_hourly_{number}.csv"
    columns = {
        "GTotal": {"channel": "counter", "unit": "m3"},
        "T": {"channel": "temperature", "unit": "degC"},
        "Err": {"channel": "status"},
        "Alarm": {"channel": "status"},
    }
    found = read_once(shared(name).read_bytes(), runs="A", timezone="Asia/Shanghai", columns=columns)
    rows = sorted(shared_rows(name), key=lambda row: row["CreateDate"])
    assert len(rows) == count
    assert [value for _, value in found["A.counter"]] == pytest.approx(
        [float(row["GTotal"]) for row in rows], rel=1e-11
    )
    assert Counter(code for _, code in found["A.status"]) == Counter(int(row["Alarm"] or 0) for row in rows)
    assert read_once.layout.notes() == []
