"""For how long each sample stands, and the pieces into which cell boundaries cut that time."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from gasledger.core.arrays import Floats, Ints
from gasledger.core.instants import SECOND

# From how many moments a shortcut is worth looking for, and how much rarer than them the times must be for one.
_MANY, _FEWER = 1000, 4


def standing_until(time: Ints, period: int, longest_step: int) -> Ints:
    """A sample stands until the next; before a gap and at the end of the data, for one period."""
    until = time + period
    np.copyto(until[:-1], time[1:], where=np.diff(time) <= longest_step)
    return until


def latest_at(time: Ints, moments: Ints, max_age: int) -> Ints:
    """For each moment, the index of the latest time at or before it; -1 if that is older than `max_age`."""
    if len(time) == 0:
        return np.full(len(moments), -1)
    index = _count_up_to(time, moments) - 1
    index[moments - time[index] > max_age] = -1
    return index


def grid_within(start: Ints, end: Ints, period: Ints | int, low: int, high: int) -> tuple[Ints, Ints, Ints]:
    """Cuts ranges into periods counted from each one's start, and keeps those that overlap `low` to `high`.

    Returns each period's range, start and end.

    >>> [part.tolist() for part in grid_within(np.array([0]), np.array([25]), 10, 12, 99)]
    [[0, 0], [10, 20], [20, 25]]
    """
    period = np.broadcast_to(period, start.shape)
    first = np.maximum(low - start, 0) // period
    counts = np.where(end > low, np.maximum(-((start - np.minimum(end, high)) // period) - first, 0), 0)
    which = np.repeat(np.arange(len(start)), counts)
    time = start[which] + (np.arange(len(which)) + (first - np.cumsum(counts) + counts)[which]) * period[which]
    return which, time, np.minimum(time + period[which], end[which])


def _count_up_to(time: Ints, moments: Ints) -> Ints:
    """How many times lie at or before each moment. The two usual cases need no search for each moment."""
    if len(moments) > _MANY and not (moments[1:] < moments[:-1]).any():
        first, last = np.searchsorted(time, moments[[0, -1]], side="right")
        if _FEWER * (last - first) < len(moments):
            steps = np.searchsorted(moments, time[first:last])
            return np.repeat(np.arange(first, last + 1), np.diff(steps, prepend=0, append=len(moments)))
        if first and np.array_equal(time[first - 1 : last], moments) and (moments[1:] > moments[:-1]).all():
            return np.arange(first, last + 1)
    return time.searchsorted(moments, side="right")


class Timeline:
    """A piece is the part of one sample's time that lies in one cell. Pieces are in order of time."""

    def __init__(self, time: Ints, until: Ints, edges: Ints) -> None:
        first = np.searchsorted(until, edges[:-1], side="right")
        last = np.searchsorted(time, edges[1:], side="left")
        self.counts = last - first
        self.offsets = np.cumsum(self.counts) - self.counts
        self._is_filled = bool(self.counts.all())
        self.size = int(self.counts.sum())
        self.samples: slice | Ints
        if np.array_equal(first[1:], last[:-1]):
            self.samples = slice(int(first[0]), int(last[-1]))
        else:
            self.samples = np.arange(self.size) + self.spread(first - self.offsets)
        self.start: Ints = np.maximum(self.take(time), self.spread(edges[:-1]))
        self.end: Ints = np.minimum(self.take(until), self.spread(edges[1:]))
        self.seconds: Floats = (self.end - self.start) / SECOND

    def take(self, per_sample: NDArray[Any]) -> NDArray[Any]:
        """Each piece's value, from its sample."""
        return per_sample[self.samples]

    def spread(self, per_cell: NDArray[Any]) -> NDArray[Any]:
        """Each piece's value, from its cell."""
        return np.repeat(per_cell, self.counts)

    def sum(self, per_piece: NDArray[Any]) -> NDArray[Any]:
        """Each cell's sum."""
        kind = np.int64 if per_piece.dtype == bool else per_piece.dtype
        if self._is_filled:
            return np.add.reduceat(per_piece, self.offsets, dtype=kind)
        filled, sums = self.counts > 0, np.zeros(len(self.counts), kind)
        sums[filled] = np.add.reduceat(per_piece, self.offsets[filled], dtype=kind)
        return sums

    def mean(self, per_piece: Floats, weights: Floats) -> Floats:
        """Each cell's weighted mean over the pieces that have a value; NaN where no weight is left."""
        weighted, total = self.weighted_sums(per_piece, weights)
        return weighted / np.where(total > 0, total, np.nan)

    def weighted_sums(self, per_piece: Floats, weights: Floats, total: Floats | None = None) -> tuple[Floats, Floats]:
        """The numerator and the denominator of `mean`. `total` is the sum of the weights, if that is at hand."""
        weighted = self.sum(per_piece * weights)
        if np.isfinite(weighted).all():
            return weighted, self.sum(weights) if total is None else total
        known = np.isfinite(per_piece)
        return self.sum(np.where(known, per_piece, 0.0) * weights), self.sum(weights * known)
