"""By what fraction each quantity changes per unit of each input."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from gasledger.core.arrays import Floats
from gasledger.core.gas.components import C6_PLUS, COMPONENTS
from gasledger.core.uncertainty.budget import QUANTITIES
from gasledger.process.conversion import Conversion
from gasledger.process.gas import GasModel
from gasledger.process.samples import Analyses, Inputs
from gasledger.process.timeline import Timeline
from gasledger.station.settings import Settings

_OF_GAS = QUANTITIES[1:]
# Far above the rounding noise of the equations of state, and far below their curvature.
_FRACTION_STEP = 1e-5


@dataclass(frozen=True)
class Sensitivity:
    """By quantity; one left out does not respond. Arrays have an element for each piece, or for each cell."""

    relative: dict[str, Floats | float]
    per_cell: bool = False


def sensitivities_to(
    names: Iterable[str],
    settings: Settings,
    analyses: Analyses,
    inputs: Inputs,
    conversion: Conversion,
    timeline: Timeline,
) -> dict[str, Sensitivity]:
    state = conversion.gas.state
    to_pressure = Sensitivity(dict.fromkeys(_OF_GAS, state.pressure_exponent / conversion.pressure))
    found = {
        "flow": Sensitivity(dict.fromkeys(QUANTITIES, 1.0)),
        "pressure": to_pressure,
        "barometric_pressure": to_pressure,
        "temperature": Sensitivity(dict.fromkeys(_OF_GAS, state.temperature_exponent / conversion.temperature)),
        "compressibility": Sensitivity(dict.fromkeys(_OF_GAS, -1.0)),
        "calorific_value": Sensitivity({"energy": 1.0}),
    }
    if components := [name for name in (*COMPONENTS, C6_PLUS) if name in names]:
        found |= _to_components(components, settings, analyses, inputs, conversion, timeline)
    return found


def _to_components(
    components: list[str],
    settings: Settings,
    analyses: Analyses,
    inputs: Inputs,
    conversion: Conversion,
    timeline: Timeline,
) -> dict[str, Sensitivity]:
    """Steps each raw fraction at a cell's mean state, so it acts, normalised, on Z and calorific value at once."""
    weights = np.nan_to_num(np.abs(conversion.rates["standard_volume"]) * timeline.seconds)
    pressure, temperature = (timeline.mean(values, weights) for values in (conversion.pressure, conversion.temperature))
    means = _mean_composition(analyses, inputs, timeline, weights)

    cells, cases = len(pressure), len(components) + 1
    stepped = {name: np.tile(means.get(name, np.zeros(cells)), (cases, 1)) for name in (*means, *components)}
    for case, name in enumerate(components, 1):
        stepped[name][case] += _FRACTION_STEP
    model = GasModel(settings, {name: values.ravel() for name, values in stepped.items()})
    factors = model.factors(
        np.tile(pressure, cases), np.tile(temperature, cases), np.arange(cells * cases), speed_of_sound=False
    )
    by_case = dict(zip(_OF_GAS, (factor.reshape(cases, cells) for factor in factors.per_actual_volume), strict=True))
    return {
        name: Sensitivity({q: (f[case] / f[0] - 1) / _FRACTION_STEP for q, f in by_case.items()}, per_cell=True)
        for case, name in enumerate(components, 1)
    }


def _mean_composition(analyses: Analyses, inputs: Inputs, timeline: Timeline, weights: Floats) -> dict[str, Floats]:
    # Many pieces share one analysis, so the weights are first summed over each such stretch within a cell.
    changes = np.flatnonzero(np.diff(inputs.analysis)) + 1
    starts = np.union1d(changes, timeline.offsets[timeline.counts > 0])
    cell = np.searchsorted(timeline.offsets + timeline.counts, starts, side="right")
    weight, analysis, cells = np.add.reduceat(weights, starts), inputs.analysis[starts], len(timeline.counts)
    total = np.bincount(cell, weight, cells)
    total = np.where(total > 0, total, np.nan)
    return {
        name: np.bincount(cell, weight * np.nan_to_num(values[analysis]), cells) / total
        for name, values in analyses.fractions.items()
    }
