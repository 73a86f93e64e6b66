import numpy as np
import pygerg
from numpy.testing import assert_allclose

from gasledger.core.gas.methods import prepare_gas
from gasledger.core.gas.properties import gas_properties
from tests.core.gas.gases import assert_as_printed, column, named_gases
from tests.support import shared_rows


def inputs(rows):
    return {
        "gross_calorific_value": column(rows, "hs_MJ_m3") * 1e6,
        "relative_density": column(rows, "relative_density"),
        "carbon_dioxide": column(rows, "x_co2"),
        "hydrogen": column(rows, "x_h2"),
    }


def test_iso_12213_3_annex_c():
    rows = shared_rows("reference/sgerg-88/control_examples.csv")
    state = gas_properties(inputs(rows), column(rows, "p_MPa") * 1e6, column(rows, "T_K"), "sgerg-88")
    assert_allclose(state.z, column(rows, "Z"), rtol=0, atol=1e-5)
    assert state.in_range.all()


def test_the_model_gases():
    gases = inputs(shared_rows("reference/sgerg-88/control_examples.csv")[::10])
    rows = shared_rows("reference/sgerg-88/computed_intermediates.csv")
    model = prepare_gas(gases, "sgerg-88").parameters
    for found, name in ((model[0], "x1"), (model[1], "x2"), (model[5], "H_MJ_kmol")):
        assert_as_printed(found, rows, name)
    assert_as_printed(gas_properties(gases, 6e6, 270, "sgerg-88").z, rows, "Z_6MPa_270K")
    assert_as_printed(gas_properties(gases, 101325, 293.15, "sgerg-88").z, rows, "Z_101325Pa_293.15K")


def test_a_composition_gives_the_published_inputs():
    rows = shared_rows("reference/sgerg-88/control_examples.csv")
    gases = named_gases()
    for row in rows[::10]:
        state = gas_properties(gases[f"iso12213_{row['gas']}"], 6e6, 270, "sgerg-88")
        # The published relative density has three decimals, and half a unit of the last moves Z by up to 3e-4.
        assert abs(state.z - float(row["Z"])) < 3e-4


def test_agrees_with_pygerg_on_values_and_on_which_inputs_are_valid():
    low, high = [0, 20, 0.55, 0, 1, -23], [0.3, 48, 0.9, 0.1, 120, 65]
    cases = np.random.default_rng(3).uniform(low, high, (1500, 6))
    expected = np.full(len(cases), np.nan)
    for index, case in enumerate(cases):
        try:
            expected[index] = pygerg.sgerg(*case)[1]
        except ValueError:
            continue
        except RuntimeError:
            expected[index] = np.inf  # Its iteration gave up, which says nothing of the inputs.
    carbon_dioxide, heat, density, hydrogen, bar, celsius = cases.T
    gas = {"gross_calorific_value": heat * 1e6, "relative_density": density, "CO2": carbon_dioxide, "H2": hydrogen}
    state = gas_properties(gas, bar * 1e5, celsius + 273.15, "sgerg-88")
    solved = np.isfinite(expected)
    assert solved.sum() > 300
    assert_allclose(state.z[solved], expected[solved], rtol=0, atol=5e-6)
    assert state.in_range[solved].all()
    assert not state.in_range[np.isnan(expected)].any()


def test_hydrogen_may_be_left_out():
    gas = {"gross_calorific_value": 40.66e6, "relative_density": 0.581, "carbon_dioxide": 0.006}
    assert round(gas_properties(gas, 6e6, 270, "sgerg-88").z, 5) == 0.84084
