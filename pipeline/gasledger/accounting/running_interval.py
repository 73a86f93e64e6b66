"""A station's running interval, from its stored readings and its spooled messages.

`watch` stores it for each station in turn. A query for one station computes it itself if that turn is long in coming.
"""

from dataclasses import replace

import numpy as np
from sqlalchemy import Connection

from gasledger.compute.snapshot import Snapshot, take_snapshot
from gasledger.core.instants import SECOND
from gasledger.errors import GasledgerError
from gasledger.ingest.readings import Readings
from gasledger.intake.deliveries import without_future
from gasledger.intake.messages import read_messages
from gasledger.intake.remarks import Account
from gasledger.metering.intervals import whole_intervals
from gasledger.metering.results.interval import Interval
from gasledger.station.calendar import Calendar, now
from gasledger.station.station import Station
from gasledger.store.lake.readings import SegmentCache
from gasledger.store.lake.segments import Columns, Segment, newest_reading
from gasledger.store.ledger.station_files import recorded_station
from gasledger.store.queue.pending import backlogs
from gasledger.store.queue.provisional import encode_intervals, present_basis, replace_provisional
from gasledger.store.queue.spool import BATCH_BYTES, BATCH_MESSAGES, oldest_id, read_spool
from gasledger.store.workspace import Workspace

# The runs and instruments of a station do not report at quite the same moment.
_SKEW = 10 * SECOND
_CACHE_BYTES = 64 << 20


def running_start(calendar: Calendar, newest: int) -> int:
    """Where the running interval starts. It follows the readings, which may be replayed, but never passes the clock."""
    instant = min(newest, now()) - _SKEW
    return whole_intervals(calendar, instant, instant + 1)[0]


class Unsealed:
    """The readings of the spooled messages of one station, as far as one delivery would hold them."""

    def __init__(self, station_file: str = "", first_id: int | None = None) -> None:
        self.station_file, self.first_id = station_file, first_id
        self.last_id = self.messages = self.size = self.since = 0
        self.span: tuple[int, int] | None = None
        self._columns: dict[tuple[str, tuple[str, ...]], Columns] = {}

    @property
    def is_full(self) -> bool:
        return self.messages >= BATCH_MESSAGES or self.size >= BATCH_BYTES

    def catch_up(self, connection: Connection, station: Station) -> None:
        if self.is_full:
            return
        new = read_spool(connection, station.id, self.last_id, BATCH_MESSAGES - self.messages, BATCH_BYTES - self.size)
        if not new.ids:
            return
        # Bad messages are reported once, when the batch becomes a delivery.
        batches = read_messages(new.messages, station.read_spec, Account())
        self.last_id, self.messages, self.size = new.ids[-1], self.messages + len(new.ids), self.size + new.size
        self.since = self.since or new.messages[0].received_at
        for batch, _ in (without_future(batch, now()) for batch in batches):
            if len(batch.time):
                self._add(batch)

    def _add(self, batch: Readings) -> None:
        key, time, values = (batch.run, tuple(sorted(batch.values))), batch.time, batch.values
        if earlier := self._columns.get(key):
            time = np.concatenate((earlier[0], time))
            values = {name: np.concatenate((earlier[1][name], column)) for name, column in values.items()}
        if np.any(time[1:] < time[:-1]):
            order = np.argsort(time, kind="stable")
            time, values = time[order], {name: column[order] for name, column in values.items()}
        self._columns[key] = time, values
        first, last = self.span or (int(time[0]), int(time[-1]))
        self.span = min(first, int(time[0])), max(last, int(time[-1]))

    def lend_to(self, cache: SegmentCache) -> list[Segment]:
        cache.unwritten = {("", n): columns for n, columns in enumerate(self._columns.values())}
        return [
            Segment(run, channels, int(time[0]), int(time[-1]), "", n, streamed=True)
            for n, ((run, channels), (time, _)) in enumerate(self._columns.items())
        ]


class RunningInterval:
    """`newest` is the station's newest reading, and `stored_newest` the newest that is part of a delivery."""

    def __init__(self, workspace: Workspace, station_id: str, cache: SegmentCache | None = None) -> None:
        self._workspace, self._station_id, self._cache = workspace, station_id, cache or SegmentCache(_CACHE_BYTES)
        self.unsealed = Unsealed()
        self.newest: int | None = None
        self.stored_newest: int | None = None

    def forget_messages(self) -> None:
        """They have become a delivery."""
        self.unsealed = Unsealed()

    def compute(self, connection: Connection) -> list[Interval]:
        """In order of time and run. Nothing is stored."""
        return self._evaluate(self._snapshot(connection))

    def refresh(self) -> None:
        database, station_id = self._workspace.database, self._station_id
        with database.reading() as connection:
            basis, snapshot = present_basis(connection, station_id), self._snapshot(connection)
        if self.newest is None:
            return
        failure, intervals = None, []
        try:
            intervals = self._evaluate(snapshot)
        except GasledgerError as error:
            # A stale figure must not pass for the present one.
            failure = error
        encoded = encode_intervals(intervals)
        with database.writing(station_id, durable=False) as connection:
            replace_provisional(connection, station_id, encoded, self.newest, basis)
        if failure:
            raise failure

    def _snapshot(self, connection: Connection) -> Snapshot | None:
        station_id = self._station_id
        station, first_id = recorded_station(connection, station_id), oldest_id(connection, station_id)
        if (self.unsealed.station_file, self.unsealed.first_id) != (station.text, first_id):
            self.unsealed = Unsealed(station.text, first_id)
        self.unsealed.catch_up(connection, station)
        self.stored_newest = newest_reading(connection, station_id)
        backlog = backlogs(connection, station_id).get(station_id)
        span = self._span(station.calendar, backlog.start if backlog else None)
        return take_snapshot(connection, station_id, *span, self._workspace.database.reading) if span else None

    def _evaluate(self, snapshot: Snapshot | None) -> list[Interval]:
        if snapshot is None:
            return []
        snapshot = replace(snapshot, unsealed=self.unsealed.lend_to(self._cache), cache=self._cache)
        return sorted(snapshot.evaluate(self._workspace.lake), key=lambda interval: (interval.start, interval.run))

    def _span(self, calendar: Calendar, queued_from: int | None) -> tuple[int, int] | None:
        """What the ledger lacks of the running interval, and of the one before, which may be on its way there."""
        first, last = self.unsealed.span or (None, None)
        self.newest = max((instant for instant in (last, self.stored_newest) if instant is not None), default=None)
        lacking = min((instant for instant in (first, queued_from) if instant is not None), default=None)
        if self.newest is None or lacking is None:
            return None
        # A clock that runs a little ahead is borne with.
        start, end = running_start(calendar, self.newest), min(self.newest, now() + 6 * _SKEW) + 1
        start = max(lacking, start - 1)
        return (start, end) if start < end else None
