import json

import pytest

from tests.ingest.support import CLEAN, EXPECTED

PRESSURES = [f"{995.25 + 0.41 * row:.2f}" for row in range(13)]
STAMPS = [f"2025-10-24T04:00:{row:02}Z" for row in range(13)]
LOGS = {
    "number last": "time,pressure [kPa]\n" + "".join(f"{t},{p}\n" for t, p in zip(STAMPS, PRESSURES, strict=True)),
    "time last": "pressure [kPa],time\r\n" + "".join(f"{p},{t}\r\n" for t, p in zip(STAMPS, PRESSURES, strict=True)),
    "whole numbers": "time,counter [m3]\n" + "".join(f"{t},{988 + row}\n" for row, t in enumerate(STAMPS)),
    "exponents": "time,pressure [Pa]\n" + "".join(f"{t},{1e6 + row:.6E}\n" for row, t in enumerate(STAMPS)),
    "thousands": "time;counter [m3]\n" + "".join(f"{t};838.8{row + 10},5\n" for row, t in enumerate(STAMPS)),
    "json": "".join(json.dumps({"time": t, "pressure [kPa]": 1000.25}) + "\n" for t in STAMPS),
}


@pytest.mark.parametrize("finished", [False, True])
@pytest.mark.parametrize("form", LOGS)
def test_a_log_cut_anywhere_in_its_last_line_yields_no_wrong_reading(read_once, form, finished):
    log = LOGS[form]
    ((name, whole),) = read_once(log, runs="A").items()
    end = len(log.rstrip())
    for cut in range(log.rindex("\n", 0, end) + 2, end):
        assert read_once(log[:cut], runs="A", finished=finished) == {name: whole[:-1]}
        assert read_once.layout.held_back != finished
        assert bool(read_once.layout.notes()) == finished
    assert read_once(log[:end], runs="A", finished=finished) == {name: whole}
    assert not read_once.layout.held_back
    assert read_once.layout.notes() == []


def test_a_growing_file_is_never_refused_and_only_ever_gains_readings(read_once):
    log = CLEAN.replace("degC", "°C").encode()
    for cut in range(len(log) + 1):
        found = read_once(log[:cut], finished=False)
        assert all(pairs == EXPECTED[name][: len(pairs)] for name, pairs in found.items())
        assert sum(map(len, found.values())) >= 2 * (log[:cut].count(b"\n") - 1)


def test_fewer_decimals_that_prove_nothing_are_read_with_a_note(read):
    assert read.values(CLEAN[:-2], "A.temperature") == [288.095, 288.12]
    assert read.layout.notes() == ["row 4 has no line ending, so its last value, '14.97', may be cut short"]


def test_a_growing_file_waits_on_the_same_doubt(read):
    assert read.values(CLEAN[:-2], "A.temperature", finished=False) == [288.095]
    assert read.layout.held_back


def test_a_cut_run_name_is_not_another_run(read):
    log = "time,pressure [kPa],run\n2025-10-24T04:00Z,1.5,A10\n2025-10-24T04:01Z,2.5,A1"
    assert list(read(log, runs=["A1", "A10"])) == ["A10.pressure"]
