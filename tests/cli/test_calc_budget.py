import re

import pytest
from pytest import approx

from tests.metering.metrology import WORKED_STATION, altered, term, with_meter
from tests.sites import gasledger, standard_ratio
from tests.support import ROOT

LINE = "--pressure", "5MPa", "--temperature", "10degC"
BY_CLASS = with_meter(
    {"limits.flow": "1.5 %", "compressibility.errors": []},
    type="flow",
    range=["10 m3/h", "1000 m3/h"],
    cut_off="2 m3/h",
    errors=[term("class", "2 %", below="50 m3/h"), term("class", "1 %", above="50 m3/h")],
)


def test_the_budget_across_the_meters_range(site):
    rows = site.station(BY_CLASS).rows("calc", "budget", "s", "--points", 3, *LINE)["range"]
    assert [row["actual_flow_m3_h"] for row in rows] == approx([10, 100, 1000])
    assert [row["error_limit_pct"] for row in rows] == approx([2, 1, 1])
    assert [row["limits_met"] for row in rows] == [False, True, True]
    assert "A.meter.class" in site.ok("calc", "budget", "s", *LINE).out


@pytest.mark.parametrize("pressure", ["4.9MPa", "49barg", "50bara"])
def test_a_station_file_needs_no_site_and_a_pressure_may_be_of_either_kind(pressure):
    point = "--flow", "-1500m3/h", "--pressure", pressure, "--temperature", "35degC"
    result = gasledger("calc", "budget", ROOT / "docs/examples/worked-station.toml", *point)
    assert re.search(r"error limit +0\.63863", result.out)
    assert "reverse" in result.out
    assert result.err == ""


def test_a_point_beyond_an_instruments_range_is_warned_of(site):
    point = "--flow", "3000m3/h", "--pressure", "7MPa", "--temperature", "35degC"
    warnings = site.station(WORKED_STATION).rows("calc", "budget", "s", *point)["warnings"]
    assert warnings == [f"the {name} is outside its instrument's range" for name in ("pressure", "flow")]


def test_the_settings_of_a_date_and_a_gas_of_ones_own(site):
    change = {"from": "2025-02-01", "reason": "new", "set": {"runs": {"A": {"meter": {"errors": [term("a", "1 %")]}}}}}
    site.station(altered({"changes": [change], "compressibility.errors": []}))
    point = "calc", "budget", "s", "--flow", "1m3/h", *LINE
    assert site.rows(*point)["error_limit"]["value"] == approx(1)
    found = site.rows(*point, "--at", "2025-01-15", "--gas", "methane=100")
    assert found["error_limit"]["value"] == approx(0.3)
    assert found["standard_flow"]["value"] == approx(standard_ratio({"methane": 1.0}))


@pytest.mark.parametrize(
    ("station", "arguments", "cause"),
    [
        (BY_CLASS, ("--flow", "1m3/h", *LINE), "under the cut-off"),
        (BY_CLASS, ("--flow", "0m3/h", *LINE), "other than zero"),
        (BY_CLASS, ("--flow", "9m3/h"), "give --pressure"),
        (BY_CLASS, (*LINE, "--pressure", "4barg"), "measures absolute pressure"),
        (BY_CLASS, (*LINE, "--pressure", "-1bar"), "not above zero"),
        (BY_CLASS, (*LINE, "--reading", "density=4kg/m3"), "reads no density"),
        (BY_CLASS, (*LINE, "--run", "B"), "no run 'B'"),
        (altered({}), LINE, "the meter has no `range`"),
        (altered({"composition": None, "chromatograph": {}}), ("--flow", "9m3/h", *LINE), "give the gas"),
        (WORKED_STATION, (*LINE, "--quantity", "energy"), "no calorific value"),
        (WORKED_STATION, (*LINE, "--gas", "methane=100"), "--reading"),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)
def test_an_impossible_point_is_refused(site, station, arguments, cause):
    result = site.station(station).command("calc", "budget", "s", *arguments)
    assert result.status == 1
    assert cause in result.err
