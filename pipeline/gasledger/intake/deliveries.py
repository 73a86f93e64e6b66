"""One reading of a delivery: its readings go to the lake, and then one transaction makes them count."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from sqlalchemy import Connection, Table, bindparam, delete

from gasledger.compute.affected import affected_ranges
from gasledger.core.instants import DAY
from gasledger.errors import GasledgerError
from gasledger.extras import MissingExtra
from gasledger.ingest.readings import Readings
from gasledger.intake.remarks import Account
from gasledger.station.channels import PERIOD, STAMPED
from gasledger.station.station import Station
from gasledger.store.database import DatabaseError
from gasledger.store.lake.files import Lake, LakeError
from gasledger.store.lake.segments import Segment, find_segments, register_segments, write_segments
from gasledger.store.ledger import chain
from gasledger.store.ledger.deliveries import STREAM_PREFIX, Delivery, Receipt
from gasledger.store.ledger.station_files import recorded_station
from gasledger.store.queue.pending import enqueue
from gasledger.store.queue.refusals import forget_refusals, is_listed, listed_name, record_refusal
from gasledger.store.statements import STATION, prepared
from gasledger.store.tables.ledger import deliveries, reads
from gasledger.store.tables.receipts import receipts
from gasledger.store.tables.work import rereads

_CAUSES_KEPT = 20
# More than a wrong time zone can explain.
_LEEWAY = DAY


@dataclass
class IntakeReport:
    """`files` counts deliveries of any kind."""

    files: int = 0
    readings: int = 0
    refusals: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    unfinished: list[str] = field(default_factory=list)
    """The files whose ends were held back."""
    files_done: int = 0
    """How many of the inbox's files were dealt with, in order."""
    is_cut_short: bool = False


@dataclass
class Attempt:
    """Its segments are in the lake, but count for nothing until registered."""

    name: str
    fingerprint: str
    account: Account
    segments: list[Segment] = field(default_factory=list)
    readings: int = 0
    refusal: str | None = None
    is_synced: bool = False

    def sync(self, lake: Lake) -> None:
        """Before it is recorded. Reading the next delivery need not wait for this."""
        lake.sync({segment.path for segment in self.segments})
        self.is_synced = True

    def discard(self, lake: Lake) -> None:
        for key in {segment.path for segment in self.segments}:
            lake.remove(key)


class NewDelivery(NamedTuple):
    """`first_part` of the receipt is 0 where the delivery is its own first part."""

    sha256: str
    size: int
    receipt: Receipt


def store_readings(
    lake: Lake, station: Station, name: str, received_at: int, batches: Iterable[Readings], account: Account
) -> Attempt:
    """Write a delivery's readings to the lake: all of them or, if it is refused, none."""
    attempt = Attempt(name, station.read_spec.fingerprint(name), account)
    from_future, streamed = 0, name.startswith(STREAM_PREFIX)
    try:
        for batch, dropped in (without_future(batch, received_at) for batch in batches):
            from_future += dropped
            if batch.of_records:
                attempt.fingerprint = station.read_spec.fingerprint(name, of_records=True)
            if len(batch.time):
                written = write_segments(lake, station.id, batch.run, batch.time, batch.values)
                attempt.segments += [replace(segment, streamed=streamed) for segment in written]
                attempt.readings += len(batch.time) * len(batch.values.keys() - {PERIOD, STAMPED})
    except (GasledgerError, OSError) as error:
        attempt.discard(lake)
        # The machine's faults must not be recorded as the delivery's.
        if isinstance(error, OSError | LakeError | DatabaseError | MissingExtra):
            raise
        return Attempt(name, attempt.fingerprint, Account(), refusal=str(error))
    if from_future:
        account.notes.append(f"{listed_name(name)}: {_future_note(from_future)}")
    return attempt


def record_delivery(
    connection: Connection, station_id: str, new: NewDelivery, attempt: Attempt, report: IntakeReport
) -> None:
    entry = chain.head(connection, station_id).entry + 1
    receipt = new.receipt._replace(first_part=new.receipt.first_part or entry)
    rows: dict[Table, list[chain.Row]] = {
        deliveries: [{"name": attempt.name, "sha256": new.sha256, "size": new.size}],
        receipts: [receipt._asdict()],
        reads: [_read_row(entry, attempt)],
    }
    cause = f"delivery {attempt.name}"
    chain.append(connection, station_id, "delivery", cause, rows)
    if receipt.previous_part is None:
        forget_refusals(connection, station_id, attempt.name, range(entry))
    _register(connection, station_id, entry, attempt, cause, report, is_current=True)


def record_rereading(
    connection: Connection, station_id: str, delivery: Delivery, attempt: Attempt, report: IntakeReport
) -> None:
    cause = f"{delivery.name} read again"
    chain.append(connection, station_id, "reading", cause, {reads: [_read_row(delivery.entry, attempt)]})
    is_current = delivery.accepted or is_listed(connection, station_id, delivery.entry)
    _register(connection, station_id, delivery.entry, attempt, cause, report, is_current=is_current)


def _read_row(delivery: int, attempt: Attempt) -> chain.Row:
    remarks = attempt.account.notes + attempt.account.set_aside[:_CAUSES_KEPT]
    if len(attempt.account.set_aside) > _CAUSES_KEPT:
        remarks.append(f"{len(attempt.account.set_aside) - _CAUSES_KEPT} more messages were set aside")
    return {
        "delivery": delivery,
        "fingerprint": attempt.fingerprint,
        "accepted": attempt.refusal is None,
        "held_back": attempt.account.held_back,
        "message": attempt.refusal or "\n".join(remarks),
        "readings": attempt.readings,
        "first_time": min((segment.first_time for segment in attempt.segments), default=None),
        "last_time": max((segment.last_time for segment in attempt.segments), default=None),
    }


def _register(
    connection: Connection,
    station_id: str,
    delivery: int,
    attempt: Attempt,
    cause: str,
    report: IntakeReport,
    *,
    is_current: bool,
) -> None:
    """A delivery is no longer current once it has been refused and then replaced. Its refusal is then no news."""
    assert attempt.is_synced, "a power cut must not leave the ledger with segments that the lake has lost"
    station, account = recorded_station(connection, station_id), attempt.account
    touched = attempt.segments + find_segments(connection, station_id, delivery=delivery)
    register_segments(connection, station_id, delivery, attempt.segments)
    ranges = affected_ranges(connection, station, [(segment.first_time, segment.last_time) for segment in touched])
    enqueue(connection, station_id, station.calendar, ranges, cause)

    prepared(
        connection,
        lambda: delete(rereads).where(rereads.c.station == STATION, rereads.c.delivery == bindparam("delivery")),
        station=station_id,
        delivery=delivery,
    )
    if not station.read_spec.still_gives(attempt.fingerprint, attempt.name):
        # The station file changed while this delivery was being read.
        connection.execute(rereads.insert(), {"station": station_id, "delivery": delivery})

    refusal = attempt.refusal if is_current else None
    if account.set_aside:
        refusal = account.set_aside[-1]
    is_open = record_refusal(connection, station_id, delivery, attempt.name, refusal, len(account.set_aside))
    if account.makes_up_since is not None:
        forget_refusals(connection, station_id, attempt.name, range(account.makes_up_since + 1, delivery))

    report.notes += account.notes
    if account.held_back and attempt.refusal is None:
        report.unfinished.append(attempt.name)
    if refusal and is_open:
        others = len(account.set_aside) - 1
        report.refusals.append(refusal + (f" ({others} more messages were set aside)" if others > 0 else ""))
    if attempt.refusal is None:
        report.files += 1
        report.readings += attempt.readings


def without_future(batch: Readings, received: int) -> tuple[Readings, int]:
    """The rows that can have been recorded by the time of receipt, perhaps none, and the number of the others.

    It is done at intake, so that results never need a clock.
    """
    possible = batch.time <= received + _LEEWAY
    if possible.all():
        return batch, 0
    values = {channel: column[possible] for channel, column in batch.values.items()}
    return replace(batch, time=batch.time[possible], values=values), int((~possible).sum())


def _future_note(count: int) -> str:
    return (
        f"rows not used because they are stamped more than a day after their delivery: {count}; "
        "check the recorder's clock and the order of day and month"
    )
