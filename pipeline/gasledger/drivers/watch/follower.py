"""Decides, for one station, when each step is due."""

import logging
import time
from collections.abc import Iterable
from datetime import date

from gasledger.accounting.running_interval import RunningInterval, running_start
from gasledger.compute.gas_days import drain
from gasledger.compute.station_changes import record_station_file
from gasledger.core.instants import FOREVER, SECOND
from gasledger.drivers.steps import RunReport, intake_report, tidy_station
from gasledger.drivers.watch.logs import Trouble, log
from gasledger.errors import GasledgerError
from gasledger.intake.arrivals import take_in
from gasledger.intake.inbox import InboxFile, changed_files
from gasledger.station.calendar import now
from gasledger.station.station import Station
from gasledger.store.lake.published import publish
from gasledger.store.lake.readings import SegmentCache
from gasledger.store.lake.segments import newest_reading
from gasledger.store.ledger.station_files import recorded_station, station_version
from gasledger.store.queue.pending import Backlog, backlogs
from gasledger.store.workspace import Workspace
from gasledger.workers import GoOn, always

# Each listing of an object store takes a while, and is paid for.
_SCAN_S, _REMOTE_SCAN_S = 1.0, 10.0
_LANDING_S = 10
_QUIET_S = 300
_REFRESH_S, _IDLE_S = 1.0, 30
# Late messages make a delivery no more often than this, and messages that are replayed at speed, than the second.
_LATE_BATCH_S, _REPLAYED_BATCH_S = 30, 2
_TIDY_S = 3600
_RECOMPUTE_S = 60
_REMARKS_REMEMBERED = 1000


class Follower:
    def __init__(self, workspace: Workspace, station_id: str, cache: SegmentCache) -> None:
        self._workspace, self._id, self._timing = workspace, station_id, workspace.folder.settings.watch
        self.running = RunningInterval(workspace, station_id, cache)
        self.tending = Trouble("station_failed", station_id, station=station_id)
        self.refreshing = Trouble("station_failed", f"{station_id}: the running interval", station=station_id)
        self._station: Station | None = None
        self._file_text: str | None = None
        self._file_is_sound = False
        self._backlog: Backlog | None = None
        self._first_seen: dict[str, tuple[str, float]] = {}
        self._taken_at: dict[str, float] = {}
        self._last_arrival = self._landing_since = time.monotonic()
        self._scan_at = self._refresh_at = self._tidy_at = self._retry_days_at = self._cost_s = 0.0
        self._failed_days: set[date] = set()
        self._computed: tuple[Backlog | None, int] | None = None
        self._remarks: dict[str, float] = {}
        self._needs_intake = self._needs_publishing = True
        self.stale_since: float | None = time.monotonic()
        """Since when the stored running interval has lacked something."""
        self.scan_share = 0.01
        """The share of the time that scanning may take, so that an inbox with years of files is scanned less often."""
        self.has_more = False
        """Work was cut short to let the other stations have their turn."""

    @property
    def in_trouble(self) -> bool:
        return self.tending.is_present or self.refreshing.is_present or bool(self._failed_days)

    def notice(self, backlog: Backlog | None, *, has_messages: bool) -> None:
        """What the database shows: it may be the doing of another process."""
        if has_messages or backlog != self._backlog:
            self._mark_stale()
        self._backlog = backlog
        if has_messages:
            self._last_arrival = time.monotonic()

    def _mark_stale(self) -> None:
        if self.stale_since is None:
            self.stale_since = time.monotonic()

    @property
    def wants_refresh(self) -> bool:
        is_due = self.stale_since is not None and time.monotonic() >= self._refresh_at
        return is_due and self._station is not None and not self.refreshing.is_resting

    @property
    def refresh_cost_s(self) -> float:
        """Nothing for a station that has not needed one lately."""
        return self._cost_s if time.monotonic() < self._refresh_at + _IDLE_S else 0.0

    def refresh(self) -> None:
        """The quick step: bring the provisional figures up to date."""
        self._refresh_at = time.monotonic() + _REFRESH_S
        started = time.thread_time()
        self.running.refresh()
        self.stale_since, self._cost_s = None, time.thread_time() - started
        self.refreshing.passed()

    def tend(self, go_on: GoOn = always, *, finish: bool = False) -> RunReport:
        """The slow steps, as far as they are due. To `finish` is to record the running interval as it stands."""
        files = []
        if finish:
            self._follow_station_file()
        elif self.has_more or time.monotonic() >= self._scan_at:
            files = self._scan()
        self.has_more, report = False, RunReport()
        if self._station is None:
            return report
        if files or self._needs_intake or self._batch_is_due(self._station, finish=finish):
            report += self._take_in(self._station, files, go_on)
        # Computing between the files of one batch would only make revisions that the next file replaces.
        if not self.has_more and not (self._files_are_landing() and not finish):
            report += self._compute(self._station, go_on, finish=finish)
        if not (self.has_more or finish) and time.monotonic() >= self._tidy_at:
            self._tidy_at = time.monotonic() + _TIDY_S
            report += tidy_station(self._workspace, self._id)
        self._log(report)
        return report

    def _scan(self) -> list[InboxFile]:
        self._follow_station_file()
        started, changed = time.thread_time(), []
        if self._file_is_sound:
            with self._workspace.database.reading() as connection:
                changed = changed_files(connection, self._id, self._workspace.folder)
        pause = _REMOTE_SCAN_S if self._workspace.folder.remote_inbox else _SCAN_S
        self._scan_at = time.monotonic() + max(pause, (time.thread_time() - started) / self.scan_share)
        return self._ready(changed)

    def _follow_station_file(self) -> None:
        """While the file has a mistake the inbox waits, and messages are computed by the version recorded last."""
        folder, database, text = self._workspace.folder, self._workspace.database, None
        try:
            text = folder.station_text(self._id)
            if text == self._file_text:
                return
            station = folder.load_station(self._id)
        except GasledgerError as error:
            self._remark(logging.ERROR, "refused", [str(error)])
            self._file_is_sound = False
        else:
            if record_station_file(database, station):
                log(logging.INFO, "station_file", f"{self._id}: station file recorded", station=self._id)
            self._file_is_sound = self._needs_intake = True
            self._mark_stale()
        with database.reading() as connection:
            self._station = recorded_station(connection, self._id) if station_version(connection, self._id) else None
        self._file_text = text

    def _ready(self, changed: list[InboxFile]) -> list[InboxFile]:
        """A file is taken once it has rested from one scan to the next, and one that keeps growing now and then."""
        moment, every = time.monotonic(), self._timing.growing_files
        self._taken_at = {name: taken for name, taken in self._taken_at.items() if moment - taken < every}
        earlier, self._first_seen, ready = self._first_seen, {}, []
        for file in (file for file in changed if file.name not in self._taken_at):
            signature, since = earlier.get(file.name, (None, moment))
            self._first_seen[file.name] = file.signature, since
            is_whole = file.settled or self._workspace.folder.remote_inbox or signature == file.signature
            if is_whole or moment - since >= every:
                ready.append(file)
        return ready

    def _files_are_landing(self) -> bool:
        """Files that land without a pause must not keep the results back for good."""
        moment = time.monotonic()
        is_landing = any(moment - since < 2 * _SCAN_S for _, since in self._first_seen.values())
        if is_landing and moment - self._landing_since < _LANDING_S:
            return True
        self._landing_since = moment
        return False

    def _is_quiet(self, station: Station) -> bool:
        quiet = self._timing.quiet
        if quiet is None:
            # A station that reports every ten minutes has not stopped after five.
            pauses = [2 * run.meter.sample_period for run in station.epochs[-1].settings.runs.values()]
            quiet = max([_QUIET_S, *(pause for pause in pauses if pause * SECOND < station.calendar.interval)])
        return time.monotonic() - self._last_arrival >= quiet

    def _batch_is_due(self, station: Station, *, finish: bool) -> bool:
        unsealed, newest = self.running.unsealed, self.running.newest
        if finish or not unsealed.messages:
            return finish
        age = (now() - unsealed.since) / SECOND
        if unsealed.is_full or age >= self._timing.batch or self._is_quiet(station):
            return True
        if unsealed.span is None:
            # Nothing but bad messages, which are reported on delivery.
            return age >= _LATE_BATCH_S
        assert newest is not None
        calendar, stored = station.calendar, self.running.stored_newest
        running, held = running_start(calendar, newest), running_start(calendar, stored or unsealed.span[0])
        if running - held > 2 * calendar.interval:
            return age >= _REPLAYED_BATCH_S
        return min(held, unsealed.span[0]) < running and age >= _LATE_BATCH_S

    def _take_in(self, station: Station, files: list[InboxFile], go_on: GoOn) -> RunReport:
        database = self._workspace.database
        self._needs_intake = True
        intake = take_in(self._workspace, station, files=files, go_on=go_on)
        self._needs_intake = self.has_more = intake.is_cut_short
        for file in files[: intake.files_done]:
            self._taken_at[file.name] = self._last_arrival = time.monotonic()
            del self._first_seen[file.name]
        self.running.forget_messages()
        self._mark_stale()
        with database.reading() as connection:
            self._backlog = backlogs(connection, self._id).get(self._id)
            self.running.stored_newest = newest_reading(connection, self._id)
        # The end of a growing file is always unfinished, which is no news.
        intake.unfinished.clear()
        return intake_report(self._id, intake)

    def _compute(self, station: Station, go_on: GoOn, *, finish: bool) -> RunReport:
        report, stored, until = RunReport(), self.running.stored_newest, FOREVER
        if stored is not None and not finish and (self.running.unsealed.messages or not self._is_quiet(station)):
            until = running_start(station.calendar, stored)
        if self._backlog is None or time.monotonic() >= self._retry_days_at:
            self._failed_days.clear()
        # Days that failed stay queued, and need not be gone through again until something else is queued too.
        is_due = self._backlog and self._backlog.start < until
        if is_due and not (self._failed_days and self._computed == (self._backlog, until)):
            self._needs_publishing = True
            self._mark_stale()
            computed = drain(self._workspace, self._id, until=until, go_on=go_on, leave=self._failed_days)
            self.has_more = computed.is_cut_short
            self._computed = None if self.has_more else (self._backlog, until)
            if computed.failed_days:
                self._failed_days |= computed.failed_days
                self._retry_days_at = time.monotonic() + _RECOMPUTE_S
            report = RunReport(revisions=computed.revisions, refusals=[f"{self._id}: {f}" for f in computed.failures])
        if self._needs_publishing and not self.has_more:
            publish(self._workspace.database, self._workspace.lake, self._id)
            self._needs_publishing = False
        return report

    def _log(self, report: RunReport) -> None:
        self._remark(logging.ERROR, "refused", report.refusals)
        self._remark(logging.WARNING, "note", report.notes)
        if report.files or report.revisions:
            counts = {"deliveries": report.files, "readings": report.readings, "revisions": report.revisions}
            summary = ", ".join(f"{name}: {count}" for name, count in counts.items())
            log(logging.INFO, "stored", f"{self._id}: {summary}", station=self._id, **counts)

    def _remark(self, level: int, event: str, remarks: Iterable[str]) -> None:
        """The same remark is made once an hour at most."""
        for remark in remarks:
            if time.monotonic() >= self._remarks.get(remark, 0):
                if len(self._remarks) >= _REMARKS_REMEMBERED:
                    self._remarks.clear()
                self._remarks[remark] = time.monotonic() + 3600
                log(level, event, remark, station=self._id)
