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
from gasledger.drivers.watch.shares import Share
from gasledger.errors import GasledgerError
from gasledger.station.site.folder import SiteFolder
from gasledger.store.database import DatabaseError
from gasledger.store.lake.readings import SegmentCache
from gasledger.store.queue.pending import backlogs
from gasledger.store.queue.spool import arrivals
from gasledger.store.workspace import Workspace

# The most that one pass gives to the running intervals and to the slow steps, so that neither holds up the other.
_REFRESH_S, _SLOW_STEPS_S = 0.25, 0.5
# The most of a worker's time that goes into running intervals, and into scanning one inbox and all of them.
_REFRESH_SHARE, _SCAN_SHARE, _ALL_SCANS_SHARE = 0.5, 0.01, 0.04
# Running intervals get more than their share if that makes a round as short as the first, or at least the second.
_GOOD_ROUND_S, _PROMPT_ROUND_S = 2.0, 5.0
_LISTING_S = 1.0
_SHORTEST_PASS_S = 0.2
_FINISH_S = 10
_CACHE_BYTES = 512 << 20
_STRAYS_S = 600


class Worker:
    """Takes every `count`-th station. Two that overlap for a moment, as stations are added, do no harm."""

    def __init__(self, workspace: Workspace, number: int, count: int, share: str | None = None) -> None:
        self._workspace, self._number, self._count = workspace, number, count
        self._share = Share(workspace.folder, share)
        self._cache = SegmentCache(_CACHE_BYTES)
        self._followers: dict[str, Follower] = {}
        self._turns: deque[str] = deque()
        self._told: dict[str, tuple[bool, int | None]] = {}
        self._of_site: set[str] = set()
        self._last_message = 0
        self._known_strays: set[str] = set()
        self._strays_at = self._list_at = 0.0
        self.pause_s = 0.0
        """Until the next pass."""

    def one_pass(self) -> Round:
        started, done = time.monotonic(), Round()
        self._look_around()
        waited_s = self._refresh(time.monotonic() + _REFRESH_S)
        refreshed_s = time.monotonic() - started
        deadline, turns = time.monotonic() + _SLOW_STEPS_S, 0
        while turns < len(self._turns) and time.monotonic() < deadline:
            station, turns = self._turns[0], turns + 1
            self._turns.rotate(-1)
            if not self._followers[station].tending.is_resting:
                report = self._tend(station, deadline)
                if report.files or report.revisions:
                    done.reports[station] = report
        self._tell_changes(done)
        length = time.monotonic() - started
        done.duration = max(length, waited_s)
        has_more = time.monotonic() >= deadline
        self.pause_s = 0 if has_more else max(max(_SHORTEST_PASS_S, refreshed_s / self._refresh_share()) - length, 0)
        return done

    def _refresh_share(self) -> float:
        """Where no round can be prompt, the time is better left to the queries, which then compute for themselves."""
        round_s = sum(follower.refresh_cost_s for follower in self._followers.values())
        return _REFRESH_SHARE if round_s > _PROMPT_ROUND_S else min(max(round_s / _GOOD_ROUND_S, _REFRESH_SHARE), 1)

    def _refresh(self, deadline: float) -> float:
        """The stalest first. Returns for how long that one had waited."""
        stale = sorted((f for f in self._followers.values() if f.wants_refresh), key=lambda f: f.stale_since or 0)
        waited_s = time.monotonic() - (stale[0].stale_since or 0) if stale else 0
        for follower in stale:
            try:
                follower.refresh()
            except DatabaseError:
                raise
            except Exception as error:
                follower.refreshing.failed(error)
            if time.monotonic() >= deadline:
                break
        return waited_s

    def _tell_changes(self, done: Round) -> None:
        for station, follower in self._followers.items():
            if (state := (follower.in_trouble, follower.running.newest)) != self._told.get(station):
                self._told[station] = state
                done.reports.setdefault(station, RunReport())
                done.in_trouble[station] = follower.in_trouble
                if follower.running.newest is not None:
                    done.newest_readings[station] = follower.running.newest / SECOND

    def finish(self) -> None:
        """Record each running interval as it stands, even before the first pass."""
        self._look_around()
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

    def _list_stations(self) -> None:
        self._list_at = time.monotonic() + _LISTING_S
        if (of_site := set(self._workspace.folder.station_ids())) == self._of_site:
            return
        mine, known = sorted(filter(self._share.has, of_site))[self._number :: self._count], self._followers
        self._followers = {s: known.get(s) or Follower(self._workspace, s, self._cache) for s in mine}
        self._of_site, self._turns, self._strays_at = of_site, deque(mine), 0.0
        for follower in self._followers.values():
            follower.scan_share = min(_SCAN_SHARE, _ALL_SCANS_SHARE / len(mine))

    def _look_around(self) -> None:
        if time.monotonic() >= self._list_at:
            self._list_stations()
        with self._workspace.database.reading() as connection:
            arrived, queued = arrivals(connection, self._last_message), backlogs(connection)
        self._last_message = max(arrived.values(), default=self._last_message)
        for station, follower in self._followers.items():
            follower.notice(queued.get(station), has_messages=station in arrived)
        if self._number == 0:
            self._report_strays(set(arrived))

    def _report_strays(self, with_messages: set[str]) -> None:
        folder = self._workspace.folder
        # A station's file may have come since the last listing.
        unknown = with_messages - self._of_site and with_messages - set(folder.station_ids())
        strays = {f"messages for '{station}' are kept until there is a stations/{station}.toml" for station in unknown}
        if time.monotonic() >= self._strays_at:
            self._strays_at = time.monotonic() + _STRAYS_S
            if self._share.name is not None:
                unshared = (station for station in self._of_site if self._share.owner(station) is None)
                strays.update(f"station {s} is in none of watch.shares, so no watch follows it" for s in unshared)
            # An inbox that cannot be listed is reported for each station.
            with suppress(OSError, ValueError):
                strays.update(folder.strays())
        for stray in sorted(strays - self._known_strays):
            log(logging.ERROR, "refused", stray)
        self._known_strays = strays if len(self._known_strays) > 1000 else self._known_strays | strays


def work(root: Path, share: str | None, number: int, count: int, form: LogFormat, pipe: Connection) -> None:
    """Until the main process says so, or dies. It alone reacts to signals, which may reach the whole group."""
    for each in (signal.SIGINT, signal.SIGTERM):
        signal.signal(each, signal.SIG_IGN)
    start_logging(SiteFolder.find(root), form)
    threadpool_limits(1)
    # Reading messages makes many objects, and each collection would go through all of the libraries' too.
    gc.freeze()
    gc.set_threshold(100_000)
    trouble, worker, pause = Trouble("worker_failed", f"worker {number}"), None, 0.0
    with suppress(EOFError, ConnectionError):
        while not pipe.poll(pause):
            try:
                worker = worker or Worker(Workspace(root), number, count, share)
                done = worker.one_pass()
            except Exception as error:
                trouble.failed(error)
                pause = min(trouble.pause_s, 5)
                continue
            trouble.passed()
            pipe.send(done)
            pause = worker.pause_s
        pipe.recv()
        try:
            (worker or Worker(Workspace(root), number, count, share)).finish()
        except (GasledgerError, OSError) as error:
            log(logging.ERROR, "worker_failed", f"worker {number}: {error}; the next start finishes the work")
