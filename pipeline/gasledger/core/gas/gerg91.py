"""GERG-91 mod.: GOST 30319.2-96, formulas 20 to 43."""

import numpy as np

from gasledger.core.arrays import Floats
from gasledger.core.gas.gost30319 import DensityGas, hydrocarbon_molar_mass
from gasledger.core.gas.tables.virial import GERG_91
from gasledger.core.gas.virial import VirialEquation

# The standard's constant 2.7715 is a third of the gas constant.
_EQUATION = VirialEquation(GERG_91, 3 * 2.7715, largest_root=False)


class Gerg91Gas(DensityGas):
    name = "gerg-91"
    calorific_range = (20, 48)

    def _equation(self, pressure: Floats, temperature: Floats, parameters: Floats) -> tuple[Floats, Floats, Floats]:
        nitrogen, carbon_dioxide = parameters[1:3]
        heat = 128.64 + 47.479 * hydrocarbon_molar_mass(parameters)
        absent = np.zeros_like(heat)
        gas = np.array([1 - nitrogen - carbon_dioxide, nitrogen, carbon_dioxide, absent, absent, heat])
        return _EQUATION.compression(pressure, temperature, gas)


prepare = Gerg91Gas
