"""Messages between their acknowledgement and the delivery that they become part of."""

from collections.abc import Sequence
from contextlib import AbstractContextManager
from typing import NamedTuple

from sqlalchemy import Connection, delete, func, select

from gasledger.store.database import Database
from gasledger.store.statements import STATION, prepared
from gasledger.store.tables.work import spool

# The most that one delivery holds, and so the most of one station's messages that is ever in memory.
BATCH_MESSAGES = 20_000
BATCH_BYTES = 8 << 20
_ARRIVALS = 200_000
# No station can have this id.
_LOCK = "/spool"


class Message(NamedTuple):
    topic: str
    received_at: int
    payload: bytes


class Spooled(NamedTuple):
    """Some of a station's messages, in order of arrival."""

    ids: list[int]
    messages: list[Message]

    @property
    def size(self) -> int:
        return sum(len(message.payload) for message in self.messages)


def spooling(database: Database) -> AbstractContextManager[Connection]:
    """A transaction under the spool's one lock, so that ids appear in rising order."""
    return database.writing(_LOCK)


def spool_messages(connection: Connection, messages: Sequence[tuple[str, Message]]) -> None:
    """Each with its station. Call it within `spooling`."""
    rows = [(station, topic, received_at, len(payload), payload) for station, (topic, received_at, payload) in messages]
    if not rows:
        return
    # Every receiver waits for this lock, and SQLAlchemy would take longer over a row than the database does.
    insert = "INSERT INTO spool (station, topic, received_at, size, payload)"
    if connection.dialect.name == "sqlite":
        connection.exec_driver_sql(f"{insert} VALUES (?, ?, ?, ?, ?)", rows)
    else:
        arrays = "%b::text[], %b::text[], %b::bigint[], %b::integer[], %b::bytea[]"
        columns = tuple(map(list, zip(*rows, strict=True)))
        connection.exec_driver_sql(f"{insert} SELECT * FROM unnest({arrays})", columns)


def append_messages(database: Database, messages: Sequence[tuple[str, Message]]) -> None:
    with spooling(database) as connection:
        spool_messages(connection, messages)


def read_spool(
    connection: Connection, station: str, after: int = 0, count: int = BATCH_MESSAGES, size: int = BATCH_BYTES
) -> Spooled:
    """The messages that follow an id, until there are `count` of them or they have reached `size` bytes."""
    following = (spool.c.station == station) & (spool.c.id > after)
    ids, sizes = [], select(spool.c.id, spool.c.size).where(following).order_by(spool.c.id).limit(count)
    for number, length in connection.execute(sizes).all():
        if size > 0:
            ids.append(number)
            size -= length
    if not ids:
        return Spooled([], [])
    query = select(*spool.c[Message._fields]).where(following, spool.c.id <= ids[-1]).order_by(spool.c.id)
    return Spooled(ids, list(map(Message._make, connection.execute(query).all())))


def oldest_id(connection: Connection, station: str) -> int | None:
    found = prepared(
        connection,
        lambda: select(spool.c.id).where(spool.c.station == STATION).order_by(spool.c.id).limit(1),
        station=station,
    )
    oldest: int | None = found.scalar()
    return oldest


def newest_id(connection: Connection, station: str | None = None) -> int:
    query = select(spool.c.id).order_by(spool.c.id.desc()).limit(1)
    return connection.scalar(query if station is None else query.where(spool.c.station == station)) or 0


def oldest_receipt(connection: Connection, station: str) -> int | None:
    query = select(spool.c.received_at).where(spool.c.station == station).order_by(spool.c.id).limit(1)
    received_at: int | None = connection.scalar(query)
    return received_at


def remove_messages(connection: Connection, station: str, taken: Spooled) -> bool:
    """Call it under the station's lock. False if another worker removed some of them first."""
    if oldest_id(connection, station) != taken.ids[0]:
        return False
    connection.execute(delete(spool).where(spool.c.station == station, spool.c.id <= taken.ids[-1]))
    return True


def arrivals(connection: Connection, after: int) -> dict[str, int]:
    """The stations with messages that follow an id, each with its latest id. Call it again for any further ones."""
    new = select(spool.c.station, spool.c.id).where(spool.c.id > after).order_by(spool.c.id).limit(_ARRIVALS).subquery()
    query = select(new.c.station, func.max(new.c.id)).group_by(new.c.station)
    return {row[0]: row[1] for row in connection.execute(query)}


def spooled(connection: Connection) -> dict[str, int]:
    """How many messages each station has waiting."""
    query = select(spool.c.station, func.count()).group_by(spool.c.station)
    return {row[0]: row[1] for row in connection.execute(query)}
