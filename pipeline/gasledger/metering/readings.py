"""Readings as tables in order of time, with repeats counted once and the later delivery winning."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from gasledger.core.arrays import Bools, Floats, Ints

# One reading delivered in two units differs by rounding, which is no disagreement.
_SAME_READING = 1e-12
_NO_TIMES = np.empty(0, np.int64)


def _no_times() -> Ints:
    return _NO_TIMES


@dataclass(slots=True)
class Frame:
    """Channels on common, strictly rising times. NaN is a bad reading. The arrays must not be written to."""

    time: Ints
    values: dict[str, Floats]
    disputed: Ints = field(default_factory=_no_times)
    """The times at which deliveries disagree."""
    streamed: bool = False
    """From a broker or a device. These say things again unasked, whereas a person who sends a file means it."""

    def within(self, start: int, end: int) -> "Frame":
        rows, disputed = slice(self.time.searchsorted(start), self.time.searchsorted(end)), self.disputed
        if len(disputed):
            disputed = disputed[slice(*disputed.searchsorted([start, end]))]
        values = {name: column[rows] for name, column in self.values.items()}
        return Frame(self.time[rows], values, disputed, self.streamed)


class ReadingSource(Protocol):
    def channels(self, run: str, start: int, end: int) -> set[str]:
        """The channels of a run ("" for the station) that may have readings in a half-open range."""

    def frame(self, run: str, channels: Sequence[str], start: int, end: int, absent: float = np.nan) -> Frame:
        """A row wherever one of the channels has a reading; those that have none there are given `absent`."""


def merge(blocks: Sequence[Frame], channels: Sequence[str], absent: float = np.nan) -> Frame:
    """One frame from blocks that are each sorted, but may repeat times and lack channels. Later blocks win."""
    if not blocks:
        return Frame(_no_times(), {channel: np.empty(0) for channel in channels})
    in_time = sorted(blocks, key=lambda block: int(block.time[0]))
    time = np.concatenate([block.time for block in in_time])
    if np.all(time[1:] > time[:-1]):
        return Frame(time, {channel: _joined(in_time, channel, absent) for channel in channels})

    time.sort(kind="stable")
    time = time[np.concatenate(([True], time[1:] > time[:-1]))]
    values = {channel: np.full(len(time), absent) for channel in channels}
    placed = [(np.searchsorted(time, block.time), block) for block in blocks]
    for rows, block in placed:
        last_of_its_time = np.concatenate((rows[1:] > rows[:-1], [True]))
        for channel, column in block.values.items():
            values[channel][rows[last_of_its_time]] = column[last_of_its_time]
    disputed = np.zeros(len(time), bool)
    for rows, block in placed:
        for channel, column in block.values.items():
            agrees = np.isclose(column, values[channel][rows], rtol=_SAME_READING, atol=0, equal_nan=True)
            disputed[rows[~agrees]] = True
    if disputed.any() and any(block.streamed for block in blocks):
        still = [_pass_over_repeats(placed, channel, values[channel], disputed) for channel in channels]
        disputed = np.logical_or.reduce(still)
    return Frame(time, values, time[disputed])


def _pass_over_repeats(placed: Sequence[tuple[Ints, Frame]], channel: str, result: Floats, disputed: Bools) -> Bools:
    """Settles the disputed rows of `result` anew: a streamed value that had come before overrides nothing.

    Returns the rows still in dispute. A stream that fills a gap which a stream had marked disputes nothing.
    """
    still = np.zeros(len(result), bool)
    parts = [(rows, block, disputed[rows]) for rows, block in placed if channel in block.values]
    if not any(chosen.any() for _, _, chosen in parts):
        return still
    row = np.concatenate([rows[chosen] for rows, _, chosen in parts])
    value = np.concatenate([block.values[channel][chosen] for _, block, chosen in parts])
    streamed = np.concatenate([np.full(chosen.sum(), block.streamed) for _, block, chosen in parts])
    order = np.lexsort((value, row))
    same = np.isclose(value[order][1:], value[order][:-1], rtol=_SAME_READING, atol=0, equal_nan=True)
    starts = np.flatnonzero(np.concatenate(([True], ~same | (np.diff(row[order]) != 0))))
    counts = ~streamed
    counts[np.minimum.reduceat(order, starts)] = True
    latest = np.zeros(len(result), np.int64)
    np.maximum.at(latest, row[counts], np.flatnonzero(counts))
    winner = latest[row]
    result[row] = value[winner]
    agrees = np.isclose(value, value[winner], rtol=_SAME_READING, atol=0, equal_nan=True)
    still[row[~agrees & ~(np.isnan(value) & streamed & streamed[winner])]] = True
    return still


def _joined(blocks: Sequence[Frame], channel: str, absent: float) -> Floats:
    parts = [block.values[channel] if channel in block.values else np.full(len(block.time), absent) for block in blocks]
    return parts[0] if len(parts) == 1 else np.concatenate(parts)
