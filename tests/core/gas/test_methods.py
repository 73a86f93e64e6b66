"""What holds for every method."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import astuple

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from gasledger.core.gas.components import COMPONENTS
from gasledger.core.gas.methods import METHODS, prepare_gas
from gasledger.core.gas.properties import gas_properties
from gasledger.errors import GasledgerError
from tests.core.gas.gases import PIPELINE_GAS, compositions
from tests.support import shared_rows

pytestmark = pytest.mark.filterwarnings("error")
every_method = pytest.mark.parametrize("method", METHODS)


def varied(count):
    chance = np.random.default_rng(4)
    return {name: percent * chance.uniform(0.9, 1.1, count) for name, percent in PIPELINE_GAS.items()}


def conditions(count):
    chance = np.random.default_rng(5)
    return chance.uniform(1e5, 20e6, count), chance.uniform(215, 420, count)


def table(state):
    return np.array(astuple(state))


@every_method
@pytest.mark.usefixtures("on_every_processor")
def test_batch_size_and_order_change_nothing(method):
    analyses, (pressure, temperature), index = varied(30), conditions(9000), np.arange(9000) // 300
    gas = prepare_gas(analyses, method)
    whole = table(gas.state(pressure, temperature, index))
    order = np.random.default_rng(6).permutation(9000)
    shuffled = table(gas.state(pressure[order], temperature[order], index[order]))
    assert_allclose(shuffled, whole[:, order], rtol=1e-10)
    assert_allclose(shuffled[:2], whole[:2, order], rtol=1e-13)
    for at in order[:40]:
        alone = prepare_gas({name: values[index[[at]]] for name, values in analyses.items()}, method)
        found = table(alone.state(pressure[[at]], temperature[[at]], np.zeros(1, dtype=int)))
        assert_allclose(found, whole[:, [at]], rtol=1e-10)
        assert_allclose(found[:2], whole[:2, [at]], rtol=1e-13)


@every_method
def test_threads_share_a_gas(method):
    gas, inputs = prepare_gas(varied(10), method), (*conditions(5000), np.arange(5000) // 500)
    with ThreadPoolExecutor(3) as pool:
        results = list(pool.map(lambda _: table(gas.state(*inputs)), range(6)))
    for result in results:
        assert_array_equal(result, table(gas.state(*inputs)))


@every_method
def test_a_bad_input_spoils_its_own_state_only(method):
    analyses = {name: np.array([percent, percent, 0.0]) for name, percent in PIPELINE_GAS.items()}
    analyses["ethane"][1] = np.nan
    bad = [np.nan, np.inf, 0, -1]
    pressure = np.array([5e6, *bad, *[5e6] * 7])
    temperature = np.array([*[288.0] * 5, *bad, *[288.0] * 3])
    found = table(prepare_gas(analyses, method).state(pressure, temperature, np.array([*[0] * 9, 1, 2, -1])))
    assert_allclose(found[:, 0], table(gas_properties(PIPELINE_GAS, 5e6, 288, method)), rtol=1e-10)
    assert np.isnan(found[:-1, 1:]).all()
    assert not found[-1, 1:].any()


@every_method
@pytest.mark.parametrize("count", [0, 2])
def test_no_states(method, count):
    state = prepare_gas(varied(count), method).state(np.empty(0), np.empty(0), np.empty(0, dtype=int))
    assert table(state).shape == (8, 0)


@every_method
def test_exponents_are_the_slopes_of_density(method):
    pressure, temperature, step = np.array([2e5, 5e6, 11e6]), np.array([330.0, 285.0, 270.0]), 3e-5

    def slope(by_pressure, by_temperature):
        up, down = (
            gas_properties(
                PIPELINE_GAS, pressure * np.exp(s * by_pressure), temperature * np.exp(s * by_temperature), method
            )
            for s in (step, -step)
        )
        return np.log(up.density / down.density) / (2 * step)

    state = gas_properties(PIPELINE_GAS, pressure, temperature, method)
    assert_allclose(state.pressure_exponent, slope(1, 0), rtol=1e-6)
    assert_allclose(state.temperature_exponent, slope(0, 1), rtol=1e-6)


@every_method
def test_speed_of_sound_is_given_as_declared_and_only_when_asked_for(method):
    gas, inputs = prepare_gas(varied(1), method), (np.array([5e6]), np.array([288.0]), np.array([0]))
    full, bare = gas.state(*inputs), gas.state(*inputs, speed_of_sound=False)
    assert np.isfinite(full.speed_of_sound[0]) == METHODS[method].gives_speed_of_sound
    assert np.isnan([bare.speed_of_sound, bare.isentropic_exponent]).all()
    assert bare.z == full.z


@every_method
def test_the_methods_agree_on_pipeline_gas(method):
    states = [101325, 101325, 2e6], [293.15, 273.15, 288.15]
    found, reference = gas_properties(PIPELINE_GAS, *states, method), gas_properties(PIPELINE_GAS, *states)
    assert_allclose(found.z, reference.z, rtol=METHODS[method].default_error)
    assert_allclose(found.molar_mass, reference.molar_mass, rtol=1e-4)
    assert found.in_range.all()


@pytest.mark.parametrize("method", ["aga8-detail", "gerg-2008", "gerg-91", "sgerg-88"])
def test_pipeline_quality_gases_are_in_range(method):
    gases = compositions(shared_rows("reference/gases/nist_pipeline_quality_subset.csv"))
    # GOST 30319.2-96 stops at 15 % of nitrogen or carbon dioxide, short of the 20 % of pipeline quality.
    expected = np.maximum(gases["nitrogen"], gases["carbon_dioxide"]) <= (15 if method == "gerg-91" else 20)
    assert (gas_properties(gases, [[1e6], [10e6]], 280, method).in_range == expected).all()


@every_method
@pytest.mark.parametrize(
    ("gas", "pressure", "temperature"),
    [
        ({"carbon_dioxide": 1}, 1.8e6, 233.15),
        ({"n_hexane": 1}, 5e6, 288),
        ({"methane": 50, "hydrogen": 50}, 5e6, 288),
        ({"methane": 95, "benzene": 5}, 5e6, 288),
        (PIPELINE_GAS, 80e6, 288),
        (PIPELINE_GAS, 5e6, 460),
        (PIPELINE_GAS, 5e6, 120),
        (PIPELINE_GAS, 5e6, 15),
    ],
)
def test_unsuitable_states_are_flagged(method, gas, pressure, temperature):
    assert not gas_properties(gas, pressure, temperature, method).in_range


def test_much_hydrogen_suits_gerg_but_not_detail():
    blend = {"methane": 70, "hydrogen": 30}
    assert not gas_properties(blend, 5e6, 288, "aga8-detail").in_range
    assert gas_properties(blend, 5e6, 288, "gerg-2008").in_range


def test_a_state_without_a_solution_is_not_the_ideal_gas():
    state = gas_properties({"methane": 1}, 5e6, 15)
    assert np.isnan([state.z, state.density, state.speed_of_sound]).all()


@every_method
def test_every_component_is_accepted(method):
    state = gas_properties(dict.fromkeys(COMPONENTS, 1e-4) | {"methane": 100}, 5e6, 288, method)
    assert state.z == pytest.approx(gas_properties({"methane": 1}, 5e6, 288, method).z, rel=2e-4)


def test_traces_go_to_their_stand_ins():
    traces = gas_properties({"methane": 99, "neopentane": 0.1, "n_pentane": 0.1, "ethylene": 0.2}, 5e6, 288)
    assigned = gas_properties({"methane": 99, "n_pentane": 0.2, "ethane": 0.2}, 5e6, 288)
    assert_allclose(table(traces), table(assigned), rtol=1e-11)


@every_method
def test_an_unsplit_c6_plus_is_refused(method):
    with pytest.raises(GasledgerError, match="C6"):
        prepare_gas({"methane": np.ones(1), "c6_plus": np.ones(1)}, method)
