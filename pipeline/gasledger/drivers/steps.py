"""The few steps that every driver takes for a station. Each may be repeated, or run by two workers at once."""

from collections.abc import Iterable
from dataclasses import dataclass, field

from gasledger.errors import GasledgerError
from gasledger.process.compute import drain
from gasledger.process.configuration import record_station_file
from gasledger.process.intake import take_in
from gasledger.process.parallel import Progress, no_progress
from gasledger.store.published import publish
from gasledger.store.workspace import Workspace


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
    intake = take_in(workspace, station, progress)
    place = f"inbox/{station_id}/"
    return RunReport(
        files=intake.files,
        readings=intake.readings,
        refusals=_prefixed(place, intake.refusals),
        notes=_prefixed(place, intake.notes),
    )


def compute_station(workspace: Workspace, station_id: str, progress: Progress = no_progress) -> RunReport:
    """Compute all that is pending, and publish what changed."""
    computed = drain(workspace, station_id, progress)
    publish(workspace.database, workspace.lake, station_id)
    return RunReport(revisions=computed.revisions, refusals=_prefixed(f"{station_id}: ", computed.failures))


def run_site(workspace: Workspace, only: str | None = None, progress: Progress = no_progress) -> RunReport:
    report = RunReport(refusals=[] if only else workspace.folder.strays())
    for station_id in workspace.folder.station_ids(only):
        report += ingest_station(workspace, station_id, progress)
        report += compute_station(workspace, station_id, progress)
    return report


def _prefixed(prefix: str, messages: Iterable[str]) -> list[str]:
    return [prefix + message for message in messages]
