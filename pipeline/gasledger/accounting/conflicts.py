"""Keeps someone from acting on gas days that have changed since they looked at them."""

from sqlalchemy import Connection, select

from gasledger.errors import GasledgerError
from gasledger.station.calendar import Period
from gasledger.store.ledger import chain
from gasledger.store.ledger.edits import edit_rows
from gasledger.store.ledger.intervals import revising_entries
from gasledger.store.ledger.station_files import StationVersion
from gasledger.store.tables.accounts import closings
from gasledger.store.tables.review import acceptances


class Conflict(GasledgerError):
    """Somebody or something else came first. Nothing was done."""


def refuse_if_changed(connection: Connection, version: StationVersion, period: Period, seen: int | None) -> None:
    """`seen` is the station's ledger entry at which they looked. Call it under the station's lock."""
    if seen is None:
        return
    station = version.station
    edits = edit_rows(connection, station, *version.calendar.span(period))
    accepted = select(acceptances.c.entry).where(
        acceptances.c.station == station, acceptances.c.gas_day.between(period.first, period.last)
    )
    closed = select(closings.c.entry).where(
        closings.c.station == station, closings.c.first_day <= period.last, closings.c.last_day >= period.first
    )
    changes = [
        *(entry for edit in edits for entry in (edit["entry"], edit["withdrawal_entry"]) if entry),
        *connection.scalars(accepted.union(closed, revising_entries(station, period))),
    ]
    if later := [entry for entry in changes if entry > seen]:
        cause = chain.entry_row(connection, station, min(later))["cause"]
        raise Conflict(f"{station} {period} has changed since you looked at it ({cause}); nothing was done. Look again")
