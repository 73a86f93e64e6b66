"""Compares a processed acceptance site with the figures that it must produce."""

import csv
import io

import pytest

from tests.support import shared_rows

TOLERANCES = {
    **dict.fromkeys(("actual_volume_m3", "standard_volume_m3", "mass_kg", "energy_mj"), 1e-6),
    "reverse_standard_volume_m3": 1e-6,
    "standard_volume_uncertainty_m3": 0.01,
    "error_limit_pct": 0.01,
    "energy_uncertainty_mj": 0.02,
}


def assert_reproduced(site):
    everything = shared_rows("acceptance/expected.csv")
    for by in ("hour", "day"):
        expected = {(row["run"], row["start"], row["end"]): row for row in everything if row["by"] == by}
        rows = list(csv.DictReader(io.StringIO(site.ok("volumes", "--by", by, "--format", "csv").out)))
        assert sorted((row["run"], row["start"], row["end"]) for row in rows) == sorted(expected)
        for row in rows:
            wanted = expected[row["run"], row["start"], row["end"]]
            assert (row["station"], row["quality"], row["flags"]) == ("north", "measured", "")
            for name, tolerance in TOLERANCES.items():
                assert float(row[name]) == pytest.approx(float(wanted[name]), rel=tolerance), (name, row)
