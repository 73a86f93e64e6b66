"""Drains a station's queue: computes stretches of pending gas days outside any lock, then commits each under one."""

import itertools
from collections.abc import Container, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date
from functools import partial

from sqlalchemy import Connection

from gasledger.compute.revisions import Recorded, Revisions, record_revisions, revisions_for
from gasledger.compute.snapshot import Snapshot, take_snapshot
from gasledger.core.instants import DAY, FOREVER, microseconds
from gasledger.errors import GasledgerError
from gasledger.metering.intervals import whole_intervals
from gasledger.metering.results.interval import Interval
from gasledger.station.calendar import ONE_DAY, Calendar, Period
from gasledger.station.station import Station
from gasledger.store.database import DatabaseError
from gasledger.store.lake.published import publish_days
from gasledger.store.ledger import chain
from gasledger.store.ledger.billed import last_closed_day
from gasledger.store.ledger.edits import active_edits
from gasledger.store.ledger.station_files import recorded_station
from gasledger.store.queue.pending import Work, finish, pending_days, work_for
from gasledger.store.queue.provisional import retire_provisional
from gasledger.store.workspace import Workspace
from gasledger.workers import GoOn, Progress, always, no_progress, ordered_map

# Days with few samples cost little but their queries and their commit, so they share those.
_SAMPLES_AT_ONCE, _INTERVALS_AT_ONCE = 40_000, 2200


@dataclass
class ComputeReport:
    revisions: int = 0
    failures: list[str] = field(default_factory=list)
    failed_days: set[date] = field(default_factory=set)
    is_cut_short: bool = False


@dataclass(frozen=True)
class _Computed:
    works: list[Work]
    snapshot: Snapshot
    results: list[Interval]


def drain(
    workspace: Workspace,
    station_id: str,
    progress: Progress = no_progress,
    *,
    until: int = FOREVER,
    go_on: GoOn = always,
    leave: Container[date] = (),
    publishes: bool = False,
) -> ComputeReport:
    """A day that fails stays queued, and holds up no other. So do the intervals from the boundary `until` on.

    If it `publishes`, that is done at once for the days whose rows it has at hand. `publish` must see to the others.
    """
    report = ComputeReport()
    with workspace.database.reading() as connection:
        days = [day for day in pending_days(connection, station_id, until) if day not in leave]
        if not days:
            return report
        station = recorded_station(connection, station_id)
        stretches = list(_stretches(connection, station, days))
    while stretches:
        again: list[list[date]] = []
        done, total = 0, sum(len(stretch) for stretch in stretches)
        progress(f"{station_id}: computing", done, total)
        # Threads gain only where the arrays are so long that numpy works outside Python's lock.
        compute, threads = partial(_compute, workspace, station_id, until), _days_at_once(station) == 1
        outcomes = ordered_map(compute, stretches, go_on, threads=threads)
        for stretch, computed in zip(stretches, outcomes, strict=False):
            if isinstance(computed, GasledgerError) and len(stretch) == 1:
                report.failures.append(f"gas day {stretch[0]}: {computed}")
                report.failed_days.add(stretch[0])
            elif isinstance(computed, GasledgerError) or (recorded := _commit(workspace, computed, until)) is None:
                again += [[day] for day in stretch]
            else:
                for revisions, whole_days in recorded:
                    report.revisions += revisions
                    if publishes and whole_days:
                        # A fault here must not hold up the ledger, and `publish` will meet it again.
                        with suppress(OSError):
                            publish_days(workspace.database, workspace.lake, station_id, whole_days)
            progress(f"{station_id}: computing", done := done + len(stretch), total)
        if done < total:
            report.is_cut_short = True
            break
        stretches = again
    return report


def _days_at_once(station: Station) -> int:
    runs = station.epochs[-1].settings.runs.values()
    samples = sum(DAY / microseconds(run.meter.sample_period) for run in runs)
    intervals = len(runs) * DAY / station.calendar.interval
    return max(int(min(_SAMPLES_AT_ONCE / samples, _INTERVALS_AT_ONCE / intervals, 92)), 1)


def _stretches(connection: Connection, station: Station, days: Sequence[date]) -> Iterator[list[date]]:
    """A day that may be closed goes alone, for its edition; so does one under an edit, which is tried in and out."""
    calendar, most, closed = station.calendar, _days_at_once(station), last_closed_day(connection, station.id)
    edits = active_edits(connection, station.id, *calendar.span(Period(days[0], days[-1])))
    together: list[date] = []
    for day in days:
        span = calendar.span(Period(day, day))
        is_alone = most == 1 or (closed and day <= closed) or any(edit.overlaps(*span) for edit in edits)
        if together and (is_alone or len(together) == most or day != together[-1] + ONE_DAY):
            yield together
            together = []
        if is_alone:
            yield [day]
        else:
            together.append(day)
    if together:
        yield together


def _compute(
    workspace: Workspace, station_id: str, until: int, stretch: list[date]
) -> _Computed | GasledgerError | None:
    with workspace.database.reading() as connection:
        if not (works := work_for(connection, station_id, stretch, until)):
            return None
        calendar = recorded_station(connection, station_id).calendar
        span = _span(calendar, works, until)
        snapshot = take_snapshot(connection, station_id, *span, workspace.database.reading)
    try:
        return _Computed(works, snapshot, snapshot.evaluate(workspace.lake))
    except DatabaseError:
        raise
    except GasledgerError as error:
        return error


def _span(calendar: Calendar, works: Sequence[Work], until: int) -> tuple[int, int]:
    """The checks judge a gas day as a whole, so a reading may change what is said of any other in it."""
    start, end = calendar.span(Period(works[0].gas_day, works[-1].gas_day))
    first, last = min(start, *(work.start for work in works)), max(min(end, until), *(work.end for work in works))
    return whole_intervals(calendar, first, last)


def _commit(workspace: Workspace, computed: _Computed | None, until: int) -> list[Recorded] | None:
    """None if the results may be stale: the station file changed, or another worker took some of the work."""
    if computed is None:
        return []
    snapshot, station, recorded = computed.snapshot, computed.snapshot.recorded, list[Recorded]()
    causes = [
        (cause, _span(station.calendar, list(works), until))
        for cause, works in itertools.groupby(computed.works, lambda work: work.cause)
    ]

    def revisions_in(connection: Connection, span: tuple[int, int]) -> Revisions:
        results = [interval for interval in computed.results if span[0] <= interval.start < span[1]]
        return revisions_for(connection, station.id, span, results)

    # SQLite has one lock for all stations, so as much as can be is done before it is taken.
    with workspace.database.reading() as connection:
        head, first = chain.head(connection, station.id), revisions_in(connection, causes[0][1])
    with workspace.database.writing(station.id) as connection:
        is_current = recorded_station(connection, station.id).text == station.text
        if not (is_current and finish(connection, station.id, computed.works, until)):
            return None
        for cause, span in causes:
            is_fresh = not recorded and chain.head(connection, station.id) == head
            revisions = first if is_fresh else revisions_in(connection, span)
            recorded.append(record_revisions(connection, station, revisions, cause))
        retire_provisional(connection, station.id, (snapshot.start, snapshot.end))
        snapshot.keep_digests(connection)
    return recorded
