"""What every check is given: one gas day's readings, and digests of the days before it."""

import bisect
import itertools
import operator
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, TypeVar

import numpy as np

from gasledger.core.arrays import Bools, Floats, Ints, any_of
from gasledger.core.instants import HOUR, SECOND
from gasledger.metering.check.digest import Blocks, Digest, Habits, Series, column_medians, habits_of
from gasledger.metering.instruments import Transmitter
from gasledger.metering.verdicts import Key, Verdict, covered
from gasledger.station.gas import Chromatograph
from gasledger.station.meters.base import Meter
from gasledger.station.settings import Settings

Role = Literal["flow", "pressure", "temperature", "analysis", "other"]
ANALYSIS: Key = ("", "analysis")
# Nothing but a fault changes much within a step this short.
FAST = 300 * SECOND
# Under this share of its usual flow a run is idle, and what its instruments say does not matter.
IDLE = 0.02
# With fewer days than this behind it, a station has no past to learn from.
FEWEST_DAYS = 2
# While a channel tells nothing, so much of the quantity may have changed unseen.
UNSEEN = {"flow": 0.5, "pressure": 0.1, "temperature": 0.04, "analysis": 0.05, "other": 0.05}
_SPARSE, _FEWEST_READINGS = 2 * HOUR, 10
Found = TypeVar("Found")


@dataclass(frozen=True)
class Channel:
    """A day's valid readings. Of a run's instruments there are only those taken while gas flowed."""

    key: Key
    role: Role
    series: Series
    settings: Meter | Transmitter | Chromatograph
    zero: float = 0.0
    """The value that the instrument reads as zero: the atmosphere, where it gives gauge pressure."""
    power: float = 1.0
    """The flow goes as this power of a meter's signal."""

    def has_set(self, *names: str) -> bool:
        """Whether the station file gives one of these keys, and so overrules what would be learned."""
        return not self.settings.model_fields_set.isdisjoint(names)


@dataclass
class Survey:
    """From `start` to `end`, which is a gas day unless a meter was changed in it. `verdicts` grows check by check."""

    settings: Settings
    start: int
    end: int
    channels: dict[Key, Channel]
    analyses: Series | None
    composition: dict[str, Floats]
    """Of each block, where the station has one and the gas's state is known."""
    today: Digest
    blanks: dict[str, list[tuple[int, int]]]
    """For each run, the times of rows that are mere zeros. They are left out of its channels."""
    past: Sequence[Digest] = ()
    verdicts: list[Verdict] = field(default_factory=list)
    _kept: dict[Hashable, Any] = field(default_factory=dict)
    _series: dict[Key, Series] = field(default_factory=dict)
    _means: dict[Key, Floats] = field(default_factory=dict)
    _habits: dict[Key, tuple[list[int], Floats]] = field(default_factory=dict)
    _usual: dict[tuple[Key, int | None], Habits | None] = field(default_factory=dict)

    @property
    def blocks(self) -> Blocks:
        return self.today.blocks

    def keep(self, name: Hashable, make: Callable[[], Found]) -> Found:
        """What several checks need is worked out once."""
        if name not in self._kept:
            self._kept[name] = make()
        found: Found = self._kept[name]
        return found

    def follow(self, last: "Survey") -> None:
        """Where that was of the day before, its tables need only be moved on by a day."""
        days = (*last.past, last.today)
        gone = len(days) - len(self.past)
        if not self.past or gone < 0 or not all(map(operator.is_, days[gone:], self.past)):
            return
        since, today = self.past[0].blocks.start, self.today
        for key, table in last._means.items():
            if key in today.means:
                self._means[key] = np.concatenate((table[gone:], today.means[key][None]))
        for key, (starts, rows) in last._habits.items():
            if key in today.habits:
                first = bisect.bisect_left(starts, since)
                self._habits[key] = (
                    [*starts[first:], today.blocks.start],
                    np.concatenate((rows[first:], [today.habits[key]])),
                )
        for key, series in last._series.items():
            if key in self.channels and last.today.excerpts.get(key) is last.channels[key].series:
                self._series[key] = Series.joined([series.since(since), self.channels[key].series])

    def series(self, key: Key) -> Series:
        """The excerpts of the past, and then today's readings."""
        if key not in self._series:
            excerpts = [day.excerpts[key] for day in self.past if key in day.excerpts]
            self._series[key] = Series.joined([*excerpts, self.channels[key].series])
        return self._series[key]

    def means(self, key: Key) -> Floats:
        """A row for each day, today last, and a column for each block."""
        if key not in self._means:
            days, none = (*self.past, self.today), np.full(self.blocks.count, np.nan)
            self._means[key] = np.concatenate([day.means.get(key, none) for day in days]).reshape(len(days), -1)
        return self._means[key]

    def daily_habits(self, key: Key, before: int) -> Floats:
        """A row of `Habits` for each day that has any and lies before the day of a moment."""
        if key not in self._habits:
            days = [day for day in (*self.past, self.today) if key in day.habits]
            numbers = np.fromiter(itertools.chain.from_iterable([day.habits[key] for day in days]), float)
            self._habits[key] = [day.blocks.start for day in days], numbers.reshape(-1, len(Habits._fields))
        starts, rows = self._habits[key]
        return rows[: max(bisect.bisect_right(starts, before) - 1, 0)]

    def habits(self, key: Key, before: int | None = None) -> Habits | None:
        """The median over those days, by default all before today. Without any, the first day's own."""
        if (key, before) not in self._usual:
            rows = self.daily_habits(key, self.end if before is None else before)
            self._usual[key, before] = self.keep(("usual", key, len(rows)), lambda: self._usual_habits(key, rows))
        return self._usual[key, before]

    def _usual_habits(self, key: Key, rows: Floats) -> Habits | None:
        if self.blocks.length > _SPARSE:
            return self._pooled_habits(key, len(rows))
        if len(rows) == 0:
            return next((day.habits[key] for day in (*self.past, self.today) if key in day.habits), None)
        return Habits._make(column_medians(rows).tolist())

    def _pooled_habits(self, key: Key, days: int) -> Habits | None:
        """A day of a few readings has no habits of its own, so those of the first days are taken together."""
        parts = [day.excerpts[key] for day in self.past if key in day.habits][:days]
        if sum(map(len, parts)) < _FEWEST_READINGS:
            return None
        pooled = Series.joined(parts)
        return habits_of(pooled, np.abs(np.diff(pooled.values)))

    def knows(self, key: Key) -> bool:
        return sum(key in digest.means for digest in self.past) >= FEWEST_DAYS

    def on(self, *keys: Key, condemning: bool = False) -> Iterator[Verdict]:
        return (v for v in self.verdicts if v.key in keys and (v.condemns or not condemning))

    def blocks_under_verdict(self, *keys: Key) -> Bools:
        marked = np.zeros(self.blocks.count, bool)
        for verdict in self.on(*keys):
            marked |= self.blocks_within(verdict.start, verdict.end)
        return marked

    def blocks_within(self, start: int, end: int) -> Bools:
        return (self.blocks.starts < end) & (self.blocks.starts + self.blocks.length > start)

    def spans(self, blocks: Bools) -> Iterator[tuple[int, int]]:
        """The stretches of time of the marked blocks."""
        for first, last in runs_of(blocks):
            yield (
                max(int(self.blocks.starts[first]), self.start),
                min(int(self.blocks.starts[last - 1]) + self.blocks.length, self.end),
            )

    def trusted(self, key: Key) -> Series:
        """`series` without what any check has spoken against."""
        series = self.series(key)
        return Series.of(series.time, series.values, ~covered(self.on(key), series.time))

    def flow_share(self, run: str) -> Floats:
        """Like `means`: the flow's size over its usual one. For the station, the largest of its runs'."""

        def table() -> Floats:
            if not run:
                return np.asarray(np.fmax.reduce([self.flow_share(name) for name in self.settings.runs]))
            key = run, "meter"
            if key not in self.channels or (usual := self.habits(key) or self.today.habits.get(key)) is None:
                return np.abs(self.means(key))
            return np.asarray((np.abs(self.means(key)) / usual.middle) ** self.channels[key].power)

        return self.keep(("flow share", run), table)


def runs_of(marked: Bools) -> list[tuple[int, int]]:
    """The first index of each unbroken run of marked elements, and the one after its last."""
    if not any_of(marked):
        return []
    first, last = run_bounds(marked)
    return list(zip(first.tolist(), last.tolist(), strict=True))


def run_bounds(marked: Bools) -> tuple[Ints, Ints]:
    padded = np.zeros(len(marked) + 2, bool)
    padded[1:-1] = marked
    edges = (padded[1:] != padded[:-1]).nonzero()[0]
    return edges[::2], edges[1::2]


def stretch(series: Series, first: int, last: int, period: float) -> tuple[int, int]:
    """The time for which the readings from `first` up to `last` stand."""
    end = series.time[last] if last < len(series) else series.time[-1] + (period if period > 0 else 1)
    return int(series.time[first]), int(end)
