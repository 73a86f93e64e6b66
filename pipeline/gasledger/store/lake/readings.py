"""The lake's segments as the readings that metering asks for."""

import itertools
from collections import OrderedDict
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from gasledger.core.arrays import Floats, Ints
from gasledger.metering.readings import Frame, merge
from gasledger.store.lake.files import Lake
from gasledger.store.lake.segments import Columns, Segment, read_segments


class SegmentCache:
    """Segments in memory, for one thread that reads the same ones again and again. Their files never change."""

    def __init__(self, most_bytes: int) -> None:
        self.unwritten: dict[tuple[str, int], Columns] = {}
        """Readings that are in no file, by the path and row group of a segment that stands for them."""
        self._recent: OrderedDict[tuple[str, int], Columns] = OrderedDict()
        self._room = most_bytes

    def read(self, lake: Lake, neighbours: Sequence[Segment], channels: Sequence[str]) -> tuple[Ints, list[Floats]]:
        """As `read_segments`."""
        parts = [self._get(lake, segment) for segment in neighbours]
        if len(parts) == 1:
            return parts[0][0], [parts[0][1][name] for name in channels]
        columns = [np.concatenate([values[name] for _, values in parts]) for name in channels]
        return np.concatenate([time for time, _ in parts]), columns

    def _get(self, lake: Lake, segment: Segment) -> Columns:
        key = segment.path, segment.row_group
        if key in self.unwritten:
            return self.unwritten[key]
        if key not in self._recent:
            time, columns = read_segments(lake, [segment], segment.channels)
            self._recent[key] = time, dict(zip(segment.channels, columns, strict=True))
            self._room -= _size(self._recent[key])
        self._recent.move_to_end(key)
        found = self._recent[key]
        while self._room < 0:
            self._room += _size(self._recent.popitem(last=False)[1])
        return found


def _size(columns: Columns) -> int:
    # The arrays of a segment with few rows cost more than their numbers do.
    return (columns[0].nbytes + 512) * (1 + len(columns[1]))


@dataclass(frozen=True)
class Further:
    """Says that the segments at hand are only those from `start` to `end`, and finds a run's in any other range."""

    start: int
    end: int
    find: Callable[[str, int, int], Sequence[Segment]]


class LakeReadings:
    """The readings of some segments, given in the order in which they override one another."""

    def __init__(
        self, lake: Lake, segments: Sequence[Segment], further: Further | None = None, cache: SegmentCache | None = None
    ) -> None:
        self._lake = lake
        self._read = cache.read if cache else read_segments
        self._further = further
        self._by_run: dict[str, list[Segment]] = {}
        for segment in segments:
            self._by_run.setdefault(segment.run, []).append(segment)

    def _within(self, run: str, start: int, end: int) -> list[Segment]:
        further, segments = self._further, self._by_run.get(run, [])
        if further and not (further.start <= start and end <= further.end):
            segments = list(further.find(run, start, end))
        return [s for s in segments if s.run == run and s.first_time < end and s.last_time >= start]

    def channels(self, run: str, start: int, end: int) -> set[str]:
        return {channel for segment in self._within(run, start, end) for channel in segment.channels}

    def frame(self, run: str, channels: Sequence[str], start: int, end: int, absent: float = np.nan) -> Frame:
        blocks = []
        alike = itertools.groupby(self._within(run, start, end), lambda s: (s.path, s.channels, s.streamed))
        for (_, held, streamed), neighbours in alike:
            if wanted := [channel for channel in channels if channel in held]:
                time, columns = self._read(self._lake, list(neighbours), wanted)
                first, last = np.searchsorted(time, [start, end])
                if first < last:
                    values = {name: column[first:last] for name, column in zip(wanted, columns, strict=True)}
                    blocks.append(Frame(time[first:last], values, streamed=streamed))
        return merge(blocks, channels, absent)
