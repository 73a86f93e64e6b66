"""Volumes by interval, hour, gas day or month: a row for each run, and one for the station's total."""

import itertools
from collections.abc import Iterable, Iterator
from datetime import date
from typing import Any, Literal, NamedTuple, get_args

from gasledger.accounting.results.contract_units import CONTRACT_COLUMNS, units_of, with_contract
from gasledger.accounting.selection import Selection, StationView, station_views
from gasledger.core.instants import HOUR
from gasledger.errors import GasledgerError, suggestion
from gasledger.metering.results.columns import FIGURE_COLUMNS, TOTAL
from gasledger.metering.results.interval import Interval
from gasledger.metering.results.tally import StationTally, Tally, check_fit
from gasledger.station.calendar import Period
from gasledger.store.ledger.day_sums import add_days, day_sums, sums_from_intervals
from gasledger.store.ledger.station_files import station_version
from gasledger.store.workspace import Workspace

By = Literal["interval", "hour", "day", "month"]
PROVISIONAL = "provisional"
VOLUME_COLUMNS = ("station", "run", "gas_day", "start", "end", *FIGURE_COLUMNS, *CONTRACT_COLUMNS)


class _Bin(NamedTuple):
    gas_day: date
    start: int
    end: int


def tally_runs(intervals: Iterable[Interval], span: int, runs: Iterable[str] = ()) -> dict[str, Tally]:
    """By run, then the total, over a span of time. Time without a result counts as missing, never as zero."""
    return StationTally(intervals).over(span, runs)


def volumes(workspace: Workspace, by: By, selection: Selection) -> Iterator[dict[str, Any]]:
    """Rows of `VOLUME_COLUMNS`, times in the station's zone. A period without results between others is incomplete."""
    if by not in get_args(By):
        raise GasledgerError(f"cannot total by '{by}'; {suggestion(by, get_args(By))}")
    for view in station_views(workspace, selection):
        yield from view_volumes(view, by, selection)


def view_volumes(view: StationView, by: By, selection: Selection) -> Iterator[dict[str, Any]]:
    if by == "hour" and view.calendar.interval > HOUR:
        raise GasledgerError(f"{view.station} stores intervals longer than an hour; total it by interval or day")
    runs: set[str] = set()
    units = units_of(station_version(view.connection, view.station, view.entry))
    for bin_, tally in (_from_day_sums if by in ("day", "month") else _from_intervals)(view, by, selection):
        runs = (set(tally.tallies) - {TOTAL}) or runs
        start, end = view.calendar.local(bin_.start), view.calendar.local(bin_.end)
        running = {interval.run for interval in view.provisional if bin_.start <= interval.start < bin_.end}
        for run, figures in tally.over(bin_.end - bin_.start, runs).items():
            if run in running or (running and run == TOTAL):
                figures.flags.add(PROVISIONAL)
            key = {"station": view.station, "run": run, "gas_day": bin_.gas_day, "start": start, "end": end}
            yield with_contract(key | figures.figures(), units)


def _from_day_sums(view: StationView, by: By, selection: Selection) -> Iterator[tuple[_Bin, StationTally]]:
    sums = day_sums(view.connection, view.station, view.period, view.entry)
    for day in {interval.gas_day for interval in view.provisional}.intersection(view.period.days()):
        sums |= sums_from_intervals(view.intervals(Period(day, day)))
    for bin_ in _bins(view, by, selection):
        days = Period(bin_.gas_day, view.calendar.day_of(bin_.end - 1)).days()
        yield bin_, add_days(view.station, (sums[day] for day in days if day in sums))


def _from_intervals(view: StationView, by: By, selection: Selection) -> Iterator[tuple[_Bin, StationTally]]:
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
        check_fit(within, bin_.start, bin_.end)
        begun = begun or bool(within)
        if begun:
            yield bin_, StationTally(within)


def _bins(view: StationView, by: By, selection: Selection) -> Iterator[_Bin]:
    calendar, days = view.calendar, view.period.days()
    if by in ("interval", "hour"):
        for day in days:
            edges = calendar.edges(day, HOUR if by == "hour" else None)
            yield from (_Bin(day, start, end) for start, end in itertools.pairwise(edges))
        return
    periods = (Period(day, day) if by == "day" else selection.clip(Period.month_of(day)) for day in days)
    yield from (_Bin(period.first, *calendar.span(period)) for period in dict.fromkeys(periods))
