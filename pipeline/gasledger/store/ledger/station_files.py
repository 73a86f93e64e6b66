"""The versions of each station file that the ledger has recorded."""

from dataclasses import dataclass
from datetime import time
from typing import TYPE_CHECKING, Any

from sqlalchemy import Connection, Row, bindparam, func, select, tuple_

from gasledger.core.instants import SECOND
from gasledger.station.calendar import Calendar
from gasledger.store.statements import LAST_ENTRY, STATION, prepared
from gasledger.store.tables.ledger import station_files

if TYPE_CHECKING:
    from gasledger.station.station import Station


@dataclass(frozen=True)
class StationVersion:
    station: str
    entry: int
    sha256: str
    name: str
    calendar: Calendar
    text: str

    def parse(self) -> "Station":
        # Queries need only the calendar, and the station models are slow to import.
        from gasledger.station.station import parse_station

        return parse_station(self.station, self.text)


def to_row(station: "Station") -> dict[str, Any]:
    calendar = station.calendar
    return {
        "sha256": station.sha256,
        "name": station.epochs[-1].settings.name or station.id,
        "timezone": calendar.timezone,
        "gas_day_start": f"{calendar.gas_day_start:%H:%M}",
        "interval_s": calendar.interval // SECOND,
        "text": station.text,
    }


def station_version(connection: Connection, station: str, up_to_entry: int | None = None) -> StationVersion | None:
    """The version in force at a ledger entry, or now."""
    row = prepared(
        connection,
        lambda: (
            select(station_files)
            .where(station_files.c.station == STATION, station_files.c.entry <= bindparam("entry"))
            .order_by(station_files.c.entry.desc())
            .limit(1)
        ),
        station=station,
        entry=LAST_ENTRY if up_to_entry is None else up_to_entry,
    ).first()
    return None if row is None else _from_row(row)


def current_versions(connection: Connection) -> list[StationVersion]:
    """Of every recorded station, in order of name."""
    station, entry = station_files.c.station, station_files.c.entry
    latest = select(station, func.max(entry)).group_by(station)
    rows = connection.execute(select(station_files).where(tuple_(station, entry).in_(latest)))
    return sorted(map(_from_row, rows), key=lambda version: version.station)


def _from_row(row: Row[Any]) -> StationVersion:
    calendar = Calendar(row.timezone, time.fromisoformat(row.gas_day_start), row.interval_s * SECOND)
    return StationVersion(row.station, row.entry, row.sha256, row.name, calendar, row.text)


def recorded_stations(connection: Connection) -> list[str]:
    return sorted(connection.scalars(select(station_files.c.station).distinct()))


def recorded_station(connection: Connection, station_id: str, up_to_entry: int | None = None) -> "Station":
    """The station as the ledger last recorded it. Results come from this, never from the file on disk."""
    version = station_version(connection, station_id, up_to_entry)
    assert version is not None, "a station file is recorded before anything else of its station"
    return version.parse()
