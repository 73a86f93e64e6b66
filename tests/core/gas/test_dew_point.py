"""Against thermo's Peng-Robinson flash, with thermo's own constants."""

import numpy as np
import pytest
from thermo import PRMIX, CEOSGas, CEOSLiquid, ChemicalConstantsPackage, FlashVL

from gasledger.core.gas.dew_point import dew_point, phases
from tests.core.gas.gases import RICH

LEAN = {"methane": 95, "ethane": 2, "propane": 0.4, "isobutane": 0.08, "n_hexane": 0.02, "carbon_dioxide": 2.5}


def flasher(gas):
    constants, correlations = ChemicalConstantsPackage.from_IDs(
        [name.removeprefix("n_").replace("_", " ") for name in gas]
    )
    critical = {"Tcs": constants.Tcs, "Pcs": constants.Pcs, "omegas": constants.omegas}
    gas, liquid = (phase(PRMIX, critical, correlations.HeatCapacityGases) for phase in (CEOSGas, CEOSLiquid))
    return FlashVL(constants, correlations, gas, liquid)


def test_a_rich_gas_has_its_known_dew_point():
    assert dew_point(RICH, 40e5) - 273.15 == pytest.approx(5.4, abs=0.1)


@pytest.mark.slow
@pytest.mark.parametrize("gas", [RICH, LEAN], ids=["rich", "lean"])
def test_dew_points_are_thermos(gas):
    peer = flasher(gas)
    for pressure in (2e5, 10e5, 25e5, 40e5, 55e5):
        expected = peer.flash(P=pressure, VF=1, zs=[share / 100 for share in gas.values()]).T
        assert dew_point(gas, pressure) == pytest.approx(expected, abs=0.1)


def test_carbon_dioxide_is_liquid_above_its_vapour_pressure():
    # It is 34.85 bar at 0 °C (Span and Wagner, 1996), and there is no liquid above 31 °C.
    pressure, temperature = np.array([33e5, 37e5, 100e5]), np.array([273.15, 273.15, 320.0])
    assert phases({"carbon_dioxide": np.ones(3)}, pressure, temperature)[1].tolist() == [False, True, False]
