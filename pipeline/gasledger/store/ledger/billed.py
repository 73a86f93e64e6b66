"""What has been billed, and the adjustments proposed to it, in the ledger."""

from collections.abc import Sequence
from datetime import date
from typing import Any

from sqlalchemy import Connection, func, select

from gasledger.station.calendar import Period
from gasledger.store.ledger.billing_lines import BillingLine, lines_of_day
from gasledger.store.ledger.intervals import current_intervals
from gasledger.store.ledger.station_files import station_version
from gasledger.store.statements import STATION, prepared
from gasledger.store.tables.accounts import billed, closings, decisions, proposals

_FEED_LOCK = 0x6761736C_66656564


def computed_lines(
    connection: Connection, station: str, day: date, up_to_entry: int | None = None
) -> list[BillingLine]:
    """The lines that a day's results give, billed or not."""
    version = station_version(connection, station, up_to_entry)
    assert version is not None, "a station file is recorded before anything else of its station"
    intervals = list(current_intervals(connection, station, Period(day, day), up_to_entry))
    return lines_of_day(station, version.calendar, day, intervals)


def billed_lines(
    connection: Connection, station: str, period: Period, up_to_entry: int | None = None
) -> list[BillingLine]:
    """In the order in which they were billed, each with its `entry`."""
    query = select(billed).where(billed.c.station == station, billed.c.gas_day.between(period.first, period.last))
    if up_to_entry is not None:
        query = query.where(billed.c.entry <= up_to_entry)
    return sorted(map(dict, connection.execute(query).mappings()), key=lambda line: line["feed_position"])


def last_closed_day(connection: Connection, station: str) -> date | None:
    day: date | None = prepared(
        connection, lambda: select(func.max(closings.c.last_day)).where(closings.c.station == STATION), station=station
    ).scalar()
    return day


def in_feed_order(connection: Connection, lines: Sequence[BillingLine]) -> list[BillingLine]:
    """Give lines the next positions of the feed. No other transaction gets any until this one has ended.

    So positions become visible in order, and a reader who has passed one can never miss an earlier one.
    """
    if connection.dialect.name == "postgresql":
        connection.execute(select(func.pg_advisory_xact_lock(_FEED_LOCK)))
    last = connection.scalar(select(func.max(billed.c.feed_position))) or 0
    return [line | {"feed_position": position} for position, line in enumerate(lines, last + 1)]


def find_proposals(
    connection: Connection, station: str, period: Period, up_to_entry: int | None = None
) -> list[dict[str, Any]]:
    """In order of gas day and number, each with its `decision`, `author`, `reason` and `decision_entry`, or None."""
    decided = (decisions.c.station == proposals.c.station) & (decisions.c.gas_day == proposals.c.gas_day)
    decided &= decisions.c.number == proposals.c.number
    wanted = (proposals.c.station == station) & proposals.c.gas_day.between(period.first, period.last)
    if up_to_entry is not None:
        decided &= decisions.c.entry <= up_to_entry
        wanted &= proposals.c.entry <= up_to_entry
    query = (
        select(proposals, *decisions.c["decision", "author", "reason"], decisions.c.entry.label("decision_entry"))
        .outerjoin_from(proposals, decisions, decided)
        .where(wanted)
        .order_by(proposals.c.gas_day, proposals.c.number)
    )
    return [dict(row) for row in connection.execute(query).mappings()]
