"""Keeps each device's reader going, and commits what it brings together with where it has got to."""

import logging
import threading
import time

from sqlalchemy import Connection

from gasledger.drivers.devices.reader import Client, Link, Reader
from gasledger.drivers.watch.logs import Trouble, log
from gasledger.errors import GasledgerError
from gasledger.metering.results.interval import Finding
from gasledger.station.calendar import now
from gasledger.store.database import Database
from gasledger.store.queue.devices import DeviceState, add_device_events, device_memory, device_states, save_device
from gasledger.store.queue.spool import spool_messages, spooling

# With nothing else to commit, a device's state is saved this often.
_BEAT_S = 10
# While the database is away, reading goes on until this much is waiting.
_WAITING_BYTES = 32 << 20


class WatchedLink(Link):
    def __init__(self, reader: Reader, database: Database, stop: threading.Event) -> None:
        super().__init__(reader.device)
        self._database, self._stop = database, stop
        about = {"device": self.device.name, "station": self.device.station}
        self.reading = Trouble("device_failed", str(self.device), **about)
        self._complaint = Trouble("device_problem", str(self.device), **about)
        self._storing = Trouble("spool_failed", f"what {self.device} said waits in memory", **about)
        self._saved: tuple[float, str | None] = (-float("inf"), None)
        self._new_events: list[Finding] = []
        self._has_stopped = False

    def load(self) -> bool:
        """False if we are told to stop before the database answers."""
        while True:
            try:
                with self._database.reading() as connection:
                    self.memory = device_memory(connection, self.device.name)
                    self.answered_at = device_states(connection).get(self.device.name, DeviceState()).answered_at
                return True
            except Exception as error:
                self._storing.failed(error)
                if self._stop.wait(self._storing.pause_s):
                    return False

    def answered(self, problem: str | None = None) -> None:
        super().answered(problem)
        self.reading.passed()

    def failed(self, error: Exception) -> None:
        self.reading.failed(error)
        self.problem, self.clock_offset_s = self.reading.cause, None

    @property
    def is_due(self) -> bool:
        at, problem = self._saved
        return bool(self.messages or self.events or self.problem != problem or time.monotonic() >= at + _BEAT_S)

    def write(self, connection: Connection) -> None:
        """Within `spooling`. Call `written` once that has committed."""
        spool_messages(connection, [(self.device.station, message) for message in self.messages])
        self._new_events = add_device_events(connection, self.device.station, self.events)
        state = DeviceState(None if self._has_stopped else now(), self.answered_at, self.problem, self.clock_offset_s)
        save_device(connection, self.device.name, state, self.memory)

    def written(self) -> None:
        for event in self._new_events:
            level = logging.INFO if event.kind == "device_alarm" else logging.WARNING
            log(level, event.kind, f"{event.cause} ({event.channel})", device=self.device.name)
        self.messages, self.events, self._saved = [], [], (time.monotonic(), self.problem)
        if self.problem and not self.reading.is_present:
            self._complaint.failed(GasledgerError(self.problem))
        elif not self.problem:
            self._complaint.passed()

    def commit(self) -> bool:
        if not (self.is_due or self._has_stopped):
            return True
        if self._storing.is_resting and not self._has_stopped:
            return False
        try:
            with spooling(self._database) as connection:
                self.write(connection)
        except Exception as error:
            self._storing.failed(error)
            return False
        self._storing.passed()
        self.written()
        return True

    def pause(self, seconds: float) -> bool:
        until = time.monotonic() + seconds
        while True:
            is_full = self._storing.is_present and sum(len(m.payload) for m in self.messages) > _WAITING_BYTES
            if (left := 1 if is_full else until - time.monotonic()) <= 0 or self._stop.wait(min(left, _BEAT_S)):
                return not self._stop.is_set()
            self.commit()

    def finish(self) -> None:
        self._has_stopped = True
        self.commit()


def follow_device(reader: Client, database: Database, stop: threading.Event) -> None:
    """In a thread of its own, so that no device waits for another."""
    link = WatchedLink(reader, database, stop)
    if not link.load():
        return
    while link.pause(link.reading.pause_s):
        try:
            reader.follow(link)
        except Exception as error:
            link.failed(error)
            link.commit()
    link.finish()
