from dataclasses import astuple

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from gasledger.core.gas.properties import gas_properties
from gasledger.errors import GasledgerError
from tests.core.gas.gases import compared, pyaga8_state

GAS = {"methane": 0.95, "ethane": 0.05}


def expected(gas, pressure=5e6, temperature=288.0):
    return pyaga8_state("aga8-detail", gas, pressure, temperature)


def test_scalars_give_floats():
    assert [type(value) for value in astuple(gas_properties(GAS, 5e6, 288))] == [float] * 7 + [bool]


def test_aliases_and_raw_percentages():
    state = gas_properties({"CO2": 0.5, "C2": 3, "Метан": 95, "N2": 1}, 5e6, 288)
    gas = {"methane": 95, "ethane": 3, "nitrogen": 1, "carbon_dioxide": 0.5}
    assert_allclose(compared(state), expected(gas), rtol=1e-9)


def test_c6_plus_is_split():
    state = gas_properties({"C1": 99.9, "C6+": 0.1}, 5e6, 288, c6_plus={"C6": 60, "C7": 30, "C8": 10})
    gas = {"methane": 99.9, "n_hexane": 0.06, "n_heptane": 0.03, "n_octane": 0.01}
    assert_allclose(compared(state), expected(gas), rtol=1e-9)


def test_everything_broadcasts():
    ethane, pressure, temperature = np.array([1.0, 1.0, 5.0]), np.array([[1e6], [7e6]]), [[[270.0]], [[300.0]]]
    state = gas_properties({"methane": 97, "ethane": ethane}, pressure, temperature)
    assert state.z.shape == state.in_range.shape == (2, 2, 3)
    for (i, j, k), z in np.ndenumerate(state.z):
        gas = {"methane": 97, "ethane": ethane[k]}
        assert z == pytest.approx(expected(gas, pressure[j, 0], temperature[i][0][0])[0], rel=1e-9)


@pytest.mark.parametrize("repeats", [1, 2, 300])
def test_long_series_of_analyses(repeats):
    ethane = np.random.default_rng(7).uniform(0, 0.08, 9000 // repeats).repeat(repeats)
    frame = pd.DataFrame({"methane": 1 - ethane, "ethane": ethane}, index=np.arange(9000)[::-1])
    pressure = np.linspace(1e5, 1e7, 9000)
    found = compared(gas_properties(frame, pressure, 288))
    for at in (*range(0, 9000, 97), 2047, 2048, 4095, 4096, 8999):
        assert_allclose(found[at], expected(frame.iloc[at].to_dict(), pressure[at]), rtol=1e-9)


def test_a_tiny_change_of_composition_counts():
    z = gas_properties({"methane": 0.95, "ethane": [0.05, 0.05 + 1e-9, 0.05 + 1e-4]}, 5e6, 288).z
    assert (z[1] - z[0]) / 1e-9 == pytest.approx((z[2] - z[0]) / 1e-4, rel=1e-3)


def test_impossible_elements_are_nan():
    methane = np.array([0.95, 0.425, np.nan, 0.95, 0.95])
    pressure = np.ma.array([5e6, 5e6, 5e6, -1, 5e6], mask=[0, 0, 0, 0, 1])
    state = gas_properties(GAS | {"methane": methane}, pressure, 288)
    assert np.isfinite(state.z).tolist() == state.in_range.tolist() == [True, False, False, False, False]
    assert methane[1] == 0.425


def test_empty_arrays():
    assert gas_properties(GAS, [], []).z.shape == gas_properties({"methane": []}, 5e6, 288).z.shape == (0,)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (({"methan": 1}, 5e6, 288), "'methan': did you mean 'methane'"),
        ((GAS, 5e6, 288, "gerg2008"), "'gerg2008': did you mean 'gerg-2008'"),
        (({"methane": 101, "ethane": -1}, 5e6, 288), "ethane cannot be negative"),
        (({"methane": [1, 1], "ethane": [0, -0.01]}, 5e6, 288), "ethane cannot be negative"),
        (({"methane": 47.5}, 5e6, 288), "sums to 47.5"),
        (({"methane": 0}, 5e6, 288), "sums to 0"),
        (({"methane": np.nan}, 5e6, 288), "methane cannot be nan"),
        (({}, 5e6, 288), "no components"),
        (({"methane": 0.5, "CH4": 0.5}, 5e6, 288), "both name methane"),
        (({"methane": 99.9, "C6+": 0.1}, 5e6, 288), "no split"),
        (({"standard_density": 0.7}, 5e6, 288), "input of gerg-91 and nx19"),
        ((GAS, 0, 288), "pressure must be absolute"),
        ((GAS, 5e6, -5), "temperature must be absolute"),
        ((GAS, "5 MPa", 288), "pressure must be a number"),
        ((GAS, [1e6, 2e6], [280, 290, 300]), r"pressure \(2,\), temperature \(3,\)"),
    ],
)
def test_refusals(arguments, message):
    with pytest.raises(GasledgerError, match=message):
        gas_properties(*arguments)
