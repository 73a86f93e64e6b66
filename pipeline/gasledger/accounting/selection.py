"""What a query is about: which stations, which gas days, and as known when."""

import heapq
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, datetime

from sqlalchemy import Connection

from gasledger.errors import GasledgerError, suggestion
from gasledger.metering.results.interval import Interval
from gasledger.station.calendar import Calendar, Period
from gasledger.store.ledger import chain
from gasledger.store.ledger.billed import billed_lines
from gasledger.store.ledger.intervals import current_intervals, stored_days, stored_days_by_station
from gasledger.store.ledger.station_files import StationVersion, current_versions, recorded_stations, station_version
from gasledger.store.queue.provisional import is_stale, provisional_intervals, stations_with_provisional
from gasledger.store.workspace import Workspace


@dataclass(frozen=True)
class Selection:
    """None leaves a limit open. A time in `as_of` that has no offset is the station's."""

    station: str | None = None
    first: date | None = None
    last: date | None = None
    as_of: str | datetime | None = None

    @classmethod
    def parse(
        cls, station: str | None, first: str | date | None, last: str | date | None, as_of: str | datetime | None
    ) -> "Selection":
        """`first` and `last` are gas days or months, both included."""
        first_day = None if first is None else Period.parse(str(first)).first
        last_day = None if last is None else Period.parse(str(last)).last
        if first_day and last_day and first_day > last_day:
            raise GasledgerError(f"the range ends on {last_day}, before it starts on {first_day}")
        return cls(station, first_day, last_day, as_of)

    @property
    def days(self) -> Period:
        return Period(self.first or date.min, self.last or date.max)

    def clip(self, period: Period) -> Period:
        return Period(max(period.first, self.first or period.first), min(period.last, self.last or period.last))


@dataclass(frozen=True)
class StationView:
    """One station's ledger as it stood at an entry (None: now), over the selected days that it has results for."""

    connection: Connection
    station: str
    calendar: Calendar
    entry: int | None
    stored: Period
    period: Period
    provisional: Sequence[Interval] = ()
    """Running intervals, which are newer than the ledger's and not yet in it."""

    def intervals(self, days: Period | None = None) -> Iterator[Interval]:
        """Of the selected days, or of some of them, in order of time."""
        days = days or self.period
        recorded = current_intervals(self.connection, self.station, days, self.entry)
        running = {(i.start, i.run): i for i in self.provisional if days.first <= i.gas_day <= days.last}
        if not running:
            return recorded
        kept = (interval for interval in recorded if (interval.start, interval.run) not in running)
        return heapq.merge(kept, running.values(), key=lambda interval: interval.start)


def station_views(workspace: Workspace, selection: Selection, *, running: bool = True) -> Iterator[StationView]:
    """The selected stations that have results, all as of one moment of the database, with any `running` intervals."""
    with workspace.database.reading() as connection:
        streaming = stations_with_provisional(connection)
        is_whole_site = selection.station is None and selection.as_of is None
        stored_of = stored_days_by_station(connection) if is_whole_site else {}
        for version, entry in selected_stations(workspace, connection, selection):
            station = version.station
            may_run = running and entry is None and (station in streaming or not is_whole_site)
            provisional = _running(workspace, connection, station, selection) if may_run else []
            days = [interval.gas_day for interval in provisional]
            if recorded := stored_of.get(station) or stored_days(connection, station, entry):
                days += [recorded.first, recorded.last]
            if days:
                stored = Period(min(days), max(days))
                period = selection.clip(stored)
                yield StationView(connection, station, version.calendar, entry, stored, period, provisional)


def _running(workspace: Workspace, connection: Connection, station: str, selection: Selection) -> list[Interval]:
    """For a whole site, as `watch` stored them last: computing them all would take longer than its round does."""
    intervals = provisional_intervals(connection, station)
    is_asked_for = selection.station and not (intervals and selection.days.last < intervals[0].gas_day)
    if is_asked_for and is_stale(connection, station):
        # Slow to import, and most queries do without it.
        from gasledger.accounting.running_interval import RunningInterval

        # A reader may have no access to the lake, and `watch` reports any other fault.
        with suppress(GasledgerError, OSError):
            intervals = RunningInterval(workspace, station).compute(connection)
    closed = {day for day in {i.gas_day for i in intervals} if billed_lines(connection, station, Period(day, day))}
    return [interval for interval in intervals if interval.gas_day not in closed]


def selected_stations(
    workspace: Workspace, connection: Connection, selection: Selection
) -> Iterator[tuple[StationVersion, int | None]]:
    """The selected stations that the ledger knows, each with the last entry that counts (None: all)."""
    if selection.station is None:
        versions = current_versions(connection)
    elif "\0" not in selection.station and (version := station_version(connection, selection.station)):
        versions = [version]
    elif selection.station in (known := {*recorded_stations(connection), *workspace.folder.station_ids()}):
        versions = []
    else:
        remedy = suggestion(selection.station, known) if known else "the site has none"
        raise GasledgerError(f"no station '{selection.station}'; {remedy}")
    for current in versions:
        if selection.as_of is None:
            yield current, None
            continue
        entry = chain.head(connection, current.station, current.calendar.resolve(selection.as_of)).entry
        if version := station_version(connection, current.station, entry):
            yield version, entry


def one_station(
    workspace: Workspace, connection: Connection, station: str, as_of: str | datetime | None = None
) -> tuple[StationVersion, int | None]:
    for found in selected_stations(workspace, connection, Selection(station, as_of=as_of)):
        return found
    if as_of is None:
        raise GasledgerError(f"{station} is not in the ledger yet; run `gasledger run`")
    raise GasledgerError(f"{station} was not in the ledger at {as_of}")
