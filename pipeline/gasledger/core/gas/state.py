"""What every compressibility method gives, and the frame in which it works."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from gasledger.core.arrays import Bools, Floats, Ints


@dataclass(frozen=True)
class GasState:
    """Gas at given pressures and temperatures, one element for each state. A state without a solution is NaN."""

    z: Floats
    density: Floats  # kg/m³
    molar_mass: Floats  # kg/mol
    speed_of_sound: Floats  # m/s; NaN if not asked for, or not given by the method
    isentropic_exponent: Floats  # NaN likewise
    pressure_exponent: Floats  # ∂ln ρ/∂ln p at constant T
    temperature_exponent: Floats  # ∂ln ρ/∂ln T at constant p
    in_range: Bools  # solved, and inside the method's range of pressure, temperature and composition


# The rows that a method fills, in the order of GasState's fields.
Z, DENSITY, MOLAR_MASS, SPEED_OF_SOUND, ISENTROPIC_EXPONENT, PRESSURE_EXPONENT, TEMPERATURE_EXPONENT = range(7)
PROPERTY_COUNT = 7

# Keeps 0.015 % inside a limit of 0.015 %, however it was rounded on its way.
ROUNDING = 1e-9


def within(values: Floats, low: float, high: float) -> Bools:
    return (values >= low - abs(low) * ROUNDING) & (values <= high + abs(high) * ROUNDING)


def gas_state(rows: Floats, in_range: Bools) -> GasState:
    return GasState(rows[0], rows[1], rows[2], rows[3], rows[4], rows[5], rows[6], in_range)


class Gas(ABC):
    """A series of analyses, made ready for one method. It never changes, so threads may share it."""

    pressure_range: tuple[float, float]  # Pa
    temperature_range: tuple[float, float]  # K
    composition_in_range: Bools  # one element for each analysis

    def state(self, pressure: Floats, temperature: Floats, analysis: Ints, *, speed_of_sound: bool = True) -> GasState:
        """The gas at each absolute pressure (Pa) and temperature (K), with the analysis of the given index.

        The arrays have one dimension and equal lengths. A negative index means that there is no analysis, and gives
        NaN, as does a pressure or temperature that is NaN or not positive.
        """
        pressure = np.asarray(pressure, dtype=np.float64)
        temperature = np.asarray(temperature, dtype=np.float64)
        analysis = np.asarray(analysis, dtype=np.int64)
        if pressure.ndim != 1 or not pressure.shape == temperature.shape == analysis.shape:
            raise ValueError("pressure, temperature and analysis must be one-dimensional and of equal length")
        rows = np.empty((PROPERTY_COUNT, len(pressure)))
        possible = (pressure > 0) & (temperature > 0) & (analysis >= 0)
        if possible.all():
            in_range = self._fill(pressure, temperature, analysis, rows)
        else:
            part = np.empty((PROPERTY_COUNT, np.count_nonzero(possible)))
            in_range = possible.copy()
            in_range[possible] = self._fill(pressure[possible], temperature[possible], analysis[possible], part)
            rows.fill(np.nan)
            rows[:, possible] = part
        if not speed_of_sound:
            rows[SPEED_OF_SOUND] = rows[ISENTROPIC_EXPONENT] = np.nan
        return gas_state(rows, in_range)

    def _fill(self, pressure: Floats, temperature: Floats, analysis: Ints, rows: Floats) -> Bools:
        in_range: Bools = self.composition_in_range[analysis]
        if len(pressure):
            with np.errstate(all="ignore"):
                in_range &= self._solve(pressure, temperature, analysis, rows)
            in_range &= within(pressure, *self.pressure_range) & within(temperature, *self.temperature_range)
        return in_range

    @abstractmethod
    def _solve(self, pressure: Floats, temperature: Floats, analysis: Ints, rows: Floats) -> Bools:
        """Write the properties into `rows`, and tell which states were solved as gas."""
