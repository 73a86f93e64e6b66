"""Density and sound speed from an equation in the Helmholtz energy.

An ordinary state costs one guess and one evaluation of the full equation. The guess is so near that the remaining
step, and its effect on the properties, follow from the derivatives. Other states are iterated one step at a time,
each until it has converged itself. Where states crowd together, `patches` spares most of that. No result depends on
its neighbours by more than rounding.
"""

from dataclasses import dataclass

import numpy as np

from gasledger.core.arrays import Bools, Floats, Ints
from gasledger.core.gas import state
from gasledger.core.gas.fundamental.ideal_gas import SERIES_LENGTH, HeatCapacity
from gasledger.core.gas.fundamental.patches import by_patches, is_crowded
from gasledger.core.gas.fundamental.stretches import Stretches
from gasledger.core.gas.fundamental.terms import (
    COMPRESSION,
    D_HEAT_CAPACITY,
    D_PHI,
    D_PSI,
    GUESS_LIMIT,
    HEAT_CAPACITY,
    PHI,
    PSI,
    Equation,
)

# Enough states to dwarf the cost of a numpy call, and few enough to stay in the processor's cache.
_BLOCK = 8000
# numpy copies rows that are shorter than its buffer before it broadcasts over them, which doubles the cost.
_UFUNC_BUFFER = 128
# The error left by a last relative step is near its square.
_LAST_STEP_SQUARED = 2e-11
_LAST_ITERATED_STEP = 1e-7
_MOST_STEPS = 50
_LIQUID_DELTA = 3.0
_BRANCH_SAMPLES = 16
# The other properties follow from these.
_SMOOTH = [state.Z, state.SPEED_OF_SOUND, state.PRESSURE_EXPONENT, state.TEMPERATURE_EXPONENT]

# The rows of the table of analyses. The heat capacity's series comes last.
_LOG2_TEMPERATURE, _VOLUME, _MOLAR_MASS, _TRUE_MOLAR_MASS, _SERIES = range(5)


@dataclass(frozen=True)
class Model:
    """What an equation of state is, whatever the mole fractions."""

    equation: Equation
    heat_capacity: HeatCapacity
    gas_constant: float  # J/(mol K)
    pressure_range: tuple[float, float]  # Pa
    temperature_range: tuple[float, float]  # K
    critical_tau: float = 1.0  # beyond it an isotherm may have several roots
    covers_liquid: bool = False


class HelmholtzGas(state.Gas):
    def __init__(
        self,
        model: Model,
        fractions: Floats,
        weights: Floats,
        *,
        reducing_temperature: Floats,
        reducing_volume: Floats,
        molar_mass: Floats,
        in_range: Bools,
        true_molar_mass: Floats | None = None,
    ) -> None:
        """Arrays have a column for each analysis. The units are K, dm³/mol and g/mol, as in the standards.

        Where stand-ins distort the equation's `molar_mass`, `true_molar_mass` serves for the density.
        """
        self.pressure_range, self.temperature_range = model.pressure_range, model.temperature_range
        self.composition_in_range = in_range
        self._model = model
        self._fractions = fractions
        self._table = table = np.empty((_SERIES + SERIES_LENGTH, fractions.shape[1]))
        table[_LOG2_TEMPERATURE] = np.log2(reducing_temperature)
        table[_VOLUME] = reducing_volume / 1000
        table[_MOLAR_MASS] = molar_mass / 1000
        table[_TRUE_MOLAR_MASS] = (molar_mass if true_molar_mass is None else true_molar_mass) / 1000
        np.matmul(model.heat_capacity.series, fractions, out=table[_SERIES:])
        self._amplitudes = model.equation.mixing @ weights
        self._single_amplitudes = self._amplitudes.astype(np.float32)

    def _solve(self, pressure: Floats, temperature: Floats, analysis: Ints, rows: Floats) -> Bools:
        if not is_crowded(pressure, analysis):
            return self._solve_each(pressure, temperature, analysis, rows)
        found, is_gas = by_patches(self._smooth_properties, pressure, temperature, analysis)
        rows[_SMOOTH] = found
        rows[state.MOLAR_MASS] = molar_mass = self._table[_TRUE_MOLAR_MASS][analysis]
        energy = self._model.gas_constant * temperature * rows[state.Z]
        np.divide(pressure * molar_mass, energy, out=rows[state.DENSITY])
        stiffness = np.square(rows[state.SPEED_OF_SOUND]) * self._table[_MOLAR_MASS][analysis]
        np.divide(stiffness, energy, out=rows[state.ISENTROPIC_EXPONENT])
        if len(rest := np.flatnonzero(~is_gas)):
            own = np.empty((len(rows), len(rest)))
            is_gas[rest] = self._solve_each(pressure[rest], temperature[rest], analysis[rest], own)
            rows[:, rest] = own
        return is_gas

    def _smooth_properties(self, pressure: Floats, temperature: Floats, analysis: Ints) -> Floats:
        rows = np.empty((state.PROPERTY_COUNT, len(pressure)))
        is_gas = self._solve_each(pressure, temperature, analysis, rows)
        return np.where(is_gas, rows[_SMOOTH], np.nan)

    def _solve_each(self, pressure: Floats, temperature: Floats, analysis: Ints, rows: Floats) -> Bools:
        is_gas = np.empty(len(pressure), dtype=np.bool_)
        scratch = self._model.equation.scratch(min(len(pressure), _BLOCK))
        np.setbufsize(_UFUNC_BUFFER)  # The caller's np.errstate restores it.
        for start in range(0, len(pressure), _BLOCK):
            block = slice(start, start + _BLOCK)
            is_gas[block] = self._block(pressure[block], temperature[block], analysis[block], rows[:, block], scratch)
        return is_gas

    def _block(self, pressure: Floats, temperature: Floats, analysis: Ints, rows: Floats, scratch: Floats) -> Bools:
        model, equation = self._model, self._model.equation
        states = Stretches(analysis)
        table = states.spread(self._table)
        log2_temperature = np.log2(temperature)
        log2_tau = table[_LOG2_TEMPERATURE] - log2_temperature
        energy = model.gas_constant * temperature
        ideal_density = pressure / energy
        ideal = ideal_density * table[_VOLUME]

        delta = equation.guess(self._single_amplitudes, states, log2_tau, ideal, scratch)
        sums = equation.derivatives(self._amplitudes, states, log2_tau, delta, scratch)
        step = (ideal / delta - sums[COMPRESSION]) / sums[PHI]
        warm = log2_tau < np.log2(model.critical_tau)
        is_gas: Bools = (step * step < _LAST_STEP_SQUARED * sums[PHI]) & warm & (delta < GUESS_LIMIT)
        if not is_gas.all():
            hard = np.flatnonzero(~is_gas & np.isfinite(ideal + log2_tau))
            isotherms = _Isotherms(model, self._amplitudes, analysis[hard], log2_tau[hard], ideal[hard], scratch)
            delta[hard], sums[:, hard], is_gas[hard] = isotherms.solve(delta[hard] * (1 + step[hard]), warm[hard])
            step = (ideal / delta - sums[COMPRESSION]) / sums[PHI]

        phi_change = step * sums[D_PHI]
        z = np.divide(ideal, delta + delta * step * (1 - 0.5 * phi_change / sums[PHI]), out=rows[state.Z])
        phi = sums[PHI] + phi_change
        psi = sums[PSI] + step * sums[D_PSI]
        capacity = model.heat_capacity.of_mixture(table[_SERIES:], log2_temperature, self._fractions, analysis)
        capacity += sums[HEAT_CAPACITY] + step * sums[D_HEAT_CAPACITY]
        stiffness = phi + psi * psi / capacity
        rows[state.MOLAR_MASS] = table[_TRUE_MOLAR_MASS]
        np.divide(ideal_density * table[_TRUE_MOLAR_MASS], z, out=rows[state.DENSITY])
        np.sqrt(stiffness * energy / table[_MOLAR_MASS], out=rows[state.SPEED_OF_SOUND])
        np.divide(stiffness, z, out=rows[state.ISENTROPIC_EXPONENT])
        np.divide(z, phi, out=rows[state.PRESSURE_EXPONENT])
        np.divide(-psi, phi, out=rows[state.TEMPERATURE_EXPONENT])
        stable = capacity > 0
        if not stable.all():
            rows[:, ~stable] = np.nan
        return is_gas & stable


@dataclass(frozen=True)
class _Isotherms:
    """The safeguarded search for the density of cold, dense or odd states."""

    model: Model
    amplitudes: Floats
    analysis: Ints
    log2_tau: Floats
    ideal: Floats  # δ of the ideal gas
    scratch: Floats

    def solve(self, guess: Floats, warm: Bools) -> tuple[Floats, Floats, Bools]:
        """δ, the derivatives there, and whether the state is gas."""
        trusted = warm & (guess > 0) & (guess < 1.5 * GUESS_LIMIT)
        delta = np.where(trusted, guess, self.ideal)
        sums = np.full((7, len(delta)), np.nan)
        self._iterate(np.arange(len(delta)), delta, sums)
        # Between its gas and liquid branches an isotherm swings about, and a root there means nothing.
        cold = np.flatnonzero(~warm)
        is_gas = np.isfinite(delta)
        is_gas[cold] = self._rises(cold, np.zeros(len(cold)), delta[cold])
        if self.model.covers_liquid:
            dense = np.flatnonzero(~is_gas)
            delta[dense] = _LIQUID_DELTA
            self._iterate(dense, delta, sums, liquid=True)
            false_roots = dense[~self._rises(dense, np.full(len(dense), _LIQUID_DELTA), delta[dense])]
            delta[false_roots] = np.nan
        return delta, sums, is_gas & (warm | (delta < 1))

    def _derivatives(self, states: Ints, delta: Floats) -> Floats:
        stretches = Stretches(self.analysis[states])
        return self.model.equation.derivatives(self.amplitudes, stretches, self.log2_tau[states], delta, self.scratch)

    def _iterate(self, states: Ints, delta: Floats, sums: Floats, *, liquid: bool = False) -> None:
        """Newton's method, in place. A state that does not converge becomes NaN."""
        for _ in range(_MOST_STEPS):
            if not len(states):
                return
            now = delta[states]
            sums[:, states] = found = self._derivatives(states, now)
            z, phi = found[COMPRESSION], found[PHI]
            wanted = self.ideal[states] / now
            if liquid:
                # A liquid's p is convex in ρ, so this does not overshoot into the unstable region.
                step, stable = (wanted - z) / phi, phi > 0
            else:
                # A gas's ln p is nearly linear in ln ρ.
                step, stable = z / phi * np.log(wanted / z), (z > 0) & (phi > 0)
            step = np.where(stable, np.clip(step, -0.5, 0.5), -0.1)
            moving = ~(np.abs(step) < _LAST_ITERATED_STEP)
            states = states[moving]
            delta[states] = (now * np.exp(step))[moving]
        delta[states] = np.nan

    def _rises(self, states: Ints, start: Floats, end: Floats) -> Bools:
        """Whether pressure rises with density all the way between two densities."""
        rises = np.isfinite(end)
        if len(states):
            for sample in range(1, _BRANCH_SAMPLES):
                rises &= self._derivatives(states, start + (end - start) * sample / _BRANCH_SAMPLES)[PHI] > 0
        return rises
