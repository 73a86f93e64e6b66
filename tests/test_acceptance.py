from datetime import datetime

import duckdb
import pandas as pd
import pytest

from tests.acceptance import TOLERANCES, assert_reproduced
from tests.support import shared_rows


def test_the_command_line_the_views_and_the_parquet_files_all_reproduce_it(acceptance_site):
    site = acceptance_site
    site.run()
    assert_reproduced(site)
    assert site.rows("review", "list") == []
    expected = shared_rows("acceptance/expected.csv")

    days = {(row["run"], str(row["gas_day"])): row for row in site.sql("SELECT * FROM gas_days")}
    assert len(days) == 6
    for wanted in (row for row in expected if row["by"] == "day"):
        row = days[wanted["run"], wanted["start"][:10]]
        assert row["quality"] == "measured"
        for name, tolerance in TOLERANCES.items():
            assert float(row[name]) == pytest.approx(float(wanted[name]), rel=tolerance)

    hours = {
        (row["run"], datetime.fromisoformat(row["start"])): float(row["energy_mj"])
        for row in expected
        if row["by"] == "hour" and row["run"] != "total"
    }
    folder = site.root / "lake/published/intervals"
    frame = pd.read_parquet(folder)
    assert len(frame) == len(hours)
    assert {(r.run, r.start): r.energy_mj for r in frame.itertuples()} == pytest.approx(hours, rel=1e-6)
    counted = duckdb.execute("SELECT count(*), sum(energy_mj) FROM read_parquet(?)", [f"{folder}/**/*.parquet"])
    assert counted.fetchall() == [(len(hours), pytest.approx(sum(hours.values()), rel=1e-6))]

    entries = site.sql("SELECT * FROM entries")
    assert site.run().err == "Nothing new.\n"
    assert site.sql("SELECT * FROM entries") == entries
