"""Drains a station's queue: computes each pending gas day outside any lock, then commits it under one."""

from collections.abc import Container
from dataclasses import dataclass, field
from datetime import date
from functools import partial

from threadpoolctl import threadpool_limits

from gasledger.compute.revisions import record_results
from gasledger.compute.snapshot import Snapshot, take_snapshot
from gasledger.core.instants import FOREVER
from gasledger.errors import GasledgerError
from gasledger.metering.results.interval import Interval
from gasledger.station.calendar import Period
from gasledger.store.database import DatabaseError
from gasledger.store.ledger.station_files import recorded_station
from gasledger.store.queue.pending import Work, finish, pending_days, work_for
from gasledger.store.queue.provisional import retire_provisional
from gasledger.store.workspace import Workspace
from gasledger.workers import GoOn, Progress, always, no_progress, ordered_map


@dataclass
class ComputeReport:
    revisions: int = 0
    failures: list[str] = field(default_factory=list)
    failed_days: set[date] = field(default_factory=set)
    is_cut_short: bool = False


@dataclass(frozen=True)
class _Computed:
    work: Work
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
) -> ComputeReport:
    """A day that fails stays queued, and holds up no other. So do the intervals from the boundary `until` on."""
    report = ComputeReport()
    with workspace.database.reading() as connection:
        days = [day for day in pending_days(connection, station_id, until) if day not in leave]
    while days:
        overtaken, done = [], 0
        # The days are already spread over the cores.
        with threadpool_limits(1):
            outcomes = ordered_map(partial(_compute, workspace, station_id, until), days, go_on)
            for done, (day, computed) in enumerate(zip(days, outcomes, strict=False), 1):
                if isinstance(computed, GasledgerError):
                    report.failures.append(f"gas day {day}: {computed}")
                    report.failed_days.add(day)
                elif computed is not None and not _commit(workspace, computed, report):
                    overtaken.append(day)
                progress(f"{station_id}: computing", done, len(days))
        if done < len(days):
            report.is_cut_short = True
            break
        days = overtaken
    return report


def _compute(workspace: Workspace, station_id: str, until: int, day: date) -> _Computed | GasledgerError | None:
    with workspace.database.reading() as connection:
        work = work_for(connection, station_id, day, until)
        if work is None:
            return None
        # The checks judge a gas day as a whole, so a reading may change what is said of any other in it.
        start, end = recorded_station(connection, station_id).calendar.span(Period(day, day))
        span = min(start, work.start), max(min(end, until), work.end)
        snapshot = take_snapshot(connection, station_id, *span, workspace.database.reading)
    try:
        return _Computed(work, snapshot, snapshot.evaluate(workspace.lake))
    except DatabaseError:
        raise
    except GasledgerError as error:
        return error


def _commit(workspace: Workspace, computed: _Computed, report: ComputeReport) -> bool:
    """False if the results may be stale: the station file changed, or another worker took some of the work."""
    snapshot, station = computed.snapshot, computed.snapshot.station
    with workspace.database.writing(station.id) as connection:
        if recorded_station(connection, station.id).text != station.text or not finish(
            connection, station.id, computed.work
        ):
            return False
        span = snapshot.start, snapshot.end
        report.revisions += record_results(connection, station.id, span, computed.results, computed.work.cause)
        retire_provisional(connection, station.id, span)
    return True
