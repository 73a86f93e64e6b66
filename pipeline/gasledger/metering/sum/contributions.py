"""Each source's signed contribution to each cell's quantities."""

from collections.abc import Mapping, Sequence

import numpy as np

from gasledger.core.arrays import Floats
from gasledger.core.uncertainty.budget import QUANTITIES, Source
from gasledger.metering.convert.sensitivities import Sensitivity
from gasledger.metering.samples import Influence
from gasledger.metering.timeline import Timeline


def contributions(
    amounts: Mapping[str, Floats],
    influences: Sequence[Influence],
    sensitivities: Mapping[str, Sensitivity],
    timeline: Timeline,
) -> dict[Source, Floats]:
    """By source, a row for each cell and a column for each of `QUANTITIES`, at one standard uncertainty.

    `amounts` are the pieces' quantities in one direction: zero where a piece adds nothing.
    """
    totals = {quantity: timeline.sum(amount) for quantity, amount in amounts.items()}
    responses: dict[tuple[int, str], Floats] = {}
    found: dict[Source, Floats] = {}
    for influence in influences:
        sensitivity, size = sensitivities[influence.input], influence.size
        table = found.setdefault(influence.source, np.zeros((len(timeline.counts), len(QUANTITIES))))
        for quantity, relative in sensitivity.relative.items():
            if quantity not in amounts:
                continue
            amount = amounts[quantity]
            if sensitivity.per_cell or isinstance(relative, float):
                moved = _sum_where_counted(timeline, amount, size) if np.ndim(size) else totals[quantity] * size
                change = np.where(moved == 0, 0.0, moved * relative)
            elif np.ndim(size):
                # At zero flow a meter's slope is infinite and its relative error is zero; the piece adds nothing.
                with np.errstate(invalid="ignore"):
                    change = _sum_where_counted(timeline, amount, relative * size)
            else:
                key = id(sensitivity), quantity
                if key not in responses:
                    responses[key] = _sum_where_counted(timeline, amount, relative)
                change = responses[key] * size
            table[:, QUANTITIES.index(quantity)] += change / influence.source.divisor
    return found


def _sum_where_counted(timeline: Timeline, amount: Floats, factor: Floats | float) -> Floats:
    """A piece that adds nothing may have no factor either."""
    with np.errstate(invalid="ignore"):
        product = amount * factor
        sums = timeline.sum(product)
    return sums if np.isfinite(sums).all() else timeline.sum(np.where(amount == 0, 0.0, product))
