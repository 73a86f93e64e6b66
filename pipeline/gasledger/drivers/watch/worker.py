"""A worker process: passes over its share of the stations again and again."""

import gc
import logging
import signal
import time
from collections import deque
from contextlib import suppress
from multiprocessing.connection import Connection
from pathlib import Path

from threadpoolctl import threadpool_limits

from gasledger.core.instants import SECOND
from gasledger.drivers.steps import RunReport
from gasledger.drivers.watch.follower import Follower
from gasledger.drivers.watch.logs import LogFormat, Trouble, log, start_logging
from gasledger.drivers.watch.metrics import Round
from gasledger.station.site.folder import SiteFolder
from gasledger.store.database import DatabaseError
from gasledger.store.lake.readings import SegmentCache
from gasledger.store.queue.pending import backlogs
from gasledger.store.queue.spool import arrivals
from gasledger.store.workspace import Workspace

# The slow steps get this much of each pass, so that a backlog at one station does not delay the running intervals.
_SLOW_STEPS_S = 0.25
_SHORTEST_PASS_S = 0.2
_FINISH_S = 10
_CACHE_BYTES = 512 << 20
_STRAYS_S = 600


class Worker:
    """Takes every `count`-th station. Two that overlap for a moment, as stations are added, do no harm."""

    def __init__(self, workspace: Workspace, number: int, count: int) -> None:
        self._workspace, self._number, self._count = workspace, number, count
        self._cache = SegmentCache(_CACHE_BYTES)
        self._followers: dict[str, Follower] = {}
        self._turns: deque[str] = deque()
        self._last_message = 0
        self._known_strays: set[str] = set()
        self._strays_at = 0.0
        self.has_more = False

    def one_pass(self) -> Round:
        started, done = time.monotonic(), Round()
        self._look_around()
        for follower in self._followers.values():
            if not follower.refreshing.is_resting:
                try:
                    follower.refresh()
                except DatabaseError:
                    raise
                except Exception as error:
                    follower.refreshing.failed(error)
        deadline, turns = time.monotonic() + _SLOW_STEPS_S, 0
        while turns < len(self._turns) and time.monotonic() < deadline:
            station, turns = self._turns[0], turns + 1
            self._turns.rotate(-1)
            if not self._followers[station].tending.is_resting:
                done.reports[station] = self._tend(station, deadline)
        self.has_more = time.monotonic() >= deadline
        for station, follower in self._followers.items():
            done.in_trouble[station] = follower.in_trouble
            if follower.running.newest is not None:
                done.newest_readings[station] = follower.running.newest / SECOND
        done.duration = time.monotonic() - started
        return done

    def finish(self) -> None:
        """Record each running interval as it stands."""
        for station in self._followers:
            self._tend(station, None)

    def _tend(self, station: str, deadline: float | None) -> RunReport:
        follower, limit = self._followers[station], deadline or time.monotonic() + _FINISH_S
        try:
            report = follower.tend(lambda: time.monotonic() < limit, finish=deadline is None)
        except DatabaseError:
            raise
        except Exception as error:
            follower.tending.failed(error)
            return RunReport()
        follower.tending.passed()
        return report

    def _look_around(self) -> None:
        mine = self._workspace.folder.station_ids()[self._number :: self._count]
        if mine != list(self._followers):
            known = self._followers
            self._followers = {s: known.get(s) or Follower(self._workspace, s, self._cache) for s in mine}
            self._turns = deque(mine)
        with self._workspace.database.reading() as connection:
            arrived, queued = arrivals(connection, self._last_message), backlogs(connection)
        self._last_message = max(arrived.values(), default=self._last_message)
        for station, follower in self._followers.items():
            follower.notice(queued.get(station), has_messages=station in arrived)
        if self._number == 0:
            self._report_strays(set(arrived))

    def _report_strays(self, with_messages: set[str]) -> None:
        folder = self._workspace.folder
        unknown = with_messages and with_messages - set(folder.station_ids())
        strays = {f"messages for '{station}' are kept until there is a stations/{station}.toml" for station in unknown}
        if time.monotonic() >= self._strays_at:
            self._strays_at = time.monotonic() + _STRAYS_S
            # An inbox that cannot be listed is reported for each station.
            with suppress(OSError, ValueError):
                strays.update(folder.strays())
        for stray in sorted(strays - self._known_strays):
            log(logging.ERROR, "refused", stray)
        self._known_strays = strays if len(self._known_strays) > 1000 else self._known_strays | strays


def work(root: Path, number: int, count: int, form: LogFormat, pipe: Connection) -> None:
    """Until the main process says so, or dies. It alone reacts to signals, which may reach the whole group."""
    for each in (signal.SIGINT, signal.SIGTERM):
        signal.signal(each, signal.SIG_IGN)
    start_logging(SiteFolder.find(root), form)
    threadpool_limits(1)
    # Reading messages makes many objects, and each collection would go through all of the libraries' too.
    gc.freeze()
    trouble, worker, pause = Trouble("worker_failed", f"worker {number}"), None, 0.0
    with suppress(EOFError, ConnectionError):
        while not pipe.poll(pause):
            try:
                worker = worker or Worker(Workspace(root), number, count)
                done = worker.one_pass()
            except Exception as error:
                trouble.failed(error)
                pause = min(trouble.pause_s, 5)
                continue
            trouble.passed()
            pipe.send(done)
            pause = 0 if worker.has_more else max(_SHORTEST_PASS_S - done.duration, 0)
        pipe.recv()
        try:
            if worker:
                worker.finish()
        except DatabaseError as error:
            log(logging.ERROR, "worker_failed", f"worker {number}: {error}; the next start finishes the work")
