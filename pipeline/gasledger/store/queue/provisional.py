"""The running interval. It changes every few seconds, so it stays outside the ledger until it is over."""

import json
from collections.abc import Sequence
from datetime import date
from typing import Any, NamedTuple

from sqlalchemy import Connection, delete, select, update

from gasledger.core.instants import SECOND
from gasledger.metering.results.interval import Interval
from gasledger.station.calendar import now
from gasledger.store.columns import rows_of
from gasledger.store.ledger import chain
from gasledger.store.ledger.intervals import from_row, to_columns
from gasledger.store.queue.pending import backlogs
from gasledger.store.queue.spool import newest_id, oldest_id, oldest_receipt
from gasledger.store.statements import STATION, prepared
from gasledger.store.tables.work import provisional

# At a small site `watch` is never so far behind, so a query there has nothing to compute.
_FRESH = 3 * SECOND // 2


class Basis(NamedTuple):
    """When a running interval was computed, and the station's newest spooled message and ledger entry then."""

    computed_at: int
    last_message: int
    last_entry: int


def present_basis(connection: Connection, station: str) -> Basis:
    return Basis(now(), newest_id(connection, station), chain.head(connection, station).entry)


def is_stale(connection: Connection, station: str) -> bool:
    """Whether more has arrived than the stored running interval holds, and `watch` has not got round to it."""
    stored = connection.execute(select(*provisional.c[Basis._fields]).filter_by(station=station)).first()
    if stored is None:
        return (since := oldest_receipt(connection, station)) is not None and now() - since > _FRESH
    # Another host's clock may be ahead of ours.
    return abs(now() - (stored.computed_at or 0)) > _FRESH and stored[1:] != present_basis(connection, station)[1:]


def provisional_intervals(connection: Connection, station: str) -> list[Interval]:
    """In order of time and run. Each is newer than the ledger's interval of that run and start, and has entry 0."""
    fixed = {"station": station, "entry": 0}
    rows = _rows(connection, station)
    return [from_row(row | fixed | {"gas_day": date.fromisoformat(row["gas_day"])}) for row in rows]


def stations_with_provisional(connection: Connection) -> set[str]:
    return set(connection.scalars(select(provisional.c.station)))


def newest_provisional_reading(connection: Connection, station: str) -> int | None:
    newest: int | None = connection.scalar(select(provisional.c.newest_reading).where(provisional.c.station == station))
    return newest


def encode_intervals(intervals: Sequence[Interval]) -> str:
    in_order = sorted(intervals, key=lambda interval: (interval.start, interval.run))
    return json.dumps(rows_of(to_columns(in_order)), default=date.isoformat)


def replace_provisional(connection: Connection, station: str, encoded: str, newest_reading: int, basis: Basis) -> None:
    """Under the station's lock. Nothing is kept if the ledger has caught up meanwhile."""
    connection.execute(delete(provisional).where(provisional.c.station == station))
    if _is_ahead_of_ledger(connection, station):
        row = {"station": station, "newest_reading": newest_reading, "intervals": encoded, **basis._asdict()}
        connection.execute(provisional.insert(), row)


def retire_provisional(connection: Connection, station: str, recorded: tuple[int, int] = (0, 0)) -> None:
    """Drop what the ledger now has: the intervals of a span, or all if nothing else is on its way."""
    if not (rows := _rows(connection, station)):
        return
    mine = provisional.c.station == station
    kept = [row for row in rows if row["end_time"] <= recorded[0] or row["start_time"] >= recorded[1]]
    if not _is_ahead_of_ledger(connection, station):
        connection.execute(delete(provisional).where(mine))
    elif len(kept) < len(rows):
        connection.execute(update(provisional).where(mine).values(intervals=json.dumps(kept)))


def _is_ahead_of_ledger(connection: Connection, station: str) -> bool:
    return oldest_id(connection, station) is not None or bool(backlogs(connection, station))


def _rows(connection: Connection, station: str) -> list[dict[str, Any]]:
    text = prepared(
        connection, lambda: select(provisional.c.intervals).where(provisional.c.station == STATION), station=station
    ).scalar()
    return json.loads(text) if text else []
