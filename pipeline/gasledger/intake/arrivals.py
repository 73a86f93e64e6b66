"""Takes deliveries in: keeps their bytes, stores their readings and queues the time that they touch."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

from sqlalchemy import Connection

from gasledger.intake.batches import seal_messages
from gasledger.intake.deliveries import (
    Attempt,
    IntakeReport,
    NewDelivery,
    record_delivery,
    record_rereading,
    store_readings,
)
from gasledger.intake.growing_files import Extent, continues_line, read_appended
from gasledger.intake.inbox import InboxFile, Unreadable, changed_files
from gasledger.intake.remarks import Account
from gasledger.intake.replay import bytes_of, read_whole, stored_readings
from gasledger.station.calendar import now
from gasledger.station.station import Station
from gasledger.store.lake.files import Original
from gasledger.store.ledger.deliveries import (
    Delivery,
    Receipt,
    deliveries_with,
    delivery_at,
    latest_namesake,
    to_be_read_again,
)
from gasledger.store.queue.inbox_files import mark_seen
from gasledger.store.workspace import Workspace
from gasledger.workers import GoOn, Progress, always, no_progress, ordered_map


@dataclass(frozen=True)
class _Arrival:
    """Without an attempt the file is a mere repeat. Without a new delivery, its namesake was read to the end."""

    namesake: Delivery | None
    attempt: Attempt | None = None
    new: NewDelivery | None = None
    is_retraction: bool = False
    """The namesake's last line was taken for whole, but has gone on. It is read again without it first."""


def take_in(
    workspace: Workspace,
    station: Station,
    progress: Progress = no_progress,
    *,
    files: Sequence[InboxFile] | None = None,
    go_on: GoOn = always,
) -> IntakeReport:
    """Read again what a changed station file reads differently, then the spool, then what is new in the inbox.

    Messages go before files, so that a file which corrects them is the later delivery.
    """
    report = IntakeReport()
    with workspace.database.reading() as connection:
        stale = to_be_read_again(connection, station.id)
        if files is None:
            files = changed_files(connection, station.id, workspace.folder)
    task, total, done = f"{station.id}: reading", len(stale) + len(files), 0

    attempts = ordered_map(partial(_read_again, workspace, station), stale, go_on)
    for delivery, attempt in zip(stale, attempts, strict=False):
        _commit_rereading(workspace, station.id, delivery, attempt, report)
        progress(task, done := done + 1, total)
    if done == len(stale) and not seal_messages(workspace, station.id, report, go_on).is_cut_short:
        receive = partial(_receive, workspace, station)
        for file, arrival in zip(files, ordered_map(receive, files, go_on), strict=False):
            _commit_arrival(workspace, station, file, arrival, receive, report)
            report.files_done += 1
            progress(task, done := done + 1, total)
    report.is_cut_short |= done < total
    return report


def _read_again(workspace: Workspace, station: Station, delivery: Delivery) -> Attempt:
    account = Account()
    readings = stored_readings(workspace.database.reading, workspace.lake, station, delivery, account)
    attempt = store_readings(workspace.lake, station, delivery.name, delivery.receipt.received_at, readings, account)
    # The next part of the file counts on this one always being read the same way.
    attempt.account.held_back = delivery.held_back
    return attempt


def _commit_rereading(
    workspace: Workspace, station_id: str, delivery: Delivery, attempt: Attempt, report: IntakeReport
) -> None:
    attempt.sync(workspace.lake)
    with workspace.database.writing(station_id) as connection:
        if delivery_at(connection, station_id, delivery.entry) == delivery:
            record_rereading(connection, station_id, delivery, attempt, report)
            return
    # Another worker has read it meanwhile.
    attempt.discard(workspace.lake)


def _receive(workspace: Workspace, station: Station, file: InboxFile) -> _Arrival | Unreadable:
    finished = file.settled
    with workspace.database.reading() as connection:
        namesake = latest_namesake(connection, station.id, file.name)
    try:
        with workspace.lake.copy_of(file.content(), namesake.receipt.file_size if namesake else 0) as whole:
            if namesake and namesake.receipt.file_sha256 == whole.sha256:
                if namesake.held_back and finished:
                    as_read = station.as_read(namesake.fingerprint)
                    return _Arrival(namesake, _read_again(workspace, as_read, replace(namesake, held_back=False)))
                return _Arrival(namesake)
            if namesake and namesake.receipt.file_sha256 == whole.head_sha256:
                return _receive_appended(workspace, station, whole, namesake, finished=finished)
            if namesake is None:
                with workspace.database.reading() as connection:
                    if _has_twin(connection, station, file.name, whole.sha256):
                        return _Arrival(None)
            account, receipt = Account(), Receipt(now(), 0, whole.size, whole.sha256)
            readings = read_whole(whole.path, file.name, station.read_spec, account, finished=finished)
            attempt = store_readings(workspace.lake, station, file.name, receipt.received_at, readings, account)
            _mind_open_end(attempt, whole, finished=finished)
            workspace.lake.keep(whole)
            return _Arrival(namesake, attempt, NewDelivery(whole.sha256, whole.size, receipt))
    except Unreadable as error:
        return error


def _receive_appended(
    workspace: Workspace, station: Station, whole: Original, previous: Delivery, *, finished: bool
) -> _Arrival:
    lake, account, content = workspace.lake, Account(), partial(bytes_of, whole.path)
    if not previous.held_back and continues_line(content, previous.receipt.file_size, whole.size):
        attempt = _read_again(workspace, station.as_read(previous.fingerprint), replace(previous, held_back=True))
        return _Arrival(previous, attempt, is_retraction=True)
    accepted_entry = previous.entry if previous.accepted else previous.receipt.last_accepted_part
    with workspace.database.reading() as connection:
        last_accepted = delivery_at(connection, station.id, accepted_entry)
    receipt = Receipt(now(), previous.receipt.first_part, whole.size, whole.sha256, previous.entry, accepted_entry)
    extent = Extent(whole.size, finished)
    readings = read_appended(content, previous.name, station.read_spec, extent, previous, last_accepted, account)
    attempt = store_readings(lake, station, previous.name, receipt.received_at, readings, account)
    _mind_open_end(attempt, whole, finished=finished)
    with lake.copy_of(content(previous.receipt.file_size, whole.size)) as tail:
        lake.keep(tail)
    return _Arrival(previous, attempt, NewDelivery(tail.sha256, tail.size, receipt))


def _mind_open_end(attempt: Attempt, whole: Original, *, finished: bool) -> None:
    """A refused file may be read later on. Its last line is then no more finished than it was on arrival."""
    if attempt.refusal and not finished:
        ending = b"".join(bytes_of(whole.path, max(whole.size - 2, 0), whole.size))
        attempt.account.held_back = b"\n" not in ending


def _has_twin(connection: Connection, station: Station, name: str, sha256: str) -> bool:
    """Whether the same bytes have been read in the same way under another name."""
    twins = deliveries_with(connection, station.id, sha256)
    whole = (twin for twin in twins if twin.accepted and not twin.held_back)
    return any(station.read_spec.still_gives(twin.fingerprint, name) for twin in whole)


def _commit_arrival(
    workspace: Workspace,
    station: Station,
    file: InboxFile,
    arrival: _Arrival | Unreadable,
    receive: Callable[[InboxFile], _Arrival | Unreadable],
    report: IntakeReport,
) -> None:
    while isinstance(arrival, _Arrival):
        if arrival.attempt:
            arrival.attempt.sync(workspace.lake)
        with workspace.database.writing(station.id) as connection:
            told = IntakeReport() if arrival.is_retraction else report
            is_recorded = _record_arrival(connection, station, file, arrival, told)
        if is_recorded and not arrival.is_retraction:
            return
        if not is_recorded and arrival.attempt:
            # Another worker took in this file or its twin meanwhile, perhaps in a later state than ours.
            arrival.attempt.discard(workspace.lake)
        arrival = receive(file)
    if not arrival.has_gone:
        report.refusals.append(str(arrival))


def _record_arrival(
    connection: Connection, station: Station, file: InboxFile, arrival: _Arrival, report: IntakeReport
) -> bool:
    namesake, attempt, new = arrival.namesake, arrival.attempt, arrival.new
    if latest_namesake(connection, station.id, file.name) != namesake:
        return False
    if attempt and new:
        if namesake is None and _has_twin(connection, station, file.name, new.sha256):
            return False
        record_delivery(connection, station.id, new, attempt, report)
    elif attempt and namesake:
        record_rereading(connection, station.id, namesake, attempt, report)
    # A file whose end was held back is looked at again, changed or not.
    if not (attempt.account.held_back if attempt else namesake and namesake.held_back):
        mark_seen(connection, station.id, file.name, file.signature)
    return True
