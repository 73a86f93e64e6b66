"""One station's ledger, held at one entry, so that several queries agree while it grows."""

from contextlib import closing
from dataclasses import dataclass
from datetime import datetime

from gasledger.accounting.selection import Selection, station_views
from gasledger.station.calendar import Calendar, Period, to_datetime
from gasledger.store import ledger
from gasledger.store.station_files import StationVersion, station_version
from gasledger.store.workspace import Workspace


@dataclass(frozen=True)
class Moment:
    version: StationVersion
    head: ledger.Head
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


def hold(workspace: Workspace, station: str, as_of: str | datetime | None = None) -> Moment | None:
    """None if the station had no results then."""
    with closing(station_views(workspace, Selection(station, as_of=as_of))) as views:  # type: ignore[type-var]
        for view in views:
            head = ledger.head(view.connection, station, None if as_of is None else view.calendar.resolve(as_of))
            version = station_version(view.connection, station, head.entry)
            assert version is not None
            return Moment(version, head, view.stored)
    return None
