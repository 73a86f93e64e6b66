"""The worked station of the limits-of-error procedure, from its station file to its stored interval."""

import math

import pytest
from pytest import approx

from tests.metering.metrology import WORKED_STATION, Hour, altered, term

READINGS = {"flow [m3/h]": 1500, "pressure [MPa]": 4.9, "temperature [degC]": 35}
GAS = {
    "methane": (95.5, 0.1),
    "ethane": (2.0, 0.08),
    "propane": (0.6, 0.04),
    "isobutane": (0.1, 0.01),
    "n_butane": (0.1, 0.01),
    "nitrogen": (1.2, 0.04),
    "carbon_dioxide": (0.5, 0.03),
}
# The check value takes R = 8.31451 where GOST 30319.2 has 3 × 2.7715, which moves K by 1.2e-6 × (1 − Z).
ROUTE_B_FLOW = approx(76208.702 * (1 + (8.31451 / 8.3145 - 1) * 0.0778), abs=5e-4)
POINT = "--flow", "1500m3/h", "--pressure", "4.9MPa", "--temperature", "35degC"


def printed(figure):
    """To the six decimals that a stored error limit has."""
    return approx(figure, abs=1.5e-6)


def hour(site, changes=None, readings=None):
    return Hour(site, altered(changes or {}, WORKED_STATION), READINGS | (readings or {}))


def test_route_b_by_standard_density(any_site):
    found = hour(any_site)
    assert found["standard_volume_m3"] == ROUTE_B_FLOW
    assert found["error_limit_pct"] == printed(0.638632676)
    assert found["quality"] == "measured"
    assert found["energy_mj"] is None
    assert found["mass_kg"] == approx(76208.702 * 0.7023)
    assert found.limit(quantity="actual-volume") == printed(0.518947252)
    assert found.limit("A.meter.body") == printed(0.1375)
    assert found.limit("A.computer") == printed(0.05)
    assert found.limit("A.pressure", "barometer") == printed(0.234309141)
    assert found.limit("A.temperature") == printed(0.110007857)
    assert found.limit("gas_quality.standard_density") == approx(0.234614018, abs=5e-6)
    assert found.limit("gas_quality", "compressibility") == approx(0.262760237, abs=5e-6)
    assert found.events("error_limit") == []


def test_route_c_by_composition(site):
    errors = [{"component": name, "value": f"{error} mol%"} for name, (_, error) in GAS.items()]
    changes = {"gas_quality": None, "chromatograph.errors": errors, "compressibility.method": "aga8-detail"}
    found = hour(site, changes, {f"{name} [mol%]": share for name, (share, _) in GAS.items()})
    assert found["standard_volume_m3"] == approx(76221.6693, abs=5e-4)
    assert found.limit("chromatograph") == printed(0.022980314)
    assert found["error_limit_pct"] == printed(0.591081293)


def test_route_a_by_two_densitometers(site):
    converter = term("converter", "0.05 %")
    changes = {
        "gas_quality": {"standard_density": {"errors": [term("instrument", "0.002 kg/m3"), converter]}},
        "runs.A.density": {"range": ["0 kg/m3", "60 kg/m3"], "errors": [term("basic", "0.15 % upper"), converter]},
    }
    found = hour(site, changes, {"density [kg/m3]": 35.69, "standard_density [kg/m3]": 0.7023})
    assert found["standard_volume_m3"] == approx(76228.1076, abs=5e-4)
    assert found.limit("A.density") == printed(0.257080636)
    assert found.limit("gas_quality") == approx(0.289134644, abs=5e-6)
    assert found["error_limit_pct"] == approx(0.649226883, abs=5e-6)
    assert found["energy_mj"] is None


@pytest.mark.parametrize(
    ("changes", "limit"),
    [
        ({"compressibility.errors": [term("line", "0.1 %"), term("base", "0.05 %", input="reference_z")]}, 0.640586992),
        (
            {
                "runs.A.computer": {
                    "errors": [term("rating", "0.5 %")],
                    "covers": ["pressure", "temperature", "compressibility"],
                }
            },
            0.720629065,
        ),
        (
            {"runs.A.computer": {"errors": [term("rating", "0.3 %")], "covers": ["pressure", "temperature"]}},
            0.654483913,
        ),
    ],
)
def test_separate_factors_and_both_correctors(site, changes, limit):
    assert hour(site, changes)["error_limit_pct"] == printed(limit)


def test_a_corrector_that_covers_compressibility_leaves_the_standard_density_in_the_mass(site):
    found = hour(site, {"runs.A.computer.covers": ["compressibility"]})
    assert found.limit("gas_quality") == 0
    assert found.limit("gas_quality.standard_density", quantity="mass") == approx(1.02759954, abs=2e-5)


@pytest.mark.parametrize(
    ("key", "value", "volume", "limit"),
    [
        ("joint", "flanged", 1500, 0.5004),
        ("apply", "correction", 1502.06534, 0.5004),
        ("joint_coefficient", 4, 1500, math.hypot(0.5, 0.02, 0.24775)),
    ],
)
def test_the_body_is_dropped_corrected_or_counted(site, key, value, volume, limit):
    found = hour(site, {f"runs.A.meter.body.{key}": value})
    assert found["actual_volume_m3"] == approx(volume, abs=5e-6)
    assert found.limit(quantity="actual-volume") == approx(limit, abs=5e-5)


@pytest.mark.parametrize(
    ("limits", "broken"),
    [
        ({"flow": "0.6 %"}, ["standard_flow"]),
        ({"flow": "0.5 %"}, ["actual_flow", "standard_flow"]),
        ({"pressure": "0.2174 %", "temperature": "0.0818 %"}, []),
        ({"pressure": "0.2173 %", "temperature": "0.0817 %"}, ["pressure", "temperature"]),
    ],
)
def test_each_interval_is_checked_against_the_permitted_limits(site, limits, broken):
    found = hour(site, {"limits": limits})
    assert found.events("error_limit") == broken
    assert found["quality"] == "measured"


def test_an_interval_without_flow_breaks_no_limit(site):
    assert hour(site, {"limits.pressure": "0.01 %"}, {"flow [m3/h]": 0}).events("error_limit") == []


def test_the_calculator_gives_the_same_budget_without_readings(site):
    found = site.station(WORKED_STATION).rows("calc", "budget", "s", *POINT)
    assert found["standard_flow"]["value"] == ROUTE_B_FLOW
    assert found["error_limit"]["value"] == printed(0.638632676)
    limits = {row["of"]: row["error_limit_pct"] for row in found["limits"]}
    expected = {
        "actual_flow": 0.518947252,
        "standard_flow": 0.638632676,
        "pressure": 0.217392502,
        "temperature": 0.0817113634,
    }
    assert limits == printed(expected)
    assert all(row["met"] for row in found["limits"])
    assert "energy_flow" not in found
