"""Takes deliveries in: keeps their bytes, stores their readings and queues the time that they touch."""

from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

from sqlalchemy import Connection, delete, select

from gasledger.errors import GasledgerError
from gasledger.ingest.files import read_file
from gasledger.ingest.readings import Layout
from gasledger.process.configuration import recorded_station
from gasledger.process.inbox import InboxFile, changed_files, mark_seen
from gasledger.process.parallel import Progress, no_progress, ordered_map
from gasledger.process.reach import affected
from gasledger.station.sources import ReadSpec
from gasledger.station.station import Station
from gasledger.store import ledger
from gasledger.store.deliveries import Delivery, find_deliveries
from gasledger.store.lake import Lake, original_key
from gasledger.store.pending import enqueue
from gasledger.store.segments import Segment, find_segments, register_segments, write_segments
from gasledger.store.tables.ledger import deliveries, reads
from gasledger.store.tables.work import rereads
from gasledger.store.workspace import Workspace


@dataclass
class IntakeReport:
    files: int = 0
    readings: int = 0
    refusals: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


@dataclass
class Attempt:
    """One reading of an original. Its segments are in the lake, but count for nothing until registered."""

    fingerprint: str
    segments: list[Segment] = field(default_factory=list)
    readings: int = 0
    held_back: bool = False
    refusal: str | None = None
    notes: list[str] = field(default_factory=list)

    def row(self, delivery: int) -> dict[str, Any]:
        return {
            "delivery": delivery,
            "fingerprint": self.fingerprint,
            "accepted": self.refusal is None,
            "held_back": self.held_back,
            "message": self.refusal or "\n".join(self.notes),
            "readings": self.readings,
            "first_time": min((segment.first_time for segment in self.segments), default=None),
            "last_time": max((segment.last_time for segment in self.segments), default=None),
        }


@dataclass(frozen=True)
class _Arrival:
    file: InboxFile
    sha256: str
    size: int
    attempt: Attempt | None
    """None if these bytes have been read before."""


def read_original(lake: Lake, station: Station, path: Path, name: str, *, finished: bool = True) -> Attempt:
    """Read a file into the lake: all of it or, if it is refused, none."""
    spec, layout = station.read_spec, Layout()
    attempt = Attempt(spec.fingerprint(name))
    try:
        for batch in read_file(path, name, spec, layout, finished=finished):
            attempt.segments += write_segments(lake, station.id, batch.run, batch.time, batch.values)
            attempt.readings += len(batch.time) * len(batch.values)
    except GasledgerError as error:
        _discard(lake, attempt)
        return Attempt(attempt.fingerprint, refusal=str(error))
    attempt.held_back, attempt.notes = layout.held_back, [f"{name}: {note}" for note in layout.notes()]
    return attempt


def _discard(lake: Lake, attempt: Attempt) -> None:
    for key in {segment.path for segment in attempt.segments}:
        lake.remove(key)


def take_in(workspace: Workspace, station: Station, progress: Progress = no_progress) -> IntakeReport:
    """Read again what a changed station file reads differently, then whatever is new in the inbox."""
    report = IntakeReport()
    with workspace.database.reading() as connection:
        queued = select(rereads.c.delivery).where(rereads.c.station == station.id)
        stale = find_deliveries(connection, station.id, deliveries.c.entry.in_(queued))
        files = changed_files(connection, station.id, workspace.folder.inbox(station.id))
    task, total = f"{station.id}: reading", len(stale) + len(files)

    attempts = ordered_map(partial(_read_again, workspace.lake, station), stale)
    for done, (delivery, attempt) in enumerate(zip(stale, attempts, strict=True), 1):
        with workspace.database.writing(station.id) as connection:
            _record(connection, station.id, delivery.entry, delivery.name, attempt, {}, report)
        progress(task, done, total)

    for done, arrival in enumerate(ordered_map(partial(_receive, workspace, station), files), len(stale) + 1):
        if isinstance(arrival, str):
            report.refusals.append(arrival)
        elif arrival is not None:
            with workspace.database.writing(station.id) as connection:
                _record_arrival(connection, workspace.lake, station, arrival, report)
        progress(task, done, total)
    return report


def _read_again(lake: Lake, station: Station, delivery: Delivery) -> Attempt:
    with lake.local_file(original_key(delivery.sha256)) as path:
        return read_original(lake, station, path, delivery.name, finished=not delivery.held_back)


def _receive(workspace: Workspace, station: Station, file: InboxFile) -> _Arrival | str | None:
    """A text if the file cannot be opened, and None if it has gone. Either way the next scan looks again."""
    lake, finished = workspace.lake, file.settled
    try:
        with lake.copy_of(file.path) as original:
            with workspace.database.reading() as connection:
                known = _same_delivery(connection, station.id, station.read_spec, file.name, original.sha256)
            attempt = None
            if known is None or (known.held_back and finished):
                attempt = read_original(lake, station, original.path, file.name, finished=finished)
                lake.keep(original)
            return _Arrival(file, original.sha256, original.size, attempt)
    except OSError as error:
        if error.filename != str(file.path):
            raise
        return None if isinstance(error, FileNotFoundError) else f"{file.name}: cannot be opened: {error.strerror}"


def _same_delivery(connection: Connection, station_id: str, spec: ReadSpec, name: str, sha256: str) -> Delivery | None:
    """The delivery that a file merely repeats. Putting an earlier version of a file back is no mere repeat."""
    if namesakes := find_deliveries(connection, station_id, deliveries.c.name == name):
        return namesakes[-1] if namesakes[-1].sha256 == sha256 else None
    twins = find_deliveries(connection, station_id, deliveries.c.sha256 == sha256)
    return next((twin for twin in twins if twin.accepted and twin.fingerprint == spec.fingerprint(name)), None)


def _record_arrival(
    connection: Connection, lake: Lake, station: Station, arrival: _Arrival, report: IntakeReport
) -> None:
    file, attempt = arrival.file, arrival.attempt
    # Looked up again, now under the lock: another worker may have taken the file in meanwhile.
    known = _same_delivery(connection, station.id, station.read_spec, file.name, arrival.sha256)
    if attempt is None or (known and (attempt.held_back or not known.held_back)):
        if attempt:
            _discard(lake, attempt)
        if known and not known.held_back:
            mark_seen(connection, station.id, file)
        return
    entry = known.entry if known else ledger.head(connection, station.id).entry + 1
    new = {} if known else {"name": file.name, "sha256": arrival.sha256, "size": arrival.size}
    _record(connection, station.id, entry, file.name, attempt, new, report)
    if not attempt.held_back:
        mark_seen(connection, station.id, file)


def _record(
    connection: Connection,
    station_id: str,
    delivery: int,
    name: str,
    attempt: Attempt,
    new: dict[str, Any],
    report: IntakeReport,
) -> None:
    station = recorded_station(connection, station_id)
    cause = f"delivery {name}" if new else f"{name} read again"
    rows = {deliveries: [new] if new else [], reads: [attempt.row(delivery)]}
    ledger.append(connection, station_id, "delivery" if new else "reading", cause, rows)

    touched = attempt.segments + find_segments(connection, station_id, delivery=delivery)
    register_segments(connection, station_id, delivery, attempt.segments)
    ranges = [affected(station, segment.first_time, segment.last_time) for segment in touched]
    enqueue(connection, station_id, station.calendar, ranges, cause)

    connection.execute(delete(rereads).where(rereads.c.station == station_id, rereads.c.delivery == delivery))
    if attempt.fingerprint != station.read_spec.fingerprint(name):
        # The station file changed while this file was being read.
        connection.execute(rereads.insert(), {"station": station_id, "delivery": delivery})

    report.notes += attempt.notes
    if attempt.refusal:
        report.refusals.append(attempt.refusal)
    else:
        report.files += 1
        report.readings += attempt.readings
