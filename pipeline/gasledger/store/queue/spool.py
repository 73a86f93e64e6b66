"""Messages between their acknowledgement and the delivery that they become part of."""

from collections.abc import Sequence
from contextlib import AbstractContextManager
from typing import NamedTuple

from sqlalchemy import Connection, delete, func, select

from gasledger.store.database import Database
from gasledger.store.tables.work import spool

# The most that one delivery holds, and so the most of one station's messages that is ever in memory.
BATCH_MESSAGES = 20_000
BATCH_BYTES = 8 << 20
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
    if rows := [{"station": station, "size": len(m.payload), **m._asdict()} for station, m in messages]:
        connection.execute(spool.insert(), rows)


def append_messages(database: Database, messages: Sequence[tuple[str, Message]]) -> None:
    with spooling(database) as connection:
        spool_messages(connection, messages)


def read_spool(
    connection: Connection, station: str, after: int = 0, count: int = BATCH_MESSAGES, size: int = BATCH_BYTES
) -> Spooled:
    """The messages that follow an id, until there are `count` of them or they have reached `size` bytes."""
    following = (spool.c.station == station) & (spool.c.id > after)
    ids = []
    for row in connection.execute(select(spool.c.id, spool.c.size).where(following).order_by(spool.c.id).limit(count)):
        if size > 0:
            ids.append(row.id)
            size -= row.size
    if not ids:
        return Spooled([], [])
    query = select(*spool.c[Message._fields]).where(following, spool.c.id <= ids[-1]).order_by(spool.c.id)
    return Spooled(ids, [Message(*row) for row in connection.execute(query)])


def oldest_id(connection: Connection, station: str) -> int | None:
    query = select(spool.c.id).where(spool.c.station == station).order_by(spool.c.id).limit(1)
    oldest: int | None = connection.scalar(query)
    return oldest


def newest_id(connection: Connection) -> int:
    return connection.scalar(select(func.max(spool.c.id))) or 0


def remove_messages(connection: Connection, station: str, taken: Spooled) -> bool:
    """Call it under the station's lock. False if another worker removed some of them first."""
    if oldest_id(connection, station) != taken.ids[0]:
        return False
    connection.execute(delete(spool).where(spool.c.station == station, spool.c.id <= taken.ids[-1]))
    return True


def arrivals(connection: Connection, after: int) -> dict[str, int]:
    """The stations with messages that follow an id, each with its latest id. Call it again for any further ones."""
    query = select(spool.c.station, spool.c.id).where(spool.c.id > after).order_by(spool.c.id)
    return {row.station: row.id for row in connection.execute(query.limit(5 * BATCH_MESSAGES))}


def spooled(connection: Connection) -> dict[str, int]:
    """How many messages each station has waiting."""
    query = select(spool.c.station, func.count()).group_by(spool.c.station)
    return {row[0]: row[1] for row in connection.execute(query)}
