"""All that the results of a range depend on, as the database holds it at one moment."""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass

from sqlalchemy import Connection

from gasledger.process.configuration import recorded_station
from gasledger.process.edited_inputs import EditedReadings, edited_station
from gasledger.process.edited_results import evaluate_edited
from gasledger.process.evaluate import whole_intervals
from gasledger.process.reach import reach_of
from gasledger.process.readings import Further, LakeReadings, ReadingSource
from gasledger.station.station import Station
from gasledger.store.edits import Edit, active_edits
from gasledger.store.lake import Lake
from gasledger.store.records import Interval
from gasledger.store.segments import Segment, find_segments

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
        return LakeReadings(lake, [*self.segments, *self.unsealed], Further(*near, further))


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
