"""SGERG-88: ISO 12213-3."""

from collections.abc import Mapping

import numpy as np

from gasledger.core.arrays import Bools, Floats
from gasledger.core.gas.iso6976 import calorific_properties
from gasledger.core.gas.mixture import FEW_TRACES, Limits, normalised
from gasledger.core.gas.simplified import GAS_CONSTANT, SimplifiedGas, own_inputs
from gasledger.core.gas.state import within
from gasledger.core.gas.tables.virial import SGERG_88
from gasledger.core.gas.virial import VirialEquation

_EQUATION = VirialEquation(SGERG_88, GAS_CONSTANT, largest_root=True)
_INPUTS = ("gross_calorific_value", "relative_density", "carbon_dioxide", "hydrogen")
# A composition shows what the four inputs hide: gases that the model gas does not have.
_LIMITS: Limits = (
    ("methane", 50, 100),
    ("ethane", 0, 20),
    ("hydrogen_sulfide", 0, 0.02),
    ("helium+oxygen+argon+water", 0, 1),
    *FEW_TRACES,
)
_ICE_POINT = 273.15
_IDEAL_VOLUME = 22.414097  # m³/kmol at 0 °C and 101.325 kPa
_AIR_DENSITY = 1.292923  # kg/m³, likewise
# Each pass gains two digits. A fixed number keeps an analysis independent of the others.
_PASSES = 6


class Sgerg88Gas(SimplifiedGas):
    """The parameters are the model gas of the virial equation."""

    pressure_range = (0, 12e6)
    temperature_range = (250, 338.15)

    def __init__(self, analyses: Mapping[str, Floats]) -> None:
        suitable: Bools | bool = True
        if any(name in analyses for name in _INPUTS[:2]):
            heat, density, carbon_dioxide, hydrogen = own_inputs(
                {"hydrogen": np.zeros(()), **analyses}, _INPUTS, "sgerg-88"
            )
        else:
            mixture = normalised(analyses)
            gas = calorific_properties(dict(zip(mixture.names, mixture.fractions, strict=True)), 298.15, _ICE_POINT)
            heat, density = gas.gross_volumetric, gas.relative_density
            carbon_dioxide, hydrogen = map(mixture.fraction, _INPUTS[2:])
            suitable = mixture.obeys(_LIMITS)
        self.parameters, self.molar_mass = _model_gas(heat / 1e6, density, carbon_dioxide, hydrogen)
        nitrogen = self.parameters[1]
        self.composition_in_range = (
            within(heat, 20e6, 48e6)
            & within(density, 0.55, 0.9)
            & within(carbon_dioxide, 0, 0.3)
            & within(hydrogen, 0, 0.1)
            & within(nitrogen, -0.01, 0.5)
            & (nitrogen + carbon_dioxide <= 0.5)
            & (density >= 0.55 + 0.4 * np.maximum(nitrogen, 0) + 0.97 * carbon_dioxide - 0.45 * hydrogen)
            & suitable
        )

    def _compression(self, pressure: Floats, temperature: Floats, parameters: Floats) -> tuple[Floats, Floats, Floats]:
        return _EQUATION.compression(pressure, temperature, parameters)


def _model_gas(heat: Floats, density: Floats, carbon_dioxide: Floats, hydrogen: Floats) -> tuple[Floats, Floats]:
    """The model gas that has this calorific value (MJ/m³) and relative density, and its molar mass in kg/mol.

    For a given molar volume, the balances of energy and mass are linear and are solved directly.
    """
    monoxide = 0.0964 * hydrogen
    rest = 1 - carbon_dioxide - hydrogen - monoxide
    mass_without_hydrocarbon = 28.0135 * rest + 44.010 * carbon_dioxide + 2.0159 * hydrogen + 28.010 * monoxide
    second_virial = np.full_like(heat, -0.065)
    for _ in range(_PASSES):
        volume = _IDEAL_VOLUME + second_virial
        energy = heat * volume - 285.83 * hydrogen - 282.98 * monoxide
        molar_mass = _AIR_DENSITY * density * volume
        hydrocarbon = (0.021062199 * energy + mass_without_hydrocarbon - molar_mass) / (28.0135 + 2.709328)
        gas = np.array([hydrocarbon, rest - hydrocarbon, carbon_dioxide, hydrogen, monoxide, energy / hydrocarbon])
        second_virial, _third = _EQUATION.coefficients(np.array([_ICE_POINT]), gas)
    return gas, molar_mass / 1000


prepare = Sgerg88Gas
