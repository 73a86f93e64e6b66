"""Gas known by its standard density, nitrogen and carbon dioxide, as GOST 30319.1-96 and 30319.2-96 describe it."""

from abc import abstractmethod
from collections.abc import Mapping

import numpy as np

from gasledger.core.arrays import Bools, Floats
from gasledger.core.gas.mixture import FEW_TRACES, Limits, Mixture, normalised
from gasledger.core.gas.simplified import GAS_CONSTANT, SimplifiedGas, own_inputs
from gasledger.core.gas.state import within
from gasledger.core.gas.tables.gost30319 import COMPONENTS
from gasledger.core.gas.tables.iso6976 import MOLECULES, SUMMATION_FACTORS

STANDARD_PRESSURE = 101325.0
STANDARD_TEMPERATURE = 293.15
_IDEAL_VOLUME = 24.05525  # m³/kmol at those conditions
_INPUTS = ("standard_density", "nitrogen", "carbon_dioxide")
# A composition shows what the three inputs hide: gases that the methods would mistake for hydrocarbons.
_LIMITS: Limits = (
    ("methane", 50, 100),
    ("hydrogen_sulfide", 0, 0.02),
    ("hydrogen+helium+carbon_monoxide+oxygen+argon+water", 0, 1),
    *FEW_TRACES,
)
# Hydrocarbons lighter than methane (16.04) mean that the inputs contradict each other.
_LIGHTEST_HYDROCARBON = 15.9


def standard_density(mixture: Mixture) -> Floats:
    """kg/m³ at 20 °C and 101.325 kPa, by summation factors. ISO 6976:2016 supplies the components that GOST lacks."""
    data = [COMPONENTS.get(name) or (MOLECULES[name][0], SUMMATION_FACTORS[name][3]) for name in mixture.names]
    molar_mass, summation = np.array(data).T @ mixture.fractions
    return np.asarray(molar_mass / (_IDEAL_VOLUME * (1 - summation**2)))


def hydrocarbon_molar_mass(parameters: Floats) -> Floats:
    """Of all that is neither nitrogen nor carbon dioxide, in kg/kmol."""
    density, nitrogen, carbon_dioxide, standard_z = parameters
    rest = _IDEAL_VOLUME * standard_z * density - 28.0135 * nitrogen - 44.01 * carbon_dioxide
    return np.asarray(rest / (1 - nitrogen - carbon_dioxide))


class DensityGas(SimplifiedGas):
    """The parameters are standard density, nitrogen, carbon dioxide and Z at standard conditions."""

    name: str
    calorific_range: tuple[float, float]  # MJ/m³
    pressure_range = (0.1e6, 12e6)
    temperature_range = (250, 340)

    def __init__(self, analyses: Mapping[str, Floats]) -> None:
        suitable: Bools | bool = True
        if "standard_density" in analyses:
            density, nitrogen, carbon_dioxide = own_inputs(analyses, _INPUTS, self.name)
        else:
            mixture = normalised(analyses)
            density, nitrogen, carbon_dioxide = standard_density(mixture), *map(mixture.fraction, _INPUTS[1:])
            suitable = mixture.obeys(_LIMITS)
        standard_z = 1 - (0.0741 * density - 0.006 - 0.063 * nitrogen - 0.0575 * carbon_dioxide) ** 2
        self.parameters = np.array([density, nitrogen, carbon_dioxide, standard_z])
        self.molar_mass = density * standard_z * GAS_CONSTANT * STANDARD_TEMPERATURE / STANDARD_PRESSURE
        calorific_value = 92.819 * (0.51447 * density + 0.05603 - 0.65689 * nitrogen - carbon_dioxide)
        self.composition_in_range = (
            within(density, 0.66, 1.05)
            & within(nitrogen, 0, 0.15)
            & within(carbon_dioxide, 0, 0.15)
            & within(calorific_value, *self.calorific_range)
            & (hydrocarbon_molar_mass(self.parameters) >= _LIGHTEST_HYDROCARBON)
            & suitable
        )

    @abstractmethod
    def _equation(self, pressure: Floats, temperature: Floats, parameters: Floats) -> tuple[Floats, Floats, Floats]:
        """Z, ∂ln ρ/∂ln p and ∂ln ρ/∂ln T by the method's equation for line conditions."""

    def _compression(self, pressure: Floats, temperature: Floats, parameters: Floats) -> tuple[Floats, Floats, Floats]:
        z, by_pressure, by_temperature = self._equation(pressure, temperature, parameters)
        # The standard prescribes a formula of its own for Z at standard conditions.
        standard = within(pressure, STANDARD_PRESSURE, STANDARD_PRESSURE)
        standard &= within(temperature, STANDARD_TEMPERATURE, STANDARD_TEMPERATURE)
        return np.where(standard, parameters[3], z), by_pressure, by_temperature

    def _isentropic_exponent(self, pressure: Floats, temperature: Floats, parameters: Floats) -> Floats:
        """Formula 28 of GOST 30319.1-96, good to about 2 %: enough for a nozzle's expansibility."""
        density, nitrogen = parameters[:2]
        ratio = pressure / 1e6 / temperature
        dilute = 1.556 * (1 + 0.074 * nitrogen) - 0.00039 * temperature * (1 - 0.68 * nitrogen) - 0.208 * density
        return np.asarray(dilute + ratio**1.43 * (384 * (1 - nitrogen) * ratio**0.8 + 26.4 * nitrogen))
