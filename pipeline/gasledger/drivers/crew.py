"""Shares a long `run` out among processes, station by station. Python's lock keeps threads from doing that."""

import gc
import math
import multiprocessing
import os
import signal
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import suppress
from multiprocessing.connection import Connection
from multiprocessing.process import BaseProcess
from pathlib import Path
from typing import Any, Generic, TypeVar

from gasledger.station.site.locations import is_remote
from gasledger.store.workspace import Workspace
from gasledger.workers import CORES, Progress, no_progress

Report = TypeVar("Report")

# A shorter run gains nothing by another process. After it, all is loaded that a fork would have to load for itself.
_ALONE_S = 0.3


class Crew(Generic[Report]):
    """This process, and one more for each core: each also waits for the disk and for the database's lock.

    Whatever another process fails to finish is done again by this one, which then meets the same error itself.
    """

    def __init__(self, workspace: Workspace, step: Callable[[Workspace, str, Progress], Report]) -> None:
        self._workspace, self._step = workspace, step
        self._waiting: deque[str] = deque()
        self._reports: dict[str, Report] = {}
        self._processes: list[BaseProcess] = []
        self._busy: set[threading.Thread] = set()
        self._alone_until = math.inf

    def work_through(self, stations: Sequence[str], progress: Progress) -> list[Report]:
        def recruit_and_tell(task: str, done: int, total: int) -> None:
            # A progress bar has a thread, so it must not come before the fork.
            if self._recruit_in_time():
                progress(task, done, total)

        self._waiting.extend(stations)
        self._alone_until = time.monotonic() + _ALONE_S
        try:
            while station := self._next():
                self._recruit_in_time()
                self._reports[station] = self._step(self._workspace, station, recruit_and_tell)
            for thread in list(self._busy):
                thread.join()
        finally:
            self._waiting.clear()
            for process in self._processes:
                process.kill()
                process.join()
        for station in (station for station in stations if station not in self._reports):
            self._reports[station] = self._step(self._workspace, station, progress)
        return [self._reports[station] for station in stations]

    def _next(self) -> str | None:
        with suppress(IndexError):
            return self._waiting.popleft()
        return None

    def _recruit_in_time(self) -> bool:
        """Called between transactions. Tells whether the time has come."""
        if time.monotonic() < self._alone_until:
            return False
        if self._alone_until > -math.inf and CORES > 1 and self._waiting:
            self._recruit(min(CORES, len(self._waiting)))
        self._alone_until = -math.inf
        return True

    def _recruit(self, size: int) -> None:
        settings, database = self._workspace.folder.settings, self._workspace.database
        # The copy of another thread's lock would never be released, and the clients of object stores have threads.
        is_local = not any(is_remote(place) for place in (settings.lake, settings.inbox))
        forks = sys.platform == "linux" and threading.active_count() == 1 and is_local
        if forks:
            # No connection may be used on both sides.
            database.close()
        context: Any = multiprocessing.get_context("fork" if forks else "spawn")
        site, lines = (self._workspace.folder.root, database.url.render_as_string(hide_password=False)), []
        with suppress(OSError):
            for _ in range(size):
                ours, theirs = context.Pipe()
                with theirs:
                    process = context.Process(target=_serve, args=(theirs, self._step, *site), daemon=True)
                    process.start()
                self._processes.append(process)
                lines.append(ours)
        for line in lines:
            threading.Thread(target=self._keep_busy, args=(line,), daemon=True).start()

    def _keep_busy(self, line: Connection) -> None:
        with suppress(EOFError, OSError), line:
            line.recv()
            self._busy.add(threading.current_thread())
            while station := self._next():
                line.send(station)
                self._reports[station] = line.recv()


def _serve(line: Connection, step: Callable[[Workspace, str, Progress], object], root: Path, database: str) -> None:
    # The first process answers Ctrl-C, and nothing must outlive it.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_end_with_parent, daemon=True).start()
    # What a fork has inherited stays shared only while the collector leaves it alone.
    gc.freeze()
    gc.set_threshold(100_000)
    with suppress(Exception), Workspace(root, database=database) as workspace:
        line.send(None)
        while True:
            line.send(step(workspace, line.recv(), no_progress))


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
