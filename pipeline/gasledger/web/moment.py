"""One station's ledger, held at one entry, so that several queries agree while it grows."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime

from gasledger.accounting.selection import Selection, StationView, station_views
from gasledger.station.calendar import Calendar, Period, to_datetime
from gasledger.store.ledger import chain
from gasledger.store.ledger.station_files import StationVersion, station_version
from gasledger.store.workspace import Workspace


@dataclass(frozen=True)
class Moment:
    version: StationVersion
    head: chain.Head
    stored: Period

    @property
    def station(self) -> str:
        return self.version.station

    @property
    def calendar(self) -> Calendar:
        return self.version.calendar

    def select(self, period: Period | None = None) -> Selection:
        # No two entries of a station share a time, so this time names exactly the one entry.
        first, last = (period.first, period.last) if period else (None, None)
        return Selection(self.station, first, last, to_datetime(self.head.recorded_at))


def recorded_views(workspace: Workspace, selection: Selection) -> Iterator[StationView]:
    """Without the running intervals, which no entry and no hash covers yet."""
    return station_views(workspace, selection, running=False)


def moment_of(view: StationView) -> Moment:
    connection, station = view.connection, view.station
    as_of = chain.entry_row(connection, station, view.entry)["recorded_at"] if view.entry else None
    version = station_version(connection, station, view.entry)
    assert version is not None
    return Moment(version, chain.head(connection, station, as_of), view.stored)


def hold(workspace: Workspace, station: str, as_of: str | datetime | None = None) -> Moment | None:
    """None if the station had no results then."""
    moments = [moment_of(view) for view in recorded_views(workspace, Selection(station, as_of=as_of))]
    return moments[0] if moments else None
