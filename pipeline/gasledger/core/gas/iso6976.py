"""Calorific values, density, relative density and Wobbe indices by ISO 6976:2016, with their uncertainties."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from functools import lru_cache

import numpy as np

from gasledger.core.arrays import Floats
from gasledger.core.gas.mixture import normalised, stacked
from gasledger.core.gas.tables import iso6976 as tables
from gasledger.errors import GasledgerError

_SIXTY_FAHRENHEIT = 288.15 + 5 / 9
METERING_TEMPERATURES = (273.15, 288.15, _SIXTY_FAHRENHEIT, 293.15)
COMBUSTION_TEMPERATURES = (*METERING_TEMPERATURES, 298.15)
_LABELS = ("0 °C", "15 °C", "60 °F", "20 °C", "25 °C")
# Takes in 15.55 °C, 15.56 °C and 288.7 K, which all stand for 60 °F.
_SAME_TEMPERATURE = 0.006
_ATMOSPHERE = 101325.0
_LEAST_Z = 0.9


@dataclass(frozen=True)
class CalorificProperties:
    """Real-gas properties at the reference conditions, one element for each analysis."""

    molar_mass: Floats  # kg/mol
    z: Floats
    gross_molar: Floats  # J/mol
    net_molar: Floats
    gross_mass: Floats  # J/kg
    net_mass: Floats
    gross_volumetric: Floats  # J/m³
    net_volumetric: Floats
    density: Floats  # kg/m³
    relative_density: Floats
    gross_wobbe: Floats  # J/m³
    net_wobbe: Floats


# Every property is a product of powers of: gross value, net value, molar mass, Z, R, and Z_air/M_air.
_POWERS = {
    "molar_mass": (0, 0, 1, 0, 0, 0),
    "z": (0, 0, 0, 1, 0, 0),
    "gross_molar": (1, 0, 0, 0, 0, 0),
    "net_molar": (0, 1, 0, 0, 0, 0),
    "gross_mass": (1, 0, -1, 0, 0, 0),
    "net_mass": (0, 1, -1, 0, 0, 0),
    "gross_volumetric": (1, 0, 0, -1, -1, 0),
    "net_volumetric": (0, 1, 0, -1, -1, 0),
    "density": (0, 0, 1, -1, -1, 0),
    "relative_density": (0, 0, 1, -1, 0, 1),
    "gross_wobbe": (1, 0, -0.5, -0.5, -1, -0.5),
    "net_wobbe": (0, 1, -0.5, -0.5, -1, -0.5),
}


def tabulated_temperature(kelvin: float) -> float:
    """The exact temperature of the standard's tables that is meant.

    >>> round(tabulated_temperature(273.15 + 15.55), 5)
    288.70556
    """
    return COMBUSTION_TEMPERATURES[_column(kelvin, COMBUSTION_TEMPERATURES, "reference")]


def check_conditions(combustion_temperature: float, metering_temperature: float, pressure: float = _ATMOSPHERE) -> None:
    """Refuse reference conditions (K, K, Pa) for which the standard has no data."""
    _column(combustion_temperature, COMBUSTION_TEMPERATURES, "combustion")
    _column(metering_temperature, METERING_TEMPERATURES, "metering")
    if not 90e3 <= pressure <= 110e3:
        raise GasledgerError(f"ISO 6976 needs a reference pressure of 90 to 110 kPa, not {pressure / 1e3:g} kPa")


def _column(kelvin: float, allowed: tuple[float, ...], role: str) -> int:
    for column, tabulated in enumerate(allowed):
        if abs(kelvin - tabulated) <= _SAME_TEMPERATURE:
            return column
    raise GasledgerError(
        f"ISO 6976 has no data for a {role} temperature of {kelvin - 273.15:g} °C: "
        f"choose from {', '.join(_LABELS[: len(allowed)])}"
    )


@lru_cache(maxsize=128)
def _component_data(names: tuple[str, ...], combustion: int, metering: int) -> Floats:
    """Rows of gross value and net value (J/mol), molar mass (kg/mol) and summation factor."""
    gross = np.array([tables.GROSS_CALORIFIC_VALUES[name][combustion] for name in names])
    molecules = np.array([tables.MOLECULES[name] for name in names])
    net = gross - tables.VAPORISATION[combustion] / 2 * molecules[:, 2]
    summation = [tables.SUMMATION_FACTORS[name][metering] for name in names]
    return np.array([gross * 1e3, net * 1e3, molecules[:, 0] / 1e3, summation])


class _Calculation:
    def __init__(self, composition: Mapping[str, Floats], combustion: float, metering: float, pressure: float) -> None:
        check_conditions(combustion, metering, pressure)
        column = _column(metering, METERING_TEMPERATURES, "metering")
        self.shape = np.broadcast_shapes(*{np.shape(fraction) for fraction in composition.values()})
        mixture = normalised(composition)
        self.names = mixture.names
        self.fractions = mixture.fractions.reshape(len(self.names), -1)
        self.columns = _column(combustion, COMBUSTION_TEMPERATURES, "combustion"), column
        self.gross, self.net, self.molar_mass, summation = _component_data(self.names, *self.columns) @ self.fractions
        atmospheres = pressure / _ATMOSPHERE
        z = 1 - atmospheres * summation**2
        self.z = np.where(z > _LEAST_Z, z, np.nan)
        self.z_slope = -2 * atmospheres * summation / self.z  # ∂ln Z/∂(Σ x s)
        self.air_z = 1 - atmospheres * (1 - tables.AIR_Z[column])
        self.molar_density = pressure / (tables.GAS_CONSTANT[0] * METERING_TEMPERATURES[column] * self.z)

    def properties(self) -> CalorificProperties:
        gross, net, mass, molar_density = self.gross, self.net, self.molar_mass, self.molar_density
        relative_density = mass * 1e3 / tables.AIR_MOLAR_MASS[0] * self.air_z / self.z
        wobbe = molar_density / np.sqrt(relative_density)
        values = (
            *(mass, self.z, gross, net, gross / mass, net / mass, gross * molar_density, net * molar_density),
            *(mass * molar_density, relative_density, gross * wobbe, net * wobbe),
        )
        return CalorificProperties(*(self.shaped(value) for value in values))

    def shaped(self, values: Floats) -> Floats:
        return values.reshape(self.shape)[()]

    def table_variance(self, name: str) -> Floats:
        """The relative variance of a property that comes from the standard's data (annex B)."""
        gross, net, mass, z, constant, air = _POWERS[name]
        fractions = self.fractions
        heat = _reciprocal(self.net if net else self.gross) * 1e3
        atoms = np.array([tables.MOLECULES[component][1:] for component in self.names]).T @ fractions
        heat_variances = np.array([tables.GROSS_CALORIFIC_VALUES[component][-1] for component in self.names]) ** 2
        summation_variances = np.array([tables.SUMMATION_FACTORS[component][-1] for component in self.names]) ** 2
        mass_variance = np.square(tables.ATOMIC_WEIGHT_UNCERTAINTIES) @ atoms**2
        air_mass, air_mass_uncertainty = tables.AIR_MOLAR_MASS
        variance: Floats = (
            ((gross + net) * heat) ** 2 * (heat_variances @ fractions**2)
            + (net * heat * tables.VAPORISATION[-1] * atoms[1] / 2) ** 2
            + (mass / (self.molar_mass * 1e3)) ** 2 * mass_variance
            + (z * self.z_slope) ** 2 * (summation_variances @ fractions**2)
            + (constant * tables.GAS_CONSTANT[1] / tables.GAS_CONSTANT[0]) ** 2
            + air**2 * ((air_mass_uncertainty / air_mass) ** 2 + (tables.AIR_Z[-1] / self.air_z) ** 2)
        )
        return variance

    def sensitivities(self, name: str, components: tuple[str, ...]) -> Floats:
        """∂ln(property)/∂x of each component."""
        slopes = np.array([_reciprocal(self.gross), _reciprocal(self.net), 1 / self.molar_mass, self.z_slope])
        return np.asarray((_component_data(components, *self.columns).T * _POWERS[name][:4]) @ slopes)


def _reciprocal(heat: Floats) -> Floats:
    # A gas that does not burn has no relative uncertainty of its calorific value.
    return 1 / np.where(heat == 0, np.inf, heat)


def calorific_properties(
    composition: Mapping[str, Floats],
    combustion_temperature: float,
    metering_temperature: float,
    pressure: float = _ATMOSPHERE,
) -> CalorificProperties:
    """The properties of each analysis, which is normalised first. Temperatures are in K and the pressure in Pa.

    Z = 1 − (p/p₀)(Σ x s)², and the calorific value per volume is (Σ x H)·p/(Z·R·T). The standard holds only for
    Z > 0.9; for heavier gas, all that depends on Z is NaN.

    >>> gas = calorific_properties({"methane": 95.0, "ethane": 5.0}, 298.15, 293.15)
    >>> round(float(gas.gross_volumetric) / 1e6, 3)
    38.495
    """
    with np.errstate(all="ignore"):
        return _Calculation(composition, combustion_temperature, metering_temperature, pressure).properties()


def calorific_uncertainties(
    composition: Mapping[str, Floats],
    uncertainties: Mapping[str, Floats],
    combustion_temperature: float,
    metering_temperature: float,
    pressure: float = _ATMOSPHERE,
    *,
    correlation: Floats | None = None,
) -> CalorificProperties:
    """The standard uncertainty (k = 1) of each property, in its own unit, by annex B.

    `uncertainties` are the standard uncertainties of the fractions, in the unit of `composition`. `correlation` is
    their correlation matrix, in the order of `uncertainties`; without it they count as independent.
    """
    components = tuple(uncertainties)
    for component in components:
        if component not in composition:
            raise GasledgerError(f"{component!r} has an uncertainty but is not in the composition")
    matrix = _correlation_matrix(correlation, len(components))
    with np.errstate(all="ignore"):
        calculation = _Calculation(composition, combustion_temperature, metering_temperature, pressure)
        values = calculation.properties()
        total = np.asarray(sum(composition.values()))
        results = []
        for field in fields(values):
            variance = calculation.table_variance(field.name)
            if components:
                spreads = stacked([uncertainties[name] / total for name in components]).reshape(len(components), -1)
                parts = calculation.sensitivities(field.name, components) * spreads
                variance = variance + np.maximum((parts * (matrix @ parts)).sum(axis=0), 0)
            results.append(getattr(values, field.name) * calculation.shaped(np.sqrt(variance)))
    return CalorificProperties(*results)


def _correlation_matrix(correlation: Floats | None, size: int) -> Floats:
    matrix = np.eye(size) if correlation is None else np.asarray(correlation, dtype=np.float64)
    well_formed = matrix.shape == (size, size) and np.allclose(matrix, matrix.T) and np.allclose(matrix.diagonal(), 1)
    if not well_formed or (np.abs(matrix) > 1 + 1e-9).any():
        raise GasledgerError(
            f"the correlation matrix must be {size} by {size} and symmetric, with ones on its diagonal "
            "and nothing beyond ±1"
        )
    return matrix


def table_uncertainty(
    composition: Mapping[str, Floats],
    combustion_temperature: float,
    metering_temperature: float,
    pressure: float = _ATMOSPHERE,
) -> Floats:
    """The relative standard uncertainty of `gross_volumetric` that the standard's data alone cause."""
    with np.errstate(all="ignore"):
        calculation = _Calculation(composition, combustion_temperature, metering_temperature, pressure)
        return calculation.shaped(np.sqrt(calculation.table_variance("gross_volumetric")))
