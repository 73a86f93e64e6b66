"""Readings as tables in order of time, with repeats counted once and the later delivery winning."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from gasledger.core.arrays import Floats, Ints

# One reading delivered in two units differs by rounding, which is no disagreement.
_SAME_READING = 1e-12


def _no_times() -> Ints:
    return np.empty(0, np.int64)


@dataclass(frozen=True)
class Frame:
    """Channels on common, strictly rising times. NaN is a bad reading. The arrays must not be written to."""

    time: Ints
    values: dict[str, Floats]
    disputed: Ints = field(default_factory=_no_times)
    """The times at which deliveries disagree."""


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
    return Frame(time, values, time[disputed])


def _joined(blocks: Sequence[Frame], channel: str, absent: float) -> Floats:
    parts = [block.values[channel] if channel in block.values else np.full(len(block.time), absent) for block in blocks]
    return parts[0] if len(parts) == 1 else np.concatenate(parts)
