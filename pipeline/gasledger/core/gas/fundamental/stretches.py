"""Bringing what is known for each analysis to the states that use it, as cheaply as their order allows."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from gasledger.core.arrays import Ints

# From this mean length on, a numpy call for each stretch costs less than a copy of its column for each state.
_LONG_STRETCH = 200
_SHORT_STRETCH = 8


class Stretches:
    """The analysis of each state. A table has one column for each analysis."""

    def __init__(self, analysis: Ints) -> None:
        self.analysis = analysis
        advance = analysis[1:] - analysis[:-1]
        changes = (advance != 0).nonzero()[0]
        self._consecutive = len(changes) == len(advance) and bool((advance == 1).all())
        self._repeats: tuple[Ints, Ints] | None = None
        self.long: list[tuple[int, int, int]] = []
        """The first state, the one after the last and the analysis of each stretch, if they are long."""
        if _SHORT_STRETCH * (len(changes) + 1) <= len(analysis):
            edges = np.concatenate(([0], changes + 1, [len(analysis)]))
            used = analysis[edges[:-1]]
            self._repeats = used, edges[1:] - edges[:-1]
            if _LONG_STRETCH * len(used) <= len(analysis):
                self.long = list(zip(edges[:-1].tolist(), edges[1:].tolist(), used.tolist(), strict=True))

    def spread(self, table: NDArray[Any]) -> NDArray[Any]:
        """The table with a column for each state. It may be a view."""
        if self._repeats:
            return table[:, self._repeats[0]].repeat(self._repeats[1], axis=1)
        return self._columns(table, self.analysis)

    def multiply(self, values: NDArray[Any], table: NDArray[Any], start: int) -> None:
        """Multiply the columns of the states from `start` on by those of their analyses, in place."""
        stop = start + values.shape[1]
        if not self.long:
            values *= self._columns(table, self.analysis[start:stop])
        for first, last, analysis in self.long:
            if first < stop and last > start:
                part = values[:, max(first - start, 0) : last - start]
                part *= table[:, analysis, None]

    def _columns(self, table: NDArray[Any], analysis: Ints) -> NDArray[Any]:
        return table[:, analysis[0] : analysis[-1] + 1] if self._consecutive else table.take(analysis, axis=1)
