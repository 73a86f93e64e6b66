"""All that the results of a range depend on, as the database holds it at one moment."""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass

from sqlalchemy import Connection

from gasledger.metering.edits.edit import Edit
from gasledger.metering.edits.inputs import EditedReadings, edited_station
from gasledger.metering.edits.intervals import evaluate_edited
from gasledger.metering.intervals import whole_intervals
from gasledger.metering.reach import reach_of
from gasledger.metering.readings import ReadingSource
from gasledger.metering.results.interval import Interval
from gasledger.station.station import Station
from gasledger.store.lake.files import Lake
from gasledger.store.lake.readings import Further, LakeReadings, SegmentCache
from gasledger.store.lake.segments import Segment, find_segments
from gasledger.store.ledger.edits import active_edits
from gasledger.store.ledger.station_files import recorded_station

# The segments of a half-open range, in the order in which they override one another.
FindSegments = Callable[[int, int], Sequence[Segment]]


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

    @property
    def station(self) -> Station:
        """With the settings that edits override."""
        return edited_station(self.recorded, self.edits)

    def readings(self, lake: Lake) -> ReadingSource:
        return EditedReadings(self._unedited(lake), self.recorded, self.edits)

    def evaluate(self, lake: Lake) -> list[Interval]:
        return evaluate_edited(self.recorded, self._unedited(lake), self.edits, self.start, self.end)

    def _unedited(self, lake: Lake) -> ReadingSource:
        def further(run: str, start: int, end: int) -> list[Segment]:
            return [*self.find(start, end), *self.unsealed]

        near = _near(self.recorded, self.start, self.end)
        return LakeReadings(lake, [*self.segments, *self.unsealed], Further(*near, further), self.cache)


def take_snapshot(
    connection: Connection,
    station_id: str,
    start: int,
    end: int,
    connect: Callable[[], AbstractContextManager[Connection]] | None = None,
    entry: int | None = None,
    find: FindSegments | None = None,
) -> Snapshot:
    """For the whole intervals that overlap a range.

    With `connect`, distant readings are looked up only if needed. A newer delivery may then be seen, but that
    has queued the same work again.
    `entry` dates the station file and the edits. The readings are the lake's current ones, unless `find` gives others.
    """
    station = recorded_station(connection, station_id, entry)
    start, end = whole_intervals(station.calendar, start, end)
    reach = reach_of(station)
    near, far = _near(station, start, end), (start - reach.back, end + reach.ahead)
    segments = list(find(*near)) if find else find_segments(connection, station_id, near if connect else far)

    def find_stored(first: int, last: int) -> Sequence[Segment]:
        if connect is None:
            return segments
        with connect() as later:
            return find_segments(later, station_id, (first, last))

    return Snapshot(
        station, start, end, active_edits(connection, station_id, *far, entry), find or find_stored, segments
    )


def _near(station: Station, start: int, end: int) -> tuple[int, int]:
    reach = reach_of(station)
    return start - reach.near_back, end + reach.near_ahead
