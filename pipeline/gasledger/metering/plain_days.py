"""Gas days on which the checks have found nothing and nothing is estimated. Many are converted as one window.

That gives what each would give alone, because the survey bears only on what is doubted, lacking or estimated.
"""

import bisect
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date

import numpy as np

from gasledger.core.arrays import any_of
from gasledger.metering.check.survey import Survey
from gasledger.metering.samples import MeterSamples
from gasledger.metering.window import Window

# Beyond so many readings, the cost of a window no longer matters beside theirs.
_ENOUGH = 100_000


@dataclass(frozen=True)
class Day:
    """`edges` bound those of its `intervals` that are computed."""

    gas_day: date
    intervals: int
    edges: list[int]
    windows: list[tuple[Window, Survey | None]]


def in_groups(days: Iterable[Day]) -> Iterator[list[Day]]:
    """Plain days that are alike come together, and every other one alone."""
    group: list[Day] = []
    layout, readings = None, 0
    for day in days:
        before, layout = layout, _layout(day)
        if group and (layout != before or day.edges[0] != group[-1].edges[-1]):
            yield group
            group, readings = [], 0
        group.append(day)
        readings += sum(len(c.series) for _, survey in day.windows if survey for c in survey.channels.values())
        if layout is None or readings > _ENOUGH:
            yield group
            group, readings = [], 0
    if group:
        yield group


def _layout(day: Day) -> list[object] | None:
    """None unless the day is plain, as far as its meters show."""
    window, survey = day.windows[0]
    if (window.start, window.end) != (day.edges[0], day.edges[-1]) or survey is None or survey.verdicts:
        return None
    for samples in window.samples.values():
        is_whole = len(samples.time) and samples.time[0] <= window.start and samples.until[-1] >= window.end
        if not is_whole or samples.told or any(estimate.where.any() for estimate in samples.estimates):
            return None
        if any_of(samples.until[:-1] != samples.time[1:]) or any_of(np.isnan(samples.signal)):
            return None
    return [id(window.settings), *(samples.layout for samples in window.samples.values())]


def as_one_window(group: Sequence[Day]) -> Window:
    """With the samples that each day has read, and no findings yet."""
    windows, samples = [day.windows[0][0] for day in group], {}
    for run in windows[0].samples:
        parts = []
        for window in windows:
            own = window.samples[run]
            first, last = own.time.searchsorted([window.start, window.end]).tolist()
            first, last = 0 if window is windows[0] else first, len(own.time) if window is windows[-1] else last
            parts.append(own if last - first == len(own.time) else own.select(slice(first, last)))
        samples[run] = MeterSamples.joined(parts)
    edges = np.concatenate([windows[0].edges[:1], *(window.edges[1:] for window in windows)])
    return replace(windows[0], edges=edges, findings=[], samples=samples)


def troubled(group: Sequence[Day], spans: Iterable[tuple[int, int]]) -> set[int]:
    """The places of the days that some spans touch."""
    starts, ends = [day.edges[0] for day in group], [day.edges[-1] for day in group]
    return {n for start, end in spans for n in range(bisect.bisect_right(ends, start), bisect.bisect_left(starts, end))}
