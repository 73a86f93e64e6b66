"""The review items of each gas day, kept beside the ledger so that a fleet's can be listed at once."""

from collections.abc import Mapping, Sequence
from datetime import date
from typing import TYPE_CHECKING, Any

from sqlalchemy import ColumnElement, Connection, delete, exists, select

from gasledger.metering.results.interval import Interval
from gasledger.metering.results.review import Item, review_day
from gasledger.metering.results.tally import HalfRecomputed
from gasledger.station.calendar import Period
from gasledger.store.ledger.intervals import current_intervals
from gasledger.store.ledger.station_files import recorded_station
from gasledger.store.statements import DAYS, STATION, prepared
from gasledger.store.tables.ledger import entries
from gasledger.store.tables.review import acceptances, doubts

if TYPE_CHECKING:
    from gasledger.station.station import Station

IS_OPEN = ~exists().where(*(acceptances.c[key] == doubts.c[key] for key in ("station", "gas_day", "item", "figure")))


def items_from_intervals(connection: Connection, station: str, day: date, up_to_entry: int | None = None) -> list[Item]:
    intervals = list(current_intervals(connection, station, Period(day, day), up_to_entry))
    return _items(recorded_station(connection, station, up_to_entry), intervals) if intervals else []


def _items(station: "Station", intervals: Sequence[Interval]) -> list[Item]:
    try:
        return review_day(intervals, station.settings_at(intervals[0].start).checks.hold_above) if intervals else []
    except HalfRecomputed:
        return []


def refresh_items(connection: Connection, station: "Station", days: Mapping[date, Sequence[Interval]]) -> None:
    if days:
        mine = {"station": station.id, "days": list(days)}
        prepared(
            connection, lambda: delete(doubts).where(doubts.c.station == STATION, doubts.c.gas_day.in_(DAYS)), **mine
        )
    items = [(day, item) for day, intervals in days.items() for item in _items(station, intervals)]
    if items:
        connection.execute(doubts.insert(), [{"station": station.id, "gas_day": d, **i._asdict()} for d, i in items])


def stored_items(connection: Connection, period: Period, *conditions: ColumnElement[bool]) -> list[dict[str, Any]]:
    query = select(doubts).where(doubts.c.gas_day.between(period.first, period.last), *conditions)
    return [dict(row) for row in connection.execute(query).mappings()]


def find_acceptances(
    connection: Connection, station: str, period: Period, up_to_entry: int | None = None
) -> dict[tuple[date, str, str], dict[str, Any]]:
    """By gas day, item and figure, each with its `recorded_at`."""
    query = (
        select(acceptances, entries.c.recorded_at)
        .join(entries, (entries.c.station == acceptances.c.station) & (entries.c.entry == acceptances.c.entry))
        .where(acceptances.c.station == station, acceptances.c.gas_day.between(period.first, period.last))
    )
    if up_to_entry is not None:
        query = query.where(acceptances.c.entry <= up_to_entry)
    return {(row["gas_day"], row["item"], row["figure"]): dict(row) for row in connection.execute(query).mappings()}
