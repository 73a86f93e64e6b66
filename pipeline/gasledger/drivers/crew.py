"""Shares a long `run` out among processes, station by station. Python's lock keeps threads from doing that."""

import gc
import multiprocessing
import os
import signal
import threading
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import suppress
from multiprocessing.connection import Connection
from multiprocessing.process import BaseProcess
from pathlib import Path
from typing import Generic, TypeVar

from gasledger.store.workspace import Workspace
from gasledger.workers import CORES, Progress, no_progress

Report = TypeVar("Report")

# A process takes about this long to start, so a shorter run gains nothing by one.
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
        for _ in range(min(CORES, len(stations) - 1) if CORES > 1 else 0):
            threading.Thread(target=self._keep_one_busy, daemon=True).start()
        try:
            while station := self._next():
                self._reports[station] = self._step(self._workspace, station, progress)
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

    def _keep_one_busy(self) -> None:
        self._is_over.wait(_ALONE_S)
        context, url = multiprocessing.get_context("spawn"), self._workspace.database.url
        with suppress(EOFError, OSError):
            with self._starting:
                if self._is_over.is_set() or not self._waiting:
                    return
                ours, theirs = context.Pipe()
                site = self._workspace.folder.root, url.render_as_string(hide_password=False)
                with theirs:
                    process = context.Process(target=_serve, args=(theirs, self._step, *site), daemon=True)
                    process.start()
                self._processes.append(process)
            with ours:
                ours.recv()
                self._busy.add(threading.current_thread())
                while station := self._next():
                    ours.send(station)
                    self._reports[station] = ours.recv()


def _serve(line: Connection, step: Callable[[Workspace, str, Progress], object], root: Path, database: str) -> None:
    # The first process answers Ctrl-C, and nothing must outlive it.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_end_with_parent, daemon=True).start()
    gc.set_threshold(100_000)
    with suppress(Exception), Workspace(root, database=database) as workspace:
        line.send(None)
        while True:
            line.send(step(workspace, line.recv(), no_progress))


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
