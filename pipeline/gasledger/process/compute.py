"""Drains a station's queue: computes each pending gas day outside any lock, then commits it under one."""

from dataclasses import dataclass, field
from datetime import date
from functools import partial

from threadpoolctl import threadpool_limits

from gasledger.errors import GasledgerError
from gasledger.process.configuration import recorded_station
from gasledger.process.parallel import Progress, no_progress, ordered_map
from gasledger.process.revisions import record_results
from gasledger.process.snapshot import Snapshot, take_snapshot
from gasledger.store.pending import Work, finish, pending_days, work_for
from gasledger.store.records import Interval
from gasledger.store.workspace import Workspace


@dataclass
class ComputeReport:
    revisions: int = 0
    failures: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class _Computed:
    work: Work
    snapshot: Snapshot
    results: list[Interval]


def drain(workspace: Workspace, station_id: str, progress: Progress = no_progress) -> ComputeReport:
    """A day that fails stays queued, and holds up no other."""
    report = ComputeReport()
    with workspace.database.reading() as connection:
        days = pending_days(connection, station_id)
    while days:
        overtaken = []
        # The days are already spread over the cores.
        with threadpool_limits(1):
            outcomes = ordered_map(partial(_compute, workspace, station_id), days)
            for done, (day, computed) in enumerate(zip(days, outcomes, strict=True), 1):
                if isinstance(computed, GasledgerError):
                    report.failures.append(f"gas day {day}: {computed}")
                elif computed is not None and not _commit(workspace, computed, report):
                    overtaken.append(day)
                progress(f"{station_id}: computing", done, len(days))
        days = overtaken
    return report


def _compute(workspace: Workspace, station_id: str, day: date) -> _Computed | GasledgerError | None:
    with workspace.database.reading() as connection:
        work = work_for(connection, station_id, day)
        if work is None:
            return None
        snapshot = take_snapshot(connection, station_id, work.start, work.end)
    try:
        return _Computed(work, snapshot, snapshot.evaluate(workspace.lake))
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
    return True
