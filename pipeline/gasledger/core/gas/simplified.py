"""What the methods share that give Z directly, from a few properties of the gas in place of its composition."""

from abc import abstractmethod
from collections.abc import Mapping

import numpy as np

from gasledger.core.arrays import Bools, Floats, Ints
from gasledger.core.gas import state
from gasledger.core.gas.mixture import stacked
from gasledger.errors import GasledgerError

GAS_CONSTANT = 8.31451  # J/(mol K)
# The relative step of the central differences that give the exponents of density.
STEP = 1e-4
_BLOCK = 4096


def own_inputs(analyses: Mapping[str, Floats], names: tuple[str, ...], method: str) -> Floats:
    """The method's own inputs as the rows of a matrix."""
    for name in (*names, *analyses):
        if (name in names) != (name in analyses):
            fault = "is missing" if name in names else "is not one of them"
            raise GasledgerError(f"{method} takes either a composition or {', '.join(names)}; {name} {fault}")
    return stacked([analyses[name] for name in names])


class SimplifiedGas(state.Gas):
    parameters: Floats  # what the method needs of each analysis, one column for each
    molar_mass: Floats  # kg/mol

    @abstractmethod
    def _compression(self, pressure: Floats, temperature: Floats, parameters: Floats) -> tuple[Floats, Floats, Floats]:
        """Z, ∂ln ρ/∂ln p and ∂ln ρ/∂ln T, given a column of parameters for each state."""

    def _isentropic_exponent(self, pressure: Floats, temperature: Floats, parameters: Floats) -> Floats | float:
        return np.nan

    def _solve(self, pressure: Floats, temperature: Floats, analysis: Ints, rows: Floats) -> Bools:
        for start in range(0, len(pressure), _BLOCK):
            block = slice(start, start + _BLOCK)
            inputs = pressure[block], temperature[block], self.parameters.take(analysis[block], axis=1)
            rows[[state.Z, state.PRESSURE_EXPONENT, state.TEMPERATURE_EXPONENT], block] = self._compression(*inputs)
            rows[state.ISENTROPIC_EXPONENT, block] = self._isentropic_exponent(*inputs)
        rows[state.SPEED_OF_SOUND] = np.nan
        rows[state.MOLAR_MASS] = self.molar_mass[analysis]
        rows[state.DENSITY] = pressure * rows[state.MOLAR_MASS] / (rows[state.Z] * GAS_CONSTANT * temperature)
        solved: Bools = (rows[state.Z] > 0) & (rows[state.DENSITY] > 0) & (rows[state.PRESSURE_EXPONENT] > 0)
        rows[:, ~solved] = np.nan
        return solved
