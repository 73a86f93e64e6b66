"""Deliveries as the ledger knows them, each with the latest attempt at reading it."""

from dataclasses import dataclass

from sqlalchemy import ColumnElement, Connection, func, select

from gasledger.store.tables.ledger import deliveries, reads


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


def find_deliveries(
    connection: Connection, station: str, *conditions: ColumnElement[bool], up_to_entry: int | None = None
) -> list[Delivery]:
    """In order of arrival. Conditions are on the tables `deliveries` and `reads`."""
    attempts = reads.alias("attempts")
    latest = select(func.max(attempts.c.entry)).where(
        attempts.c.station == deliveries.c.station, attempts.c.delivery == deliveries.c.entry
    )
    if up_to_entry is not None:
        latest = latest.where(attempts.c.entry <= up_to_entry)
    is_latest = (reads.c.station == deliveries.c.station) & (
        reads.c.entry == latest.correlate(deliveries).scalar_subquery()
    )
    query = (
        select(
            *deliveries.c["entry", "name", "sha256", "size"],
            *reads.c["fingerprint", "accepted", "held_back", "message", "first_time", "last_time"],
        )
        .join_from(deliveries, reads, is_latest)
        .where(deliveries.c.station == station, *conditions)
    )
    return sorted((Delivery(*row) for row in connection.execute(query)), key=lambda delivery: delivery.entry)


def refused_deliveries(connection: Connection, station: str) -> list[Delivery]:
    """Those that could not be read, unless a later file of the same name has taken their place."""
    later = deliveries.alias("later")
    replaced = select(later.c.entry).where(
        later.c.station == station, later.c.name == deliveries.c.name, later.c.entry > deliveries.c.entry
    )
    return find_deliveries(connection, station, ~reads.c.accepted, ~replaced.exists())
