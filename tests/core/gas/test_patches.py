"""States that crowd together, as at 1 Hz, get the properties that each would get alone."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from gasledger.core.gas.fundamental.helmholtz import HelmholtzGas
from gasledger.core.gas.methods import prepare_gas
from tests.core.gas.gases import PIPELINE_GAS, compared, pyaga8_state

pytestmark = pytest.mark.parametrize("method", ["aga8-detail", "gerg-2008"])
STATES = 6000


def analyses(rng, count=40):
    return {name: percent / 100 * rng.uniform(0.97, 1.03, count) for name, percent in PIPELINE_GAS.items()}


def uneven_stretches(rng):
    return np.searchsorted(np.cumsum(rng.choice([1, 7, 299, 300, 301, 900], 39)), np.arange(STATES), side="right")


def assert_as_alone(gas, pressure, temperature, analysis):
    """So few states at a time are never taken for a crowd."""
    crowd = gas.state(pressure, temperature, analysis)
    parts = zip(*(np.split(values, 6) for values in (pressure, temperature, analysis)), strict=True)
    alone = [gas.state(*part) for part in parts]
    expected = np.concatenate([compared(state) for state in alone])
    assert_allclose(compared(crowd)[:, :2], expected[:, :2], rtol=1e-12)
    assert_allclose(compared(crowd), expected, rtol=1e-10)
    assert_array_equal(crowd.in_range, np.concatenate([state.in_range for state in alone]))


def test_a_quiet_line_takes_few_solutions_and_agrees_with_pyaga8(method, monkeypatch):
    rng, solve, solved = np.random.default_rng(1), HelmholtzGas._solve_each, []
    monkeypatch.setattr(
        HelmholtzGas, "_solve_each", lambda gas, p, *rest: solved.append(len(p)) or solve(gas, p, *rest)
    )
    gases, analysis = analyses(rng), uneven_stretches(rng)
    pressure, temperature = rng.normal(6e6, 3e3, STATES), rng.normal(283, 0.03, STATES)
    found = compared(prepare_gas(gases, method).state(pressure, temperature, analysis))
    assert sum(solved) < STATES / 8
    for n in range(0, STATES, 97):
        gas = {name: fractions[analysis[n]] for name, fractions in gases.items()}
        assert_allclose(found[n], pyaga8_state(method, gas, pressure[n], temperature[n]), rtol=1e-9)


@pytest.mark.parametrize("seed", range(12))
def test_any_line_gives_what_its_states_give_alone(method, seed):
    """From a vented line to a dense fluid, and from no noise to more than a polynomial can follow."""
    rng = np.random.default_rng(seed)
    noise = 10 ** rng.uniform(-4.5, -2.4) * rng.normal(size=(2, STATES))
    pressure, temperature = 10 ** rng.uniform(5, 7.4) * (1 + noise[0]), rng.uniform(225, 340) * (1 + noise[1] / 5)
    assert_as_alone(prepare_gas(analyses(rng), method), pressure, temperature, uneven_stretches(rng))


def test_steps_spikes_and_holes_spoil_no_neighbour(method):
    rng = np.random.default_rng(2)
    pressure, temperature = np.full(STATES, 5e6), np.linspace(280, 281, STATES)
    pressure[1000:] += 2e6
    pressure[[10, 2000, 3000, 4000]] = np.nan, 1e5, np.inf, 9e9
    temperature[[500, 5000]] = 120.0, -1.0
    assert_as_alone(prepare_gas(analyses(rng), method), pressure, temperature, np.zeros(STATES, np.int64))


def test_a_line_that_crosses_into_liquid(method):
    gas = prepare_gas({"carbon_dioxide": np.array([0.98]), "methane": np.array([0.02])}, method)
    assert_as_alone(gas, np.linspace(4e6, 6.5e6, STATES), np.full(STATES, 283.0), np.zeros(STATES, np.int64))
