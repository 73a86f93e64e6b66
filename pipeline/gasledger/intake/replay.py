"""Any delivery, be it a file, what was appended to one, or a batch of messages, from its original bytes to readings."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, nullcontext
from functools import partial
from pathlib import Path

from sqlalchemy import Connection

from gasledger.errors import GasledgerError
from gasledger.ingest.files import read_file
from gasledger.ingest.readings import Layout, Readings
from gasledger.intake.deliveries import store_readings
from gasledger.intake.growing_files import Extent, read_appended, read_first_part
from gasledger.intake.messages import read_messages, unpack_messages
from gasledger.intake.remarks import Account
from gasledger.station.sources import ReadSpec
from gasledger.station.station import Station
from gasledger.store.lake.files import Lake, chunks, original_key
from gasledger.store.lake.segments import Segment
from gasledger.store.ledger.deliveries import MESSAGES_PREFIXES, Delivery, delivery_at, find_deliveries, parts_within
from gasledger.store.tables.ledger import deliveries
from gasledger.store.tables.receipts import receipts

Connect = Callable[[], AbstractContextManager[Connection]]


def replay(connection: Connection, lake: Lake, scratch: Lake, station: Station, delivery: Delivery) -> list[Segment]:
    """Read a delivery from the originals in `lake` into `scratch`. Of the database, only the ledger is used."""
    station, account = station.as_read(delivery.fingerprint), Account()
    readings = stored_readings(lambda: nullcontext(connection), lake, station, delivery, account)
    attempt = store_readings(scratch, station, delivery.name, delivery.receipt.received_at, readings, account)
    if attempt.refusal and delivery.accepted:
        raise GasledgerError(attempt.refusal)
    return attempt.segments


def needed_for(connection: Connection, station_id: str, delivery: Delivery) -> list[Delivery]:
    """The deliveries whose originals `replay` may read: this one, and any earlier parts of its file."""
    if delivery.receipt.previous_part is None:
        return [delivery]
    same_file = receipts.c.first_part == delivery.receipt.first_part
    return [*find_deliveries(connection, station_id, same_file, deliveries.c.entry < delivery.entry), delivery]


def stored_readings(
    connect: Connect, lake: Lake, station: Station, delivery: Delivery, account: Account
) -> Iterator[Readings]:
    spec, receipt = station.read_spec, delivery.receipt
    if receipt.previous_part is None:
        with lake.local_file(original_key(delivery.sha256)) as path:
            if delivery.name.startswith(MESSAGES_PREFIXES):
                yield from read_messages(unpack_messages(path), spec, account)
            elif delivery.held_back:
                yield from read_first_part(partial(bytes_of, path), delivery.name, spec, Extent.of(delivery), account)
            else:
                yield from read_whole(path, delivery.name, spec, account, finished=True)
        return
    with connect() as connection:
        previous = delivery_at(connection, station.id, receipt.previous_part)
        last_accepted = delivery_at(connection, station.id, receipt.last_accepted_part)
    assert previous is not None, "the ledger loses no entry"
    content = partial(_joined_parts, connect, lake, station.id, receipt.first_part)
    yield from read_appended(content, delivery.name, spec, Extent.of(delivery), previous, last_accepted, account)


def read_whole(path: Path, name: str, spec: ReadSpec, account: Account, *, finished: bool) -> Iterator[Readings]:
    layout = Layout()
    yield from read_file(path, name, spec, layout, finished=finished)
    account.held_back = layout.held_back
    account.notes += [f"{name}: {note}" for note in layout.notes()]


def bytes_of(path: Path, start: int, end: int) -> Iterator[bytes]:
    with path.open("rb") as file:
        file.seek(start)
        yield from chunks(file, end - start)


def _joined_parts(connect: Connect, lake: Lake, station: str, first_part: int, start: int, end: int) -> Iterator[bytes]:
    with connect() as connection:
        parts = list(parts_within(connection, station, first_part, start, end))
    for part in parts:
        with lake.local_file(original_key(part.sha256)) as path:
            yield from bytes_of(path, max(start - part.start, 0), min(end, part.end) - part.start)
