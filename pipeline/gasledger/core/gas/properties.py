"""Gas properties for scalars or arrays: the public way into the compressibility methods."""

import math
from collections.abc import Mapping
from dataclasses import fields
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gasledger.core.arrays import Bools, Floats, Ints
from gasledger.core.gas.components import known_component, split_c6_plus
from gasledger.core.gas.methods import METHODS, Method, known_method, prepare_gas
from gasledger.core.gas.state import GasState, within
from gasledger.errors import GasledgerError

# Analyses are prepared in groups, so that memory stays bounded when every state has its own.
_ANALYSES_AT_ONCE = 2048
# A sum further than this from 1 or 100 is a mistake, such as a forgotten component, and not a raw analysis.
_SUM_TOLERANCE = 0.1
_BULK_INPUTS = ("standard_density", "gross_calorific_value", "relative_density")


def gas_properties(
    composition: Mapping[str, ArrayLike],
    pressure: ArrayLike,
    temperature: ArrayLike,
    method: str = "aga8-detail",
    *,
    c6_plus: Mapping[str, float] | None = None,
) -> GasState:
    """Z, density, speed of sound and more, in SI units.

    Args:
        composition: Mole fractions or percentages by component name or alias; they are normalised. A simplified
            method also takes its own inputs here, such as standard_density, nitrogen and carbon_dioxide.
        pressure: Absolute, in Pa.
        temperature: In K.
        method: aga8-detail, gerg-2008, vnic-smv, gerg-91, nx19 or sgerg-88.
        c6_plus: The mole shares into which a C6+ peak is split, by component.

    Pressure, temperature and each fraction are scalars or arrays that broadcast together. All scalars give floats.
    An impossible scalar is refused; an impossible element of an array gives NaN there. See `in_range` for whether
    the method is valid at each state.

    >>> state = gas_properties({"methane": 0.95, "ethane": 0.05}, 6e6, 288.15)
    >>> round(state.z, 5), round(state.density, 3), round(state.speed_of_sound, 2), state.in_range
    (0.87351, 48.006, 412.8, True)
    >>> gas_properties({"CH4": 95, "C2": 5}, [1e6, 6e6], 288.15, method="gerg-2008").z.round(2)
    array([0.98, 0.87])
    """
    inputs = _inputs(composition, known_method(method), c6_plus or {})
    pressures, temperatures = _positive(pressure, "pressure", "Pa"), _positive(temperature, "temperature", "K")
    try:
        gas_shape = np.broadcast_shapes(*{values.shape for values in inputs.values()})
        shape = np.broadcast_shapes(gas_shape, pressures.shape, temperatures.shape)
    except ValueError:
        arrays = {"pressure": pressures, "temperature": temperatures, **inputs}
        shapes = ", ".join(f"{name} {values.shape}" for name, values in arrays.items() if values.ndim)
        raise GasledgerError(f"the arrays' shapes do not fit together: {shapes}") from None
    analyses, index = _distinct_analyses(inputs, gas_shape)
    _check(analyses, scalar=not gas_shape)
    state = _solve(analyses, method, _flat(pressures, shape), _flat(temperatures, shape), _flat(index, shape))
    results = [getattr(state, field.name) for field in fields(state)]
    return GasState(*(values.reshape(shape) if shape else values.item() for values in results))


def _flat(values: Any, shape: tuple[int, ...]) -> Any:
    return (values if values.shape == shape else np.broadcast_to(values, shape)).reshape(-1)


def _numbers(values: ArrayLike, name: str) -> Floats:
    try:
        if isinstance(values, np.ma.MaskedArray):
            return np.asarray(np.ma.filled(values.astype(np.float64), np.nan))
        return np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError):
        raise GasledgerError(f"{name} must be a number or an array of numbers, in SI units") from None


def _positive(values: ArrayLike, name: str, unit: str) -> Floats:
    numbers = _numbers(values, name)
    if not numbers.ndim and not 0 < numbers < math.inf:
        raise GasledgerError(f"{name} must be absolute, in {unit}, and above zero; it is {float(numbers):g}")
    return numbers


def _inputs(composition: Mapping[str, ArrayLike], method: Method, shares: Mapping[str, float]) -> dict[str, Floats]:
    """The composition or own inputs under their canonical names."""
    inputs: dict[str, Floats] = {}
    spellings: dict[str, str] = {}
    for spelling, values in composition.items():
        name = spelling if spelling in _BULK_INPUTS else known_component(spelling)
        if name in _BULK_INPUTS and name not in method.own_inputs:
            takers = " and ".join(other.name for other in METHODS.values() if name in other.own_inputs)
            raise GasledgerError(f"{method.name} does not take {name}, which is an input of {takers}")
        if name in inputs:
            raise GasledgerError(f"{spellings[name]!r} and {spelling!r} both name {name}")
        inputs[name], spellings[name] = _numbers(values, spelling), spelling
    if not inputs:
        raise GasledgerError("the gas composition has no components")
    return {name: np.asarray(values) for name, values in split_c6_plus(inputs, shares).items()}


def _distinct_analyses(inputs: dict[str, Floats], shape: tuple[int, ...]) -> tuple[dict[str, Floats], Ints]:
    """One analysis for each stretch of equal ones, and the index of each element's analysis."""
    columns = {name: _flat(values, shape) for name, values in inputs.items()}
    size = math.prod(shape)
    if size > 1:
        changed = np.zeros(size, dtype=np.bool_)
        changed[0] = True
        for name, column in columns.items():
            if inputs[name].size > 1:
                changed[1:] |= column[1:] != column[:-1]
        starts = np.flatnonzero(changed)
        if len(starts) < size:
            index = np.arange(len(starts)).repeat(np.diff(starts, append=size))
            return {name: column[starts] for name, column in columns.items()}, index.reshape(shape)
    return columns, np.arange(size).reshape(shape)


def _check(analyses: dict[str, Floats], *, scalar: bool) -> None:
    """Refuse impossible analyses, but in arrays make those with an implausible sum NaN."""
    own_inputs = any(name in analyses for name in _BULK_INPUTS)
    for name, values in analyses.items():
        if (values < 0).any():
            raise GasledgerError(f"{name} cannot be negative; it is {np.nanmin(values):g}")
        if scalar and not (np.isfinite(values[0]) and (values[0] > 0 or name not in _BULK_INPUTS)):
            raise GasledgerError(f"{name} cannot be {values[0]:g}")
        if own_inputs and name not in _BULK_INPUTS and (values > 1).any():
            raise GasledgerError(f"{name} must be a mole fraction here, not a percentage; it is {np.nanmax(values):g}")
    if own_inputs:
        return
    total = np.asarray(sum(analyses.values()))
    low, high = 1 - _SUM_TOLERANCE, 1 + _SUM_TOLERANCE
    plausible: Bools = within(total, low, high) | within(total, 100 * low, 100 * high)
    if not plausible.all():
        if scalar:
            raise GasledgerError(f"the composition sums to {total[0]:g}; it should be near 1, or near 100 in mol %")
        name = next(iter(analyses))
        analyses[name] = np.where(plausible, analyses[name], np.nan)


def _solve(analyses: dict[str, Floats], method: str, pressure: Floats, temperature: Floats, index: Ints) -> GasState:
    count = len(next(iter(analyses.values())))
    if count <= _ANALYSES_AT_ONCE or (index[1:] < index[:-1]).any():
        return prepare_gas(analyses, method).state(pressure, temperature, index)
    names = [field.name for field in fields(GasState)]
    whole: dict[str, Any] = {name: np.empty(len(index), np.bool_ if name == "in_range" else None) for name in names}
    for first in range(0, count, _ANALYSES_AT_ONCE):
        last = first + _ANALYSES_AT_ONCE
        gas = prepare_gas({name: values[first:last] for name, values in analyses.items()}, method)
        states = slice(*np.searchsorted(index, [first, last]))
        part = gas.state(pressure[states], temperature[states], index[states] - first)
        for name in names:
            whole[name][states] = getattr(part, name)
    return GasState(**whole)
