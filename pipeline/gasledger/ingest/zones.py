"""Local times to UTC, through both clock changes."""

from datetime import UTC, datetime, tzinfo
from functools import lru_cache

import numpy as np

from gasledger.core.arrays import Ints

SECOND = 1_000_000
DAY = 86_400 * SECOND


def _offset(zone: tzinfo, second: int) -> int:
    offset = datetime.fromtimestamp(second, zone).utcoffset()
    return round(offset.total_seconds()) if offset else 0


@lru_cache(maxsize=4096)
def _changes(zone: tzinfo, year: int) -> tuple[tuple[int, int, int], ...]:
    """Each change of the clocks in a year: its UTC second, the offset before and the offset after."""
    start = int(datetime(year, 1, 1, tzinfo=UTC).timestamp())
    days = [start + day * 86_400 for day in range(-2, 369)]
    offsets = [_offset(zone, day) for day in days]
    changes = []
    for low, high, before, after in zip(days, days[1:], offsets, offsets[1:], strict=False):
        if before != after:
            while high - low > 1:
                middle = (low + high) // 2
                low, high = (middle, high) if _offset(zone, middle) == before else (low, middle)
            changes.append((high, before, after))
    return tuple(changes)


def to_utc(local: Ints, zone: tzinfo) -> tuple[Ints, Ints]:
    """Each local time by the offset before a change and by the one after it, in microseconds.

    The two are equal for most times. In a repeated hour the first is earlier, and in a skipped hour it is later.
    """
    if (fixed := zone.utcoffset(None)) is not None:
        utc = local - round(fixed.total_seconds()) * SECOND
        return utc, utc
    ends = np.array([local.min(), local.max()])
    years = (ends if ends[1] - ends[0] < 360 * DAY else local).astype("datetime64[us]").astype("datetime64[Y]")
    by_old, by_new = np.empty_like(local), np.empty_like(local)
    for year in np.unique(years):
        start, end = (int(edge.astype("datetime64[us]").astype(np.int64)) for edge in (year, year + 1))
        inside = (local >= start) & (local < end)
        times = local[inside]
        # The zone's rules for its last years stand in for those of a year that `datetime` cannot pad.
        changes = _changes(zone, min(int(year.astype(np.int64)) + 1970, 9998))
        first = changes[0][1] if changes else _offset(zone, start // SECOND)
        offsets = np.array([first, *(after for _, _, after in changes)]) * SECOND
        for result, edge in ((by_old, max), (by_new, min)):
            edges = np.array([instant + edge(before, after) for instant, before, after in changes], np.int64) * SECOND
            result[inside] = times - offsets[np.searchsorted(edges, times, side="right")]
    return by_old, by_new


def clock_text(local: int) -> str:
    """
    >>> clock_text(1_761_447_600 * SECOND)
    '2025-10-26 03:00:00'
    """
    return str(np.datetime64(int(local) // SECOND, "s")).replace("T", " ")
