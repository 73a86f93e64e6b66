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
from functools import partial
from multiprocessing.connection import wait
from pathlib import Path

from gasledger.drivers.devices.protocols import readers
from gasledger.drivers.devices.reader import Client, Listener
from gasledger.drivers.notices.sending import sending_notices
from gasledger.drivers.watch.devices import follow_device
from gasledger.drivers.watch.duties import Duty, keep_duties
from gasledger.drivers.watch.logs import LogFormat, Trouble, log, start_logging
from gasledger.drivers.watch.metrics import Metrics
from gasledger.drivers.watch.receiver import Receiver
from gasledger.drivers.watch.shares import Share
from gasledger.drivers.watch.worker import work
from gasledger.errors import GasledgerError
from gasledger.station.site.folder import SiteFolder
from gasledger.store.database import DatabaseError
from gasledger.store.workspace import Workspace

_STOP_S = 50
_STATIONS_PER_WORKER = 10


class _WorkerProcess:
    def __init__(self, share: Share, number: int, count: int, form: LogFormat) -> None:
        self.number, self._arguments = number, (share.folder.root, share.name, number, count, form)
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


def watch(
    root: Path | None,
    workers: int | None,
    metrics_address: tuple[str, int] | None,
    form: LogFormat,
    share_name: str | None = None,
) -> None:
    """Until SIGTERM or SIGINT. A mistake in the settings is raised at once; any later fault is logged and retried."""
    folder, metrics, stop = SiteFolder.find(root), Metrics(), threading.Event()
    share = Share.find(folder, share_name)
    devices = [reader for reader in readers(folder) if share.reads(reader)]
    listeners = [reader for reader in devices if isinstance(reader, Listener)]
    receivers = [
        Receiver(broker, share, metrics, [each for each in listeners if each.broker is broker])
        for broker in filter(share.hears, folder.settings.brokers)
    ]
    if metrics_address:
        metrics.serve(metrics_address)
    start_logging(folder, form, [secret for reader in devices for secret in reader.secrets])
    signals: list[int] = []
    for each in (signal.SIGINT, signal.SIGTERM):
        signal.signal(each, lambda number, _frame: signals.append(number))
    if (workspace := _open(folder, signals)) is None:
        return
    database, follows = workspace.database, threading.Event()
    metrics.watch_database(database, [reader.device for reader in devices], share)
    count = workers or min(os.cpu_count() or 1, 1 + len(share.station_ids()) // _STATIONS_PER_WORKER)
    duties = [Duty(str(receiver), partial(receiver.run, database)) for receiver in receivers]
    duties += [Duty(str(r.device), partial(follow_device, r, database)) for r in devices if isinstance(r, Client)]
    if share.name is None:
        # Folders with different stations may use one database, and two that follow the same do no harm.
        follows.set()
    else:
        duties.append(Duty(f"share {share.name}", partial(_hold, follows)))
    keeper = threading.Thread(target=keep_duties, args=[database, duties, stop], daemon=True)
    processes: list[_WorkerProcess] = []
    try:
        keeper.start()
        counts = {"workers": count, "brokers": len(receivers), "devices": len(devices)}
        log(logging.INFO, "started", f"watching {folder.root}", **counts)
        with sending_notices(workspace, lambda line: log(logging.WARNING, "notice", line)):
            while not signals:
                if follows.is_set() and not processes:
                    processes += [_WorkerProcess(share, number, count, form) for number in range(count)]
                while processes and not follows.is_set():
                    processes.pop().kill()
                _attend(processes, metrics, restart=True)
        log(logging.INFO, "stopping", "stopping; a second signal ends it at once, and loses nothing")
        stop.set()
        deadline = time.monotonic() + _STOP_S

        def is_patient() -> bool:
            return len(signals) < 2 and time.monotonic() < deadline

        while is_patient() and keeper.is_alive():
            _attend(processes, metrics, restart=False)
        for process in processes:
            process.ask_to_finish()
        while is_patient() and not all(process.pipe.closed for process in processes):
            _attend(processes, metrics, restart=False)
    finally:
        for process in processes:
            process.kill()
    log(logging.INFO, "stopped", "stopped")


def _hold(follows: threading.Event, ended: threading.Event) -> None:
    follows.set()
    ended.wait()
    follows.clear()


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
