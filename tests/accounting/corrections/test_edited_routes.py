"""Edits on other meters and gas routes give what the same values give as readings."""

import pytest

from tests.metering.metrology import LINE, altered, with_meter
from tests.sites import table

HOUR = ("--from", "2025-01-10T07:00", "--to", "2025-01-10T08:00", "--reason", "test")
NOZZLE = {"device": "isa-1932", "bore": "200 mm", "throat": "120 mm", "viscosity": "11 uPa s"}
STEEL = {"pipe_material": "11 ppm/K", "throat_material": "16 ppm/K"}
BY_DENSITY = {
    "composition": None,
    "runs.A.pressure": None,
    "runs.A.density": {},
    "gas_quality": {"standard_density": {}, "gross_calorific_value": {"constant": "38 MJ/m3"}},
}
QUANTITIES = ("actual_volume_m3", "standard_volume_m3", "mass_kg", "energy_mj")


def hours(site, station, columns, minutes, *edit):
    site.station(station).deliver("log.csv", table("2025-01-10T06:00:00Z", minutes, columns))
    site.run()
    site.ok("edit", edit[0], "s", *edit[1:], *HOUR)
    site.ok("audit", "verify")
    rows = site.volumes()
    assert [row["quality"] for row in rows[:2]] == ["measured", "edited"]
    return [[row[name] for name in QUANTITIES] for row in rows]


@pytest.mark.slow
def test_a_differential_pressure_is_overridden_where_none_was_recorded(site):
    site.deliver("dp.csv", table("2025-01-10T06:00:00Z", 60, {"dp [kPa]": 20}))
    station = with_meter(type="differential", **NOZZLE, **STEEL)
    measured, edited = hours(site, station, LINE, 120, "override", "dp", "--value", "20 kPa")
    assert edited == pytest.approx(measured, rel=1e-9)


@pytest.mark.slow
def test_a_counter_resumes_after_an_entered_quantity(site):
    columns = {"counter [m3]": lambda row: 10 * row, **LINE}
    before, edited, after = hours(site, with_meter(type="counter"), columns, 181, "quantity", "--value", "500 kg")[:3]
    assert (edited[2], after) == (500, before)


@pytest.mark.slow
def test_a_standard_density_is_overridden(site):
    columns = {"flow [m3/h]": 1000, "density [kg/m3]": 40, "standard_density [kg/m3]": 0.8}
    found = hours(site, altered(BY_DENSITY), columns, 120, "override", "standard_density", "--value", "0.5 kg/m3")
    assert found[1] == pytest.approx([1000, 80_000, 40_000, 80_000 * 38])


@pytest.mark.slow
def test_a_quantity_needs_no_densitometer(site):
    station = altered(BY_DENSITY | {"runs.A.density": {"last_good_for": "0 s"}})
    columns = {"flow [m3/h]": 1000, "density [kg/m3]": 40, "standard_density [kg/m3]": 0.8}
    assert hours(site, station, columns, 60, "quantity", "--value", "1000 m3")[1] == [None, 1000, 800, 38_000]
