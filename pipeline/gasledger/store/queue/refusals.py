"""What was delivered but not used, listed until it is read, replaced or dismissed."""

from typing import NamedTuple

from sqlalchemy import Connection, bindparam, delete, select, update

from gasledger.store.ledger.deliveries import MESSAGES_PREFIXES
from gasledger.store.statements import END, START, STATION, prepared
from gasledger.store.tables.work import refusals

MESSAGES = "mqtt"
_OF_DELIVERY = (refusals.c.station == STATION) & (refusals.c.delivery == bindparam("delivery"))


class Refusal(NamedTuple):
    """A file, or under the name `MESSAGES` all the messages that were set aside. The cause is the latest one."""

    name: str
    cause: str
    messages: int


def listed_name(delivery_name: str) -> str:
    return MESSAGES if delivery_name.startswith(MESSAGES_PREFIXES) else delivery_name


def record_refusal(
    connection: Connection, station: str, delivery: int, name: str, cause: str | None, messages: int = 0
) -> bool:
    """Record the outcome of reading a delivery, and return whether it is an open refusal.

    One that was dismissed stays so while its cause is the same.
    """
    key = {"station": station, "delivery": delivery}
    cause = cause and cause.replace("\0", "?").encode(errors="backslashreplace").decode()
    if earlier := prepared(connection, lambda: select(refusals).where(_OF_DELIVERY), **key).first():
        if (earlier.cause, earlier.messages) == (cause, messages):
            return not earlier.dismissed
        connection.execute(delete(refusals).where(_OF_DELIVERY), key)
    if cause:
        row = {"station": station, "delivery": delivery, "cause": cause, "messages": messages, "dismissed": False}
        connection.execute(refusals.insert(), row | {"name": listed_name(name)})
    return bool(cause)


def is_listed(connection: Connection, station: str, delivery: int) -> bool:
    query = select(refusals.c.delivery).where(refusals.c.station == station, refusals.c.delivery == delivery)
    return connection.scalar(query) is not None


def forget_refusals(connection: Connection, station: str, name: str, entries: range) -> None:
    """For the deliveries of a file whose place a later one has taken."""
    prepared(
        connection,
        lambda: delete(refusals).where(
            refusals.c.station == STATION,
            refusals.c.name == bindparam("name"),
            refusals.c.delivery.between(START, END),
            refusals.c.messages == 0,
        ),
        station=station,
        name=name,
        start=entries.start,
        end=entries.stop - 1,
    )


def open_refusals(connection: Connection, station: str) -> list[Refusal]:
    query = select(refusals).where(refusals.c.station == station, ~refusals.c.dismissed).order_by(refusals.c.delivery)
    found: dict[str, Refusal] = {}
    for row in connection.execute(query):
        earlier = found[row.name].messages if row.name in found else 0
        found[row.name] = Refusal(row.name, row.cause, earlier + row.messages)
    return list(found.values())


def dismiss_refusals(connection: Connection, station: str, name: str) -> None:
    connection.execute(
        update(refusals).where(refusals.c.station == station, refusals.c.name == name).values(dismissed=True)
    )
