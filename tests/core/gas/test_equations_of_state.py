"""DETAIL and GERG-2008 against published values and pyaga8."""

import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose

from gasledger.core.gas.fundamental import terms
from gasledger.core.gas.fundamental.helmholtz import _LOG2_TEMPERATURE, _MOLAR_MASS, _SERIES, _VOLUME
from gasledger.core.gas.fundamental.stretches import Stretches
from gasledger.core.gas.methods import prepare_gas
from gasledger.core.gas.properties import gas_properties
from gasledger.core.gas.tables.detail import COMPONENTS
from tests.core.gas.gases import (
    PIPELINE_GAS,
    assert_as_printed,
    column,
    compared,
    compositions,
    named_gases,
    pyaga8_state,
)
from tests.support import shared_rows

pytestmark = pytest.mark.usefixtures("on_every_processor")
both = pytest.mark.parametrize("method", ["aga8-detail", "gerg-2008"])


def solved(method, file):
    rows = shared_rows(f"reference/{method}/{file}.csv")
    return rows, gas_properties(compositions(rows), column(rows, "p_kPa") * 1e3, column(rows, "T_K"), method)


def at_density(method, analyses, temperature, molar_density):
    """p in MPa, c_v, c_p and w² straight from the equation, for states that no pressure would lead to."""
    gas = prepare_gas(analyses, method)
    model, table = gas._model, gas._table
    log2_temperature = np.log2(temperature)
    index = np.arange(len(temperature))
    sums = model.equation.derivatives(
        gas._amplitudes,
        Stretches(index),
        table[_LOG2_TEMPERATURE] - log2_temperature,
        molar_density * 1e3 * table[_VOLUME],
        model.equation.scratch(len(index)),
    )
    cv = model.heat_capacity.of_mixture(table[_SERIES:], log2_temperature, gas._fractions, index)
    cv += sums[terms.HEAT_CAPACITY]
    cp = cv + sums[terms.PSI] ** 2 / sums[terms.PHI]
    energy = model.gas_constant * temperature
    squared_speed = energy / table[_MOLAR_MASS] * sums[terms.PHI] * cp / cv
    pressure = molar_density * energy * sums[terms.COMPRESSION] / 1e3
    return pressure, cv * model.gas_constant, cp * model.gas_constant, squared_speed


@both
def test_nist_example(method):
    rows = shared_rows(f"reference/{method}/check_nist_example.csv")
    published = {row["quantity"]: float(row["value"]) for row in rows}
    state = gas_properties(named_gases()["nist_example"], 50e6, 400, method)
    stiffness = published["rho"] * published["dp_drho"]
    expected = [published["Z"], published["rho"] * published["M"], published["w"], published["kappa"]]
    assert_allclose(compared(state), [*expected, 50e3 / stiffness, -400 * published["dp_dT"] / stiffness], rtol=1e-10)
    assert state.molar_mass == pytest.approx(published["M"] / 1e3, rel=1e-12)


@both
def test_real_gases(method):
    rows, state = solved(method, "check_real_gases")
    assert_allclose(state.z, column(rows, "Z"), rtol=1e-11)
    assert_allclose(state.density / state.molar_mass / 1e3, column(rows, "rho_mol_dm3"), rtol=1e-11)
    assert_allclose(state.speed_of_sound, column(rows, "w_m_s"), rtol=1e-10)
    assert_allclose(state.isentropic_exponent, column(rows, "kappa"), rtol=1e-10)


@both
def test_the_five_gases_of_aga8(method):
    rows, state = solved(method, "check_five_gases")
    found = np.where([row["quantity"] == "Z" for row in rows], state.z, state.speed_of_sound)
    assert_as_printed(found, rows, "value")


def test_iso_12213_2_annex_c():
    rows, state = solved("aga8-detail", "check_iso12213_annex_c")
    sound = np.array([row["status"] == "ok" for row in rows])
    assert sound.sum() == 58
    assert_allclose(state.z[sound], column(rows, "Z")[sound], rtol=0, atol=5e-6)
    assert state.in_range.all()


def test_iso_20765_2_examples_liquids_included():
    rows, state = solved("gerg-2008", "check_iso20765_2")
    for found, name in ((state.z, "Z"), (state.density, "density_kg_m3"), (state.speed_of_sound, "w_m_s")):
        assert_as_printed(found, rows, name)


def test_aga8_part_2_appendix_b():
    rows = shared_rows("reference/gerg-2008/check_aga8_part2_appendix_b.csv")
    p, cv, cp, w2 = at_density("gerg-2008", compositions(rows), column(rows, "T_K"), column(rows, "rho_mol_dm3"))
    for found, name in ((p, "p_MPa"), (cv, "cv_J_molK"), (cp, "cp_J_molK"), (np.sqrt(w2), "w_m_s")):
        assert_allclose(found, column(rows, name), rtol=5e-6)


@both
def test_nist_binaries(method):
    rows = shared_rows(f"reference/{method}/check_nist_binaries.csv")
    first, second = column(rows, "i"), column(rows, "j")
    analyses = {name: 0.5 * ((first == i) | (second == i)) for i, name in enumerate(COMPONENTS, 1)}
    p, cv, cp, w2 = at_density(method, analyses, column(rows, "T_K"), column(rows, "rho_mol_dm3"))
    for found, name in ((p, "p_MPa"), (cv, "cv_J_molK"), (cp, "cp_J_molK"), (np.sqrt(w2.clip(0)), "w_m_s")):
        assert_allclose(found, column(rows, name), rtol=5e-7, err_msg=name)


@both
def test_natural_gases_agree_with_pyaga8(method):
    gases = [gas for gas in named_gases().values() if gas["methane"] >= 80]
    chance = np.random.default_rng(1)
    chosen = [gases[index] for index in chance.integers(len(gases), size=3000)]
    pressure, temperature = chance.uniform(1e4, 35e6, 3000), chance.uniform(260, 450, 3000)
    state = gas_properties({name: [gas[name] for gas in chosen] for name in COMPONENTS}, pressure, temperature, method)
    expected = [pyaga8_state(method, *case) for case in zip(chosen, pressure, temperature, strict=True)]
    assert_allclose(compared(state), expected, rtol=1e-9)


@both
def test_pipeline_states_agree_with_pyaga8(method):
    chance = np.random.default_rng(2)
    pressure, temperature = chance.uniform(1e3, 14e6, 5000), chance.uniform(226, 350, 5000)
    state = gas_properties(PIPELINE_GAS, pressure, temperature, method)
    expected = [pyaga8_state(method, PIPELINE_GAS, *case) for case in zip(pressure, temperature, strict=True)]
    assert_allclose(compared(state), expected, rtol=1e-9)
    assert state.in_range.all()


@both
def test_every_component_and_pair_agrees_with_pyaga8(method):
    # Each call builds the equation anew, from only the terms that its components need.
    for first, second in itertools.combinations_with_replacement(COMPONENTS, 2):
        gas = {first: 0.3, second: 0.7} if first != second else {first: 1.0}
        state = gas_properties(gas, 5e4, 480, method)
        assert_allclose(compared(state), pyaga8_state(method, gas, 5e4, 480), rtol=1e-9, err_msg=str(gas))


@pytest.mark.parametrize(("name", "pressure", "temperature"), [("198", 5.53e6, 250), ("191", 6.36e6, 201)])
def test_gerg_finds_a_liquid_and_flags_it(name, pressure, temperature):
    state = gas_properties(named_gases()[name], pressure, temperature, "gerg-2008")
    assert_allclose(compared(state), pyaga8_state("gerg-2008", named_gases()[name], pressure, temperature), rtol=1e-9)
    assert not state.in_range
