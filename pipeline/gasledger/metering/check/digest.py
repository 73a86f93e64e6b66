"""A gas day's readings, and the little of them that the checks of later days need."""

import itertools
import json
from dataclasses import dataclass, field
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from gasledger.core.arrays import Bools, Floats, Ints, all_of, any_of, steps_of
from gasledger.core.instants import FOREVER, HOUR, SECOND
from gasledger.metering.verdicts import Key

SHORTEST_BLOCK = 600 * SECOND
_LONGEST_DAY = 26 * HOUR
# Values that differ by less than this share differ by rounding alone.
SAME = 1e-10
# In usual steps: what stands out from a channel's noise.
OUTSTANDING = 12
# A channel whose values span fewer steps of its resolution may well stand still.
LIVELY = 10
# A series of up to this length is kept whole, and so much of the end of a longer one.
_WHOLE, _TAIL = 300, 60
_ENOUGH_FOR_QUANTILES = 2000
_OF_SERIES = (("time", "<i8"), ("follows", "?"))


class Habits(NamedTuple):
    """What a channel's values other than zero are like on one day, or usually. Sizes are without their sign."""

    low: float
    middle: float
    high: float
    reverse: float
    """The size of the largest negative values."""
    step: float
    """Nine in ten changes from one reading to the next are smaller."""
    grain: float
    """The smallest difference between two values."""
    period: float
    leap: float
    """The largest change from one reading to the next, if it stands far out from the others; else zero."""

    @property
    def range(self) -> float:
        return self.high - self.low


@dataclass(slots=True)
class Series:
    """Valid readings in order of time. Of analyses, `values` has a column for each component."""

    time: Ints
    values: Floats
    follows: Bools
    """False where readings before this one have been left out of an excerpt."""

    @classmethod
    def of(cls, time: Ints, values: Floats, wanted: Bools | None = None) -> "Series":
        usable = np.isfinite(values) if wanted is None else wanted
        if not all_of(usable):
            time, values = time[usable], values[usable]
        return cls(time, values, np.ones(len(time), bool))

    @classmethod
    def joined(cls, parts: list["Series"]) -> "Series":
        if len(parts) == 1:
            return parts[0]
        time, values = np.concatenate([part.time for part in parts]), np.concatenate([part.values for part in parts])
        return cls(time, values, np.concatenate([part.follows for part in parts]))

    def __len__(self) -> int:
        return len(self.time)

    def at(self, moment: int, max_age: int) -> float:
        """The latest value at or before a moment; NaN if that is older than `max_age`."""
        index = int(self.time.searchsorted(moment, side="right")) - 1
        return float(self.values[index]) if index >= 0 and moment - self.time.item(index) <= max_age else np.nan

    def since(self, moment: int) -> "Series":
        first = self.time.searchsorted(moment)
        return Series(self.time[first:], self.values[first:], self.follows[first:])

    def excerpt(self, block: int, changes: Floats, large: float) -> "Series":
        """Keeps the ends, one reading in each block, and those around each large change."""
        if len(self) <= _WHOLE:
            return self
        kept = np.diff(self.time // block, prepend=0) != 0
        kept[:3] = kept[-_TAIL:] = True
        near = np.flatnonzero(changes > large)[:, None] + np.arange(-2, 4)
        kept[np.clip(near, 0, len(self) - 1)] = True
        return Series(self.time[kept], self.values[kept], (self.follows & np.append(True, kept[:-1]))[kept])


def quantile(values: Floats | Ints, share: float) -> float:
    """One of the values; many times quicker than `np.quantile` on a few."""
    if len(values) == 0:
        return np.nan
    ordered = values.copy()
    ordered.sort()
    return float(ordered[int(share * (len(values) - 1) + 0.5)])


def column_medians(table: Floats) -> Floats:
    """Of each column's numbers; far quicker than `nanmedian`."""
    ordered = np.sort(table, axis=0)
    if len(table) and not any_of(np.isnan(ordered[-1])):
        return np.asarray((ordered[(len(table) - 1) // 2] + ordered[len(table) // 2]) / 2)
    count, columns = np.add.reduce(~np.isnan(ordered)), np.arange(table.shape[1])
    return np.asarray((ordered[(count - 1) // 2, columns] + ordered[count // 2, columns]) / 2)


def idle_noise(flow: Floats) -> float:
    """How far from zero an idle meter's readings stray, where they do so to both sides; else zero."""
    if not any_of(flow < 0):
        return 0.0
    sizes = np.abs(flow[1:][flow[1:] * flow[:-1] < 0])
    bound = 3 * quantile(sizes, 0.9)
    is_noise = len(sizes) >= 5 and quantile(sizes, 0.1) < bound / 10
    return bound if is_noise and len(sizes) > 0.3 * np.count_nonzero((np.abs(flow) < bound) & (flow != 0)) else 0.0


def habits_of(series: Series, changes: Floats) -> Habits | None:
    stride = len(series) // _ENOUGH_FOR_QUANTILES + 1
    values, steps, moving = series.values[::stride], changes[::stride], series.values != 0
    sizes = np.abs(values)
    if not all_of(moving):
        sizes, steps = sizes[moving[::stride]], steps[(moving[1:] & moving[:-1])[::stride]]
    if len(sizes) == 0:
        return None
    sizes.sort()
    low, middle, high = [sizes.item(int(share * (len(sizes) - 1) + 0.5)) for share in (0.05, 0.5, 0.95)]
    apart = steps_of(sizes)
    apart = apart[apart > SAME * high]
    grain, step = apart.item(apart.argmin()) if len(apart) else np.nan, quantile(steps, 0.9)
    if len(steps) >= 2 and grain > 0:
        step = max(step, grain)
    if len(apart) > 0.7 * len(sizes) and step > 0:
        # Values that hardly ever recur are too few to show their resolution.
        grain = min(grain, step / 50)
    reverse = max(-quantile(values, 0.05), 0.0)
    period = quantile(steps_of(series.time[:_ENOUGH_FOR_QUANTILES]), 0.5)
    leap = changes.item(changes.argmax()) if len(changes) else 0.0
    return Habits(low, middle, high, reverse, step, grain, period, leap if leap > OUTSTANDING * step else 0.0)


@dataclass
class Blocks:
    """Equal spans of time, counted from the start of a gas day. There are enough for the longest day."""

    start: int
    length: int
    count: int = field(init=False, compare=False)
    starts: Ints = field(init=False, compare=False, repr=False)
    bounds: Ints = field(init=False, compare=False, repr=False)
    """The starts, and then the end of time."""

    def __post_init__(self) -> None:
        self.count = -(-_LONGEST_DAY // self.length)
        self.bounds = np.arange(self.start, self.start + self.length * (self.count + 1), self.length)
        self.starts, self.bounds[-1] = self.bounds[:-1], FOREVER

    def of(self, moments: Ints) -> Ints:
        return np.minimum(np.maximum((moments - self.start) // self.length, 0), self.count - 1)

    def means(self, time: Ints, values: Floats, weights: Floats | None = None) -> Floats:
        """Of the values that are numbers; NaN in a block without any."""
        if not all_of(known := np.isfinite(values)):
            time, values, weights = time[known], values[known], None if weights is None else weights[known]
        firsts, means = time.searchsorted(self.bounds), np.empty(self.count)
        counts, means[:] = steps_of(firsts), np.nan
        if len(filled := counts.nonzero()[0]):
            firsts = firsts[filled]
            total = counts[filled] if weights is None else np.add.reduceat(weights, firsts)
            means[filled] = np.add.reduceat(values if weights is None else values * weights, firsts) / total
        return means


@dataclass(frozen=True)
class Digest:
    """A function of readings alone, never of what was said about them. That is what bounds the look-back."""

    blocks: Blocks
    means: dict[Key, Floats]
    habits: dict[Key, Habits]
    excerpts: dict[Key, Series]
    components: tuple[str, ...]
    analyses: Series | None
    further: int = 0
    """How far beyond the day's near reach those readings lie, as the other end of a gap may. It is not packed."""

    def packed(self) -> bytes:
        """A line of JSON that says what follows it, and then the arrays' own bytes."""
        series = [*self.excerpts.values(), *([] if self.analyses is None else [self.analyses])]
        numbers = [*self.means.values(), *self.habits.values(), *(part.values.ravel() for part in series)]
        arrays = (
            np.concatenate([[], *numbers]).astype("<f8"),
            *(np.concatenate([np.empty(0, kind), *(getattr(p, name) for p in series)]) for name, kind in _OF_SERIES),
        )
        keys = [list(table) for table in (self.means, self.habits, self.excerpts)]
        place = self.blocks.start, self.blocks.length
        heading = [place, *keys, self.components, list(map(len, series)), len(arrays[0])]
        return b"\n".join((json.dumps(heading).encode(), b"".join(array.tobytes() for array in arrays)))

    @classmethod
    def unpacked(cls, content: bytes) -> "Digest":
        heading, _, body = content.partition(b"\n")
        place, _, layout = heading.partition(b"]")
        blocks = Blocks(*map(int, place.lstrip(b"[").split(b",")))
        of_means, of_habits, of_excerpts, components, spans, count = _layout(layout)
        numbers = np.frombuffer(body, "<f8", count)
        time = np.frombuffer(body, "<i8", spans[-1].stop if spans else 0, 8 * count)
        follows = np.frombuffer(body, bool, offset=8 * (count + len(time)))
        first = len(of_means) * blocks.count
        last = first + len(of_habits) * len(Habits._fields)
        means = dict(zip(of_means, numbers[:first].reshape(-1, blocks.count), strict=True))
        habits = map(Habits._make, numbers[first:last].reshape(-1, len(Habits._fields)).tolist())
        values = numbers[last:]
        excerpts = {key: Series(time[s], values[s], follows[s]) for key, s in zip(of_excerpts, spans, strict=False)}
        analyses = None
        if len(spans) > len(excerpts):
            analyses = Series(
                time[spans[-1]], values[spans[-1].start :].reshape(-1, len(components)), follows[spans[-1]]
            )
        return cls(blocks, means, dict(zip(of_habits, habits, strict=True)), excerpts, components, analyses)


@lru_cache(maxsize=64)
def _layout(rest: bytes) -> tuple[list[Key], list[Key], list[Key], tuple[str, ...], list[slice], int]:
    """What a packed digest's heading says after its place, which is mostly the same from day to day."""
    _, *keys, components, lengths, count = json.loads(b"[0" + rest)
    of_means, of_habits, of_excerpts = ([(run, channel) for run, channel in part] for part in keys)
    spans = [slice(*ends) for ends in itertools.pairwise(itertools.accumulate(lengths, initial=0))]
    return of_means, of_habits, of_excerpts, tuple(components), spans, count
