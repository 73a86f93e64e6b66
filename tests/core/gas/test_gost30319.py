"""GERG-91 mod., NX19 mod. and VNIC SMV against the standard's control values and independent calculations."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from gasledger.core.gas.properties import gas_properties
from gasledger.errors import GasledgerError
from tests.core.gas.gases import PIPELINE_GAS, assert_as_printed, column
from tests.support import shared_rows

METHODS = {"NX19 mod.": "nx19", "GERG-91 mod.": "gerg-91", "AGA8-92DC": "aga8-detail", "VNIC SMV": "vnic-smv"}
STANDARD = 101325.0, 293.15
LEAN = {"standard_density": 0.6799, "nitrogen": 0.008858, "carbon_dioxide": 0.000668}
by_density = pytest.mark.parametrize("method", ["gerg-91", "nx19"])


def control_gas(name):
    rows = shared_rows("reference/gost-30319/control_gases.csv")
    return {row["component"]: float(row["mole_percent"]) for row in rows if row["gas"] == name}


def test_control_examples():
    rows = shared_rows("reference/gost-30319/control_examples.csv")
    # VNIC SMV's own viscosity is not offered.
    rows = [row for row in rows if row["quantity"] != "viscosity_uPa_s"]
    assert len(rows) == 19
    for row in rows:
        gas, method = LEAN if row["rho_c_kg_m3"] else control_gas(row["gas"]), METHODS.get(row["method"], "gerg-91")
        state = gas_properties(gas, float(row["p_MPa"]) * 1e6, float(row["T_K"]), method)
        found = {
            "K": state.z / gas_properties(gas, *STANDARD, method).z,
            "density_kg_m3": state.density,
            "isentropic_exponent": state.isentropic_exponent,
            "speed_of_sound_m_s": state.speed_of_sound,
        }[row["quantity"]]
        assert found == pytest.approx(float(row["value"]), abs=float(row["abs_tolerance"])), row
        assert state.in_range or (method, row["gas"]) == ("aga8-detail", "sour")


@by_density
def test_computed_cases_in_every_region(method):
    rows = shared_rows("reference/gost-30319/computed_cases_density_methods.csv")
    gas = dict(zip(LEAN, (column(rows, name) for name in ("rho_c_kg_m3", "x_n2", "x_co2")), strict=True))
    line = gas_properties(gas, column(rows, "p_MPa") * 1e6, column(rows, "T_K"), method)
    standard = gas_properties(gas, *STANDARD, method)
    assert_as_printed(standard.z, rows, "z_c")
    assert_as_printed(line.z / standard.z, rows, f"K_{method.replace('-', '')}")
    assert_as_printed(line.isentropic_exponent, rows, "isentropic_exponent")
    assert_allclose(standard.density, gas["standard_density"], rtol=1e-14)


@pytest.mark.parametrize("name", ["lean", "sour"])
@pytest.mark.usefixtures("on_every_processor")
def test_computed_cases_of_vnic(name):
    rows = [row for row in shared_rows("reference/gost-30319/computed_cases_vnic.csv") if row["gas"] == name]
    conditions = column(rows, "p_MPa") * 1e6, column(rows, "T_K")
    state = gas_properties(control_gas(name), *conditions, "vnic-smv")
    assert_as_printed(state.z, rows, "z")
    assert_as_printed(gas_properties(control_gas(name), *STANDARD, "vnic-smv").z, rows, "z_c")
    assert_as_printed(state.isentropic_exponent, rows, "isentropic_exponent")
    assert_as_printed(state.speed_of_sound, rows, "speed_of_sound_m_s")
    # The listed densities are those of the gas after merging into eight components.
    stand_ins = {"helium": "nitrogen", "propylene": "propane"}
    stand_ins |= dict.fromkeys(("n_pentane", "n_hexane", "n_heptane", "n_octane"), "n_butane")
    merged = {}
    for component, percent in control_gas(name).items():
        target = stand_ins.get(component, component)
        merged[target] = merged.get(target, 0) + percent
    assert_as_printed(gas_properties(merged, *conditions, "vnic-smv").density, rows, "density_kg_m3")


def test_vnic_keeps_the_mass_of_the_components_that_it_merges():
    vnic, detail = (gas_properties(PIPELINE_GAS, *STANDARD, method) for method in ("vnic-smv", "aga8-detail"))
    assert vnic.density == pytest.approx(detail.density, rel=1e-4)


@pytest.mark.parametrize(("method", "expected"), [("nx19", (-0.0523, 0.1820)), ("gerg-91", (-0.0524, 0.1831))])
def test_influence_coefficients_of_annex_d(method, expected):
    state = gas_properties(LEAN, 2.001e6, 270, method)
    assert (1 - state.pressure_exponent, -1 - state.temperature_exponent) == pytest.approx(expected, abs=5e-5)


@pytest.mark.parametrize(
    ("method", "gas", "pressure", "temperature"),
    [
        ("nx19", LEAN, 15e6, 290),
        ("nx19", LEAN, 5e6, 390),
        ("nx19", LEAN, 10e6, 230),
        ("gerg-91", LEAN | {"standard_density": 1.04}, 1e6, 250),
    ],
)
def test_no_value_where_the_method_has_none(method, gas, pressure, temperature):
    state = gas_properties(gas, pressure, temperature, method)
    assert np.isnan([state.z, state.density]).all()
    assert not state.in_range


@by_density
def test_contradictory_inputs_are_flagged(method):
    assert not gas_properties(LEAN | {"carbon_dioxide": 0.05}, 2e6, 290, method).in_range


@pytest.mark.parametrize(
    ("gas", "message"),
    [
        ({"standard_density": 0.7, "nitrogen": 0.01}, "carbon_dioxide is missing"),
        (LEAN | {"methane": 0.9}, "methane is not one of them"),
        (LEAN | {"nitrogen": 1.5}, "nitrogen must be a mole fraction"),
        (LEAN | {"standard_density": 0}, "standard_density cannot be 0"),
    ],
)
def test_wrong_own_inputs_are_refused(gas, message):
    with pytest.raises(GasledgerError, match=message):
        gas_properties(gas, 2e6, 290, "gerg-91")
