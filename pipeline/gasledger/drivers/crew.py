"""Shares a long `run` out among processes, station by station. Python's lock keeps threads from doing that."""

import gc
import multiprocessing
import os
import signal
import sys
import threading
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import suppress
from multiprocessing.connection import Connection
from multiprocessing.process import BaseProcess
from pathlib import Path
from typing import Generic, TypeVar

from gasledger.station.site.locations import is_remote
from gasledger.store.workspace import Workspace
from gasledger.workers import CORES, Progress, no_progress

Report = TypeVar("Report")

# A process that is not forked takes about this long to start, so a shorter run gains nothing by one.
_ALONE_S = 1.5


class Crew(Generic[Report]):
    """This process, and one more for each core: each also waits for the disk and for the database's lock.

    Whatever another process fails to finish is done again by this one, which then meets the same error itself.
    """

    def __init__(self, workspace: Workspace, step: Callable[[Workspace, str, Progress], Report]) -> None:
        self._workspace, self._step = workspace, step
        self._waiting: deque[str] = deque()
        self._reports: dict[str, Report] = {}
        self._processes: list[BaseProcess] = []
        self._is_over, self._starting = threading.Event(), threading.Lock()
        self._busy: set[threading.Thread] = set()

    def work_through(self, stations: Sequence[str], progress: Progress) -> list[Report]:
        self._waiting.extend(stations)
        size = min(CORES, len(stations) - 1) if CORES > 1 else 0
        try:
            station = self._next()
            for line in self._forked(size) if size and self._can_fork() else [None] * size:
                threading.Thread(target=self._keep_one_busy, args=(line,), daemon=True).start()
            while station:
                self._reports[station] = self._step(self._workspace, station, progress)
                station = self._next()
            for thread in list(self._busy):
                thread.join()
        finally:
            with self._starting:
                self._is_over.set()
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

    def _can_fork(self) -> bool:
        """A copy of another thread's locks could never be released, and the clients of object stores have threads."""
        settings = self._workspace.folder.settings
        is_local = not any(is_remote(place) for place in (settings.lake, settings.inbox))
        return sys.platform == "linux" and threading.active_count() == 1 and is_local

    def _forked(self, size: int) -> list[Connection]:
        # No connection may be used on both sides of a fork.
        self._workspace.database.close()
        lines: list[Connection] = []
        with suppress(OSError):
            while len(lines) < size:
                lines.append(self._start("fork"))
        return lines

    def _start(self, method: str) -> Connection:
        context, url = multiprocessing.get_context(method), self._workspace.database.url
        ours, theirs = context.Pipe()
        site = self._workspace.folder.root, url.render_as_string(hide_password=False)
        with theirs:
            process = context.Process(target=_serve, args=(theirs, self._step, *site), daemon=True)  # type: ignore[attr-defined]
            process.start()
        self._processes.append(process)
        return ours

    def _keep_one_busy(self, line: Connection | None) -> None:
        with suppress(EOFError, OSError):
            if line is None:
                self._is_over.wait(_ALONE_S)
                with self._starting:
                    if self._is_over.is_set() or not self._waiting:
                        return
                    line = self._start("spawn")
            with line:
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
