"""The main process: hears brokers and devices, keeps the workers running, serves metrics, and stops it in order.

Workers are processes because a thread that computes would starve the one that reads from the network.
"""

import logging
import multiprocessing
import os
import signal
import threading
import time
from contextlib import suppress
from multiprocessing.connection import wait
from pathlib import Path

from gasledger.drivers.devices.protocols import readers
from gasledger.drivers.devices.reader import Client, Listener
from gasledger.drivers.notices.sending import sending_notices
from gasledger.drivers.watch.devices import follow_device
from gasledger.drivers.watch.logs import LogFormat, Trouble, log, start_logging
from gasledger.drivers.watch.metrics import Metrics
from gasledger.drivers.watch.receiver import Receiver
from gasledger.drivers.watch.worker import work
from gasledger.errors import GasledgerError
from gasledger.station.site.folder import SiteFolder
from gasledger.store.database import DatabaseError
from gasledger.store.workspace import Workspace

_STOP_S = 50
_STATIONS_PER_WORKER = 10


class _WorkerProcess:
    def __init__(self, root: Path, number: int, count: int, form: LogFormat) -> None:
        self.number, self._arguments = number, (root, number, count, form)
        self._trouble = Trouble("worker_died", f"worker {number}")
        self._start()

    def _start(self) -> None:
        context = multiprocessing.get_context("spawn")
        self.pipe, theirs = context.Pipe()
        self._process = context.Process(target=work, args=(*self._arguments, theirs))
        self._process.start()
        theirs.close()

    def attend(self, metrics: Metrics, *, restart: bool) -> None:
        """Take its reports, and replace it if it has died."""
        if self.pipe.closed:
            if restart and not self._trouble.is_resting:
                self._start()
            return
        try:
            while self.pipe.poll():
                metrics.add(self.number, self.pipe.recv())
                self._trouble.passed()
        except (EOFError, OSError):
            self.pipe.close()
            self._process.join()
            if restart:
                self._trouble.failed(GasledgerError(f"it ended with status {self._process.exitcode}"))

    def ask_to_finish(self) -> None:
        with suppress(OSError):
            self.pipe.send("finish")

    def kill(self) -> None:
        self._process.kill()
        self._process.join()


def watch(root: Path | None, workers: int | None, metrics_address: tuple[str, int] | None, form: LogFormat) -> None:
    """Until SIGTERM or SIGINT. A mistake in the settings is raised at once; any later fault is logged and retried."""
    folder, metrics, stop = SiteFolder.find(root), Metrics(), threading.Event()
    devices = readers(folder)
    listeners = [reader for reader in devices if isinstance(reader, Listener)]
    receivers = [
        Receiver(broker, folder.root, metrics, stop, [each for each in listeners if each.broker is broker])
        for broker in folder.settings.brokers
    ]
    if metrics_address:
        metrics.serve(metrics_address)
    start_logging(folder, form, [secret for reader in devices for secret in reader.secrets])
    signals: list[int] = []
    for each in (signal.SIGINT, signal.SIGTERM):
        signal.signal(each, lambda number, _frame: signals.append(number))
    if (workspace := _open(folder, signals)) is None:
        return
    metrics.watch_database(workspace.database, folder.settings.devices)
    count = workers or min(os.cpu_count() or 1, 1 + len(folder.station_ids()) // _STATIONS_PER_WORKER)
    processes = [_WorkerProcess(folder.root, number, count, form) for number in range(count)]
    threads = [threading.Thread(target=r.run, args=[workspace.database], daemon=True) for r in receivers]
    threads += [
        threading.Thread(target=follow_device, args=[reader, workspace.database, stop], daemon=True)
        for reader in devices
        if isinstance(reader, Client)
    ]
    try:
        for thread in threads:
            thread.start()
        counts = {"workers": count, "brokers": len(receivers), "devices": len(devices)}
        log(logging.INFO, "started", f"watching {folder.root}", **counts)
        with sending_notices(workspace, lambda line: log(logging.WARNING, "notice", line)):
            while not signals:
                _attend(processes, metrics, restart=True)
        log(logging.INFO, "stopping", "stopping; a second signal ends it at once, and loses nothing")
        stop.set()
        deadline = time.monotonic() + _STOP_S

        def is_patient() -> bool:
            return len(signals) < 2 and time.monotonic() < deadline

        while is_patient() and any(thread.is_alive() for thread in threads):
            _attend(processes, metrics, restart=False)
        for process in processes:
            process.ask_to_finish()
        while is_patient() and not all(process.pipe.closed for process in processes):
            _attend(processes, metrics, restart=False)
    finally:
        for process in processes:
            process.kill()
    log(logging.INFO, "stopped", "stopped")


def _open(folder: SiteFolder, signals: list[int]) -> Workspace | None:
    """The database may well start later than we do."""
    trouble = Trouble("database_failed", "cannot start")
    while not signals:
        if trouble.is_resting:
            time.sleep(0.1)
            continue
        try:
            workspace = Workspace(folder.root)
        except DatabaseError as error:
            trouble.failed(error)
            continue
        trouble.passed()
        return workspace
    return None


def _attend(processes: list[_WorkerProcess], metrics: Metrics, *, restart: bool) -> None:
    wait([process.pipe for process in processes if not process.pipe.closed], 0.1)
    for process in processes:
        process.attend(metrics, restart=restart)
