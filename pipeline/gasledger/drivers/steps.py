"""The few steps that every driver takes for a station. Each may be repeated, or run by two workers at once."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field

from gasledger.compute.gas_days import drain
from gasledger.compute.station_changes import record_station_file
from gasledger.drivers.crew import Crew
from gasledger.errors import GasledgerError
from gasledger.intake.arrivals import take_in
from gasledger.intake.deliveries import IntakeReport
from gasledger.store.lake.compaction import compact
from gasledger.store.lake.files import LakeError
from gasledger.store.lake.published import publish
from gasledger.store.lake.sweep import sweep
from gasledger.store.queue.refusals import MESSAGES
from gasledger.store.workspace import Workspace
from gasledger.workers import Progress, no_progress

_HELD_BACK = "its end may be half written, and waits until the file grows or has rested for a minute"


@dataclass
class RunReport:
    """What was done. `refusals` name input that was not used; `notes` are warnings about input that was."""

    files: int = 0
    readings: int = 0
    revisions: int = 0
    refusals: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def __add__(self, other: "RunReport") -> "RunReport":
        return RunReport(**{name: value + getattr(other, name) for name, value in vars(self).items()})


def ingest_station(workspace: Workspace, station_id: str, progress: Progress = no_progress) -> RunReport:
    """Record the station file and take in the inbox. A faulty station file leaves the inbox for later."""
    try:
        station = workspace.folder.load_station(station_id)
    except GasledgerError as error:
        return RunReport(refusals=[str(error)])
    record_station_file(workspace.database, station)
    return intake_report(station_id, take_in(workspace, station, progress))


def intake_report(station_id: str, intake: IntakeReport) -> RunReport:
    return RunReport(
        files=intake.files,
        readings=intake.readings,
        refusals=_placed(station_id, intake.refusals),
        notes=_placed(station_id, [*intake.notes, *(f"{name}: {_HELD_BACK}" for name in intake.unfinished)]),
    )


def compute_station(workspace: Workspace, station_id: str, progress: Progress = no_progress) -> RunReport:
    """Compute all that is pending, publish what changed, and tidy the lake."""
    computed = drain(workspace, station_id, progress, publishes=True)
    publish(workspace.database, workspace.lake, station_id)
    report = RunReport(revisions=computed.revisions, refusals=_prefixed(f"{station_id}: ", computed.failures))
    return report + tidy_station(workspace, station_id)


def tidy_station(workspace: Workspace, station_id: str) -> RunReport:
    try:
        compact(workspace.database, workspace.lake, station_id)
    except LakeError as error:
        return RunReport(refusals=[f"{station_id}: {error}"])
    return RunReport(notes=_prefixed(f"{station_id}: ", sweep(workspace.database, workspace.lake, station_id)))


def run_station(workspace: Workspace, station_id: str, progress: Progress = no_progress) -> RunReport:
    report = RunReport()
    try:
        report += ingest_station(workspace, station_id, progress)
        report += compute_station(workspace, station_id, progress)
    except (OSError, LakeError) as error:
        report.refusals.append(f"{station_id}: {describe_fault(error)}; the next run finishes the work")
    return report


def run_site(
    workspace: Workspace, only: str | None = None, progress: Progress = no_progress, *, with_crew: bool = False
) -> RunReport:
    """Only the command line asks for a crew: a new process would run a user's own script again from its top."""
    report, stations = RunReport(refusals=[] if only else workspace.folder.strays()), workspace.folder.station_ids(only)
    if with_crew:
        return sum(Crew(workspace, run_station).work_through(stations, progress), report)
    return sum((run_station(workspace, station_id, progress) for station_id in stations), report)


def describe_fault(error: Exception) -> str:
    """A fault of the machine, without Python's trimmings."""
    if isinstance(error, OSError) and error.strerror:
        return error.strerror + (f": {error.filename}" if error.filename else "")
    return str(error)


def _placed(station_id: str, remarks: Iterable[str]) -> list[str]:
    """A remark on a delivery starts with the file's name, or with the word for messages."""
    return [
        f"{station_id}: {remark}"
        if re.match(rf"{MESSAGES}: |device [\w.-]+: ", remark)
        else f"inbox/{station_id}/{remark}"
        for remark in remarks
    ]


def _prefixed(prefix: str, messages: Iterable[str]) -> list[str]:
    return [prefix + message for message in messages]
