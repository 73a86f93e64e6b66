import numpy as np
import pytest
from numpy.testing import assert_allclose

from gasledger.core.gas.tables.gerg2008_pure import COMPONENTS
from gasledger.core.gas.viscosity import gas_viscosity, viscosity_from_molar_mass
from tests.core.gas.gases import named_gases


# Gas, K, mol/dm³, then µPa·s by each method, from an independent calculation.
@pytest.mark.parametrize(
    ("name", "temperature", "molar_density", "by_composition", "by_molar_mass"),
    [
        ("201", 288.15, 0.042376, 10.86699, 11.12659),
        ("201", 288.15, 2.820284, 11.93501, 12.33124),
        ("gulf_coast", 293.15, 2.780316, 12.09568, 12.42024),
        ("ekofisk", 273.15, 8.038719, 17.62898, 17.02111),
        ("high_n2", 313.15, 2.491824, 13.65177, 12.78325),
        ("high_co2", 293.15, 2.812481, 13.02698, 12.21542),
    ],
)
def test_check_values(name, temperature, molar_density, by_composition, by_molar_mass):
    gas = named_gases()[name]
    grams = sum(percent / 100 * COMPONENTS[component][0] for component, percent in gas.items())
    density = molar_density * grams
    assert gas_viscosity(gas, temperature, density) * 1e6 == pytest.approx(by_composition, abs=6e-6)
    assert viscosity_from_molar_mass(grams / 1e3, temperature, density) * 1e6 == pytest.approx(by_molar_mass, abs=6e-6)


@pytest.mark.filterwarnings("error")
def test_indexed_analyses_equal_broadcast_ones():
    gas = {"methane": np.array([90.0, 80.0, np.nan]), "neopentane": np.array([1.0, 0.0, 1.0]), "nitrogen": 9.0}
    index, temperature, density = np.array([1, 0, 2, 1]), np.linspace(270, 300, 4), np.linspace(1, 90, 4)
    expanded = {name: np.broadcast_to(values, 3)[index] for name, values in gas.items()}
    found = gas_viscosity(gas, temperature, density, index)
    assert_allclose(found, gas_viscosity(expanded, temperature, density), rtol=1e-14)
    assert np.isnan(found).tolist() == [False, False, True, False]
