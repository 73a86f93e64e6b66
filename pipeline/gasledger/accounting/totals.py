"""Volumes by interval, hour, gas day or month: a row for each run, and one for the station's total."""

import itertools
from collections.abc import Iterable, Iterator
from datetime import date
from typing import Any, Literal, NamedTuple, get_args

from gasledger.accounting.selection import Selection, StationView, station_views
from gasledger.core.instants import HOUR
from gasledger.errors import GasledgerError, suggestion
from gasledger.station.calendar import Period
from gasledger.store.columns import FIGURE_COLUMNS, TOTAL
from gasledger.store.records import Interval
from gasledger.store.tally import Tally
from gasledger.store.workspace import Workspace

By = Literal["interval", "hour", "day", "month"]
VOLUME_COLUMNS = ("station", "run", "gas_day", "start", "end", *FIGURE_COLUMNS)


class _Bin(NamedTuple):
    gas_day: date
    start: int
    end: int


def tally_runs(intervals: Iterable[Interval], span: int, runs: Iterable[str] = ()) -> dict[str, Tally]:
    """By run, then the total, over a span of time. Time without a result counts as missing, never as zero."""
    tallies, total = {run: Tally() for run in runs}, Tally()
    filled = dict.fromkeys(tallies, 0)
    counted_runs, counted_spans = set(), {}
    for interval in intervals:
        if interval.run not in tallies:
            tallies[interval.run], filled[interval.run] = Tally(), 0
        tallies[interval.run].add(interval)
        filled[interval.run] += interval.end - interval.start
        if interval.in_total:
            total.add(interval)
            counted_runs.add(interval.run)
            counted_spans[interval.start] = interval.end - interval.start
    for run, tally in tallies.items():
        if filled[run] < span:
            tally.add_missing(span - filled[run])
    if (missing := span - sum(counted_spans.values())) > 0:
        total.add_missing(missing * max(len(counted_runs), 1))
    return {**dict(sorted(tallies.items())), TOTAL: total}


def volumes(workspace: Workspace, by: By, selection: Selection) -> Iterator[dict[str, Any]]:
    """Rows of `VOLUME_COLUMNS`, times in the station's zone. A period without results between others is incomplete."""
    if by not in get_args(By):
        raise GasledgerError(f"cannot total by '{by}'; {suggestion(by, get_args(By))}")
    for view in station_views(workspace, selection):
        if by == "hour" and view.calendar.interval > HOUR:
            raise GasledgerError(f"{view.station} stores intervals longer than an hour; total it by interval or day")
        runs: list[str] = []
        for bin_, intervals in _binned(view, by, selection):
            tallies = tally_runs(intervals, bin_.end - bin_.start, () if intervals else runs)
            runs = [run for run in tallies if run != TOTAL]
            start, end = view.calendar.local(bin_.start), view.calendar.local(bin_.end)
            for run, tally in tallies.items():
                key = {"station": view.station, "run": run, "gas_day": bin_.gas_day, "start": start, "end": end}
                yield key | tally.figures()


def _binned(view: StationView, by: By, selection: Selection) -> Iterator[tuple[_Bin, list[Interval]]]:
    """Each bin with its intervals, from the station's first result to its last."""
    intervals = view.intervals()
    upcoming = next(intervals, None)
    begun = view.period.first > view.stored.first
    for bin_ in _bins(view, by, selection):
        if upcoming is None and view.period.last == view.stored.last:
            return
        within = []
        while upcoming is not None and upcoming.start < bin_.end:
            within.append(upcoming)
            upcoming = next(intervals, None)
        begun = begun or bool(within)
        if begun:
            yield bin_, within


def _bins(view: StationView, by: By, selection: Selection) -> Iterator[_Bin]:
    calendar, days = view.calendar, view.period.days()
    if by in ("interval", "hour"):
        for day in days:
            edges = calendar.edges(day, HOUR if by == "hour" else None)
            yield from (_Bin(day, start, end) for start, end in itertools.pairwise(edges))
        return
    periods = (Period(day, day) if by == "day" else selection.clip(Period.month_of(day)) for day in days)
    yield from (_Bin(period.first, *calendar.span(period)) for period in dict.fromkeys(periods))
