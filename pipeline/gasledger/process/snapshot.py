"""All that the results of a range depend on, as the database holds it at one moment."""

from dataclasses import dataclass

from sqlalchemy import Connection

from gasledger.process.configuration import recorded_station
from gasledger.process.evaluate import evaluate, whole_intervals
from gasledger.process.reach import reach_of
from gasledger.process.readings import LakeReadings
from gasledger.station.station import Station
from gasledger.store.lake import Lake
from gasledger.store.records import Interval
from gasledger.store.segments import Segment, find_segments


@dataclass(frozen=True)
class Snapshot:
    station: Station
    start: int
    end: int
    segments: list[Segment]

    def evaluate(self, lake: Lake) -> list[Interval]:
        return evaluate(self.station, LakeReadings(lake, self.segments), self.start, self.end)


def take_snapshot(connection: Connection, station_id: str, start: int, end: int) -> Snapshot:
    """For the whole intervals that overlap a range."""
    station = recorded_station(connection, station_id)
    start, end = whole_intervals(station.calendar, start, end)
    reach = reach_of(station)
    return Snapshot(station, start, end, find_segments(connection, station_id, (start - reach.back, end + reach.ahead)))
