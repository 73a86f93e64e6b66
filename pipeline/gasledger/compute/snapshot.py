"""All that the results of a range depend on, as the database holds it at one moment."""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from datetime import date
from typing import Any

from sqlalchemy import Connection, select

from gasledger.compute.digests import Digests
from gasledger.core.instants import DAWN, FOREVER
from gasledger.metering.edits.edit import Edit
from gasledger.metering.edits.inputs import edited_station
from gasledger.metering.edits.intervals import evaluate_edited, rules_under
from gasledger.metering.intervals import whole_intervals
from gasledger.metering.reach import reach_of
from gasledger.metering.readings import ReadingSource
from gasledger.metering.results.interval import EDITION, Interval
from gasledger.metering.rules import Rules
from gasledger.station.station import Station
from gasledger.store.lake.files import Lake
from gasledger.store.lake.readings import Further, LakeReadings, SegmentCache, ThinReadings
from gasledger.store.lake.segments import Segment, find_segments, newest_reading
from gasledger.store.ledger.billed import last_closed_day
from gasledger.store.ledger.edits import active_edits
from gasledger.store.ledger.intervals import LONGEST_INTERVAL, stored_edition
from gasledger.store.ledger.station_files import recorded_station
from gasledger.store.queue.pending import renews
from gasledger.store.tables.accounts import closings

# The segments of a half-open range, in the order in which they override one another.
FindSegments = Callable[[int, int], Sequence[Segment]]
# The checks and the conversion read the same day, which at 1 Hz is some tens of megabytes.
_CACHE_BYTES = 64 << 20


@dataclass(frozen=True)
class Snapshot:
    """Holds the segments near its range. Only a fault makes it look further, with `find`."""

    recorded: Station
    start: int
    end: int
    edits: list[Edit]
    find: FindSegments
    segments: list[Segment]
    unsealed: Sequence[Segment] = ()
    """Readings that are not yet part of a delivery."""
    cache: SegmentCache | None = None
    """Given for a glance at the running interval, which must be quick, and so goes without the checks of the past."""
    edition: int = EDITION
    digests: Digests | None = None
    newest: int = FOREVER
    """No stored reading lies beyond this, so none is looked for there."""

    @property
    def station(self) -> Station:
        """With the settings that edits override."""
        return edited_station(self.recorded, self.edits)

    def rules(self, lake: Lake) -> Rules:
        """With the edited station and readings."""
        readings, choices = self._inputs(lake)
        return rules_under(self.recorded, readings, self.edits, **choices)

    def evaluate(self, lake: Lake) -> list[Interval]:
        readings, choices = self._inputs(lake)
        return evaluate_edited(self.recorded, readings, self.edits, self.start, self.end, **choices)

    def keep_digests(self, connection: Connection) -> None:
        """Called with the commit of its results."""
        if self.digests:
            self.digests.keep(connection, self.end)

    def _inputs(self, lake: Lake) -> tuple[ReadingSource, dict[str, Any]]:
        def further(start: int, end: int) -> list[Segment]:
            return [*self.find(start, end), *self.unsealed]

        near, segments, screens = _near(self.recorded, self.start, self.end), self.segments, self.cache is None
        choices: dict[str, Any] = {"edition": self.edition, "screens": screens}
        if screens and self.digests:
            near, segments, choices["recall"] = self.digests.span, self.digests.segments, self.digests
        cache = self.cache or SegmentCache(_CACHE_BYTES)
        at_hand = Further(near[0], FOREVER if self.newest < near[1] else near[1], further)
        readings = LakeReadings(lake, [*segments, *self.unsealed], at_hand, cache)
        lead = max(self.end - self.start - LONGEST_INTERVAL, 0)
        horizon = max([self.newest, *(segment.last_time for segment in (*segments, *self.unsealed))]) + 1
        return ThinReadings(readings, *_near(self.recorded, self.start, self.end), lead, horizon), choices


def take_snapshot(
    connection: Connection,
    station_id: str,
    start: int,
    end: int,
    connect: Callable[[], AbstractContextManager[Connection]] | None = None,
    entry: int | None = None,
    find: FindSegments | None = None,
    edition: int | None = None,
) -> Snapshot:
    """For the whole intervals that overlap a range.

    With `connect`, distant readings are looked up only if needed. A newer delivery may then be seen, but that
    has queued the same work again.
    `entry` dates the station file and the edits. The readings are the lake's current ones, unless `find` gives others.
    The edition of the rules is by default the one under which the range's first gas day would be computed now.
    """
    station = recorded_station(connection, station_id, entry)
    start, end = whole_intervals(station.calendar, start, end)
    reach = reach_of(station)
    near, far = _near(station, start, end), (start - reach.back, end + reach.ahead + LONGEST_INTERVAL)
    segments = list(find(*near)) if find else find_segments(connection, station_id, near if connect else far)

    def find_stored(first: int, last: int) -> Sequence[Segment]:
        if connect is None:
            return segments
        with connect() as later:
            return find_segments(later, station_id, (first, last))

    edition = edition or edition_for(connection, station_id, station.calendar.day_of(start))
    edits = active_edits(connection, station_id, *far, entry)
    # Digests that are kept in the database are of the lake's readings.
    judged, kept = _judged(station, start, end), None if find else connect
    digests = Digests(station, edition, edits, judged, find or find_stored, kept) if edition > 1 else None
    newest = FOREVER if find else newest_reading(connection, station_id) or DAWN
    return Snapshot(
        station, start, end, edits, find or find_stored, segments, edition=edition, digests=digests, newest=newest
    )


def edition_for(connection: Connection, station_id: str, day: date) -> int:
    """A closed day keeps its edition, so that no upgrade proposes an adjustment, until a person has it renewed."""
    if (last := last_closed_day(connection, station_id)) is None or day > last:
        return EDITION
    is_closed = select(closings.c.entry).where(
        closings.c.station == station_id, closings.c.first_day <= day, closings.c.last_day >= day
    )
    if connection.scalar(is_closed.limit(1)) is None or renews(connection, station_id, day):
        return EDITION
    return stored_edition(connection, station_id, day) or EDITION


def _judged(station: Station, start: int, end: int) -> tuple[int, int]:
    """Whole gas days, and the look-back before them."""
    first, last = _near(station, start, station.calendar.edges(station.calendar.day_of(end - 1))[-1])
    return first - reach_of(station).learned, last


def _near(station: Station, start: int, end: int) -> tuple[int, int]:
    reach = reach_of(station)
    return start - reach.near_back, end + reach.near_ahead
