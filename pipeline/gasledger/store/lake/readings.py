"""The lake's segments as the readings that metering asks for."""

import itertools
from collections import OrderedDict
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from gasledger.core.instants import FOREVER
from gasledger.metering.readings import Frame, ReadingSource, merge
from gasledger.store.lake.files import Lake
from gasledger.store.lake.segments import Columns, Segment, read_segments

# In rows.
_THIN = 50_000


class SegmentCache:
    """Segments in memory, for one thread that reads the same ones again and again. Their files never change."""

    def __init__(self, most_bytes: int) -> None:
        self.unwritten: dict[tuple[str, int], Columns] = {}
        """Readings that are in no file, by the path and row group of a segment that stands for them."""
        self._recent: OrderedDict[tuple[str, int], Columns] = OrderedDict()
        self._room = most_bytes

    def read(self, lake: Lake, neighbours: Sequence[Segment], channels: Sequence[str]) -> list[Columns]:
        """As `read_segments`, but with every channel."""
        keys = [(segment.path, segment.row_group) for segment in neighbours]
        lacking = {
            k: s for k, s in zip(keys, neighbours, strict=True) if not (k in self._recent or k in self.unwritten)
        }
        if lacking:
            read = read_segments(lake, list(lacking.values()), neighbours[0].channels)
            self._recent.update(zip(lacking, read, strict=True))
            self._room -= sum(map(_size, read))
        for key in self._recent.keys() & keys:
            self._recent.move_to_end(key)
        found = [self.unwritten.get(key) or self._recent[key] for key in keys]
        while self._room < 0:
            self._room += _size(self._recent.popitem(last=False)[1])
        return found


def _size(columns: Columns) -> int:
    # The arrays of a segment with few rows cost more than their numbers do.
    return (columns[0].nbytes + 512) * (1 + len(columns[1]))


@dataclass(frozen=True)
class Further:
    """Says that the segments at hand are only those from `start` to `end`, and finds those of any other range."""

    start: int
    end: int
    find: Callable[[int, int], Sequence[Segment]]


class LakeReadings:
    """The readings of some segments, given in the order in which they override one another."""

    def __init__(
        self, lake: Lake, segments: Sequence[Segment], further: Further | None = None, cache: SegmentCache | None = None
    ) -> None:
        self._lake = lake
        self._read = cache.read if cache else read_segments
        self._segments, self._further = segments, further
        self._far: tuple[int, int, Sequence[Segment]] | None = None

    def _within(self, run: str, start: int, end: int) -> list[Segment]:
        near, segments = self._further, self._segments
        if near and not (near.start <= start and end <= near.end):
            low, high, segments = self._far or (end, start, ())
            if start < low or high < end:
                low, high = min(low, start), max(high, end)
                self._far = low, high, (segments := near.find(low, high))
        return [s for s in segments if s.last_time >= start and s.first_time < end and s.run == run]

    def channels(self, run: str, start: int, end: int) -> set[str]:
        return {channel for segment in self._within(run, start, end) for channel in segment.channels}

    def frame(self, run: str, channels: Sequence[str], start: int, end: int, absent: float = np.nan) -> Frame:
        blocks = []
        alike = itertools.groupby(self._within(run, start, end), lambda s: (s.path, s.channels, s.streamed))
        for (_, held, streamed), neighbours in alike:
            if wanted := [channel for channel in channels if channel in held]:
                segments = list(neighbours)
                for segment, (time, values) in zip(segments, self._read(self._lake, segments, wanted), strict=True):
                    block = Frame(time, {name: values[name] for name in wanted}, streamed=streamed)
                    if segment.first_time < start or segment.last_time >= end:
                        block = block.within(start, end)
                    if len(block.time):
                        blocks.append(block)
        return merge(blocks, channels, absent)


class ThinReadings:
    """Remembers frames of few rows, for a whole range at once: they cost far more to put together than to cut.

    Whoever looks beyond the range from its first day will do so from the others, which takes a further `lead`.
    There are no readings from `horizon` on.
    """

    def __init__(self, readings: ReadingSource, start: int, end: int, lead: int, horizon: int = FOREVER) -> None:
        self._readings, self._span, self._lead, self._horizon = readings, (start, end), lead, horizon
        self._frames: dict[tuple[str, tuple[str, ...], str], tuple[int, int, Frame]] = {}

    def channels(self, run: str, start: int, end: int) -> set[str]:
        return self._readings.channels(run, start, end)

    def frame(self, run: str, channels: Sequence[str], start: int, end: int, absent: float = np.nan) -> Frame:
        key = run, tuple(channels), str(absent)
        if key not in self._frames:
            low, high = start, end
        else:
            low, high, frame = self._frames[key]
            if low <= start and min(end, self._horizon) <= high:
                return frame.within(start, end)
            density = len(frame.time) / (high - low)
            ahead = end + self._lead if end > max(high, self._span[1]) else self._span[1]
            low, high = min(low, start, self._span[0]), max(high, ahead)
            if density * (high - low) > _THIN:
                return self._readings.frame(run, channels, start, end, absent)
        frame = self._readings.frame(run, channels, low, high, absent)
        if len(frame.time) <= _THIN and low < high:
            self._frames[key] = low, high, frame
        else:
            self._frames.pop(key, None)
        return frame.within(start, end)
