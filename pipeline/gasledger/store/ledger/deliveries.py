"""Deliveries as the ledger knows them, each with the latest attempt at reading it."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from sqlalchemy import ColumnElement, Connection, bindparam, func, select

from gasledger.store.statements import STATION, prepared
from gasledger.store.tables.ledger import deliveries, reads
from gasledger.store.tables.receipts import receipts
from gasledger.store.tables.work import refusals, rereads

# No file in an inbox can have such a name.
STREAM_PREFIX = "stream://"
# Batches of 0.1.0 have the second. Their repeats were taken for later deliveries, and are read so for good.
MESSAGES_PREFIXES = (STREAM_PREFIX, "mqtt://")
_PAGE = 256
_HAS_RECEIPT = (receipts.c.station == deliveries.c.station) & (receipts.c.entry == deliveries.c.entry)


class Receipt(NamedTuple):
    """A delivery is a whole file, or the bytes that were appended to one. Parts are named by their entries."""

    received_at: int
    first_part: int
    file_size: int
    file_sha256: str
    """Of the file up to the end of this part."""
    previous_part: int | None = None
    last_accepted_part: int | None = None
    """The latest earlier part that could be read when this one arrived."""


@dataclass(frozen=True)
class Delivery:
    entry: int
    name: str
    sha256: str
    size: int
    fingerprint: str
    accepted: bool
    held_back: bool
    message: str
    first_time: int | None
    last_time: int | None
    receipt: Receipt


class Part(NamedTuple):
    """The original that holds a file's bytes from `start` to `end`."""

    entry: int
    sha256: str
    start: int
    end: int


def find_deliveries(
    connection: Connection, station: str, *conditions: ColumnElement[bool], up_to_entry: int | None = None
) -> list[Delivery]:
    """In order of arrival. Conditions are on the tables `deliveries`, `reads` and `receipts`."""
    attempts = reads.alias("attempts")
    latest = select(func.max(attempts.c.entry)).where(
        attempts.c.station == deliveries.c.station, attempts.c.delivery == deliveries.c.entry
    )
    if up_to_entry is not None:
        latest = latest.where(attempts.c.entry <= up_to_entry)
    is_latest = (reads.c.station == deliveries.c.station) & (
        reads.c.entry == latest.correlate(deliveries).scalar_subquery()
    )
    columns = [
        *deliveries.c["entry", "name", "sha256", "size"],
        *reads.c["fingerprint", "accepted", "held_back", "message", "first_time", "last_time"],
    ]
    query = (
        select(*columns, *receipts.c[Receipt._fields])
        .join_from(deliveries, reads, is_latest)
        .join(receipts, _HAS_RECEIPT)
        .where(deliveries.c.station == station, *conditions)
    )
    found = []
    for row in connection.execute(query):
        fields = {column.name: value for column, value in zip(columns, row, strict=False)}
        found.append(Delivery(**fields, receipt=Receipt(*row[len(columns) :])))
    return sorted(found, key=lambda delivery: delivery.entry)


def delivery_at(connection: Connection, station: str, entry: int | None) -> Delivery | None:
    found = [] if entry is None else find_deliveries(connection, station, deliveries.c.entry == entry)
    return found[0] if found else None


def latest_namesake(connection: Connection, station: str, name: str) -> Delivery | None:
    found = prepared(
        connection,
        lambda: select(func.max(deliveries.c.entry)).where(
            deliveries.c.station == STATION, deliveries.c.name == bindparam("name")
        ),
        station=station,
        name=name,
    )
    return delivery_at(connection, station, found.scalar())


def deliveries_with(connection: Connection, station: str, file_sha256: str) -> list[Delivery]:
    """Those that completed a file with this content."""
    found = prepared(
        connection,
        lambda: select(receipts.c.entry).where(
            receipts.c.station == STATION, receipts.c.file_sha256 == bindparam("sha")
        ),
        station=station,
        sha=file_sha256,
    )
    return find_deliveries(connection, station, receipts.c.file_sha256 == file_sha256) if found.first() else []


def to_be_read_again(connection: Connection, station: str) -> list[Delivery]:
    if not prepared(connection, lambda: select(rereads).where(rereads.c.station == STATION), station=station).first():
        return []
    queued = select(rereads.c.delivery).where(rereads.c.station == station)
    return find_deliveries(connection, station, deliveries.c.entry.in_(queued))


def refused_deliveries(connection: Connection, station: str) -> list[Delivery]:
    """Those refused in whole or in part, unless they have been replaced or dismissed."""
    listed = select(refusals.c.delivery).where(refusals.c.station == station, ~refusals.c.dismissed)
    return find_deliveries(connection, station, deliveries.c.entry.in_(listed))


def parts_within(connection: Connection, station: str, first_part: int, start: int, end: int) -> Iterator[Part]:
    """In order, the parts of a file that hold some of its bytes from `start` to `end`."""
    while start < end:
        query = (
            select(deliveries.c.entry, deliveries.c.sha256, deliveries.c.size, receipts.c.file_size)
            .join_from(receipts, deliveries, _HAS_RECEIPT)
            .where(receipts.c.station == station, receipts.c.first_part == first_part, receipts.c.file_size > start)
        )
        page = connection.execute(query.order_by(receipts.c.file_size).limit(_PAGE)).all()
        parts = [Part(entry, sha256, file_size - size, file_size) for entry, sha256, size, file_size in page]
        yield from (part for part in parts if part.start < end)
        start = parts[-1].end if parts else end
