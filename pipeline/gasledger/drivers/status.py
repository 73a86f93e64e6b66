"""How each station is doing, for people and for monitoring. Asking changes nothing."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date, time
from typing import Any, Literal, NamedTuple

from sqlalchemy import Connection, func, select

from gasledger.core.instants import DAY, FOREVER, HOUR, SECOND
from gasledger.errors import GasledgerError
from gasledger.metering.events import EPISODE_PAUSE, episodes
from gasledger.metering.results.interval import Finding, Interval
from gasledger.station.calendar import Calendar, Period, now
from gasledger.station.site.devices import Device
from gasledger.store.ledger.intervals import latest_revisions
from gasledger.store.ledger.review import IS_OPEN, stored_items
from gasledger.store.ledger.station_files import station_version
from gasledger.store.queue.devices import DeviceState, device_states
from gasledger.store.queue.pending import pending_days, waiting_since
from gasledger.store.queue.provisional import newest_provisional_reading, provisional_intervals
from gasledger.store.queue.refusals import Refusal, open_refusals
from gasledger.store.queue.spool import spooled
from gasledger.store.tables.review import doubts
from gasledger.store.tables.work import segments
from gasledger.store.workspace import Workspace

# An open event is traced back this far for its start.
_EVENT_HISTORY = 7 * DAY
# `watch` saves a device's state far more often than this.
_ABANDONED = 120 * SECOND
_CLOCK_LIMIT_S = 120


class DeviceStatus(NamedTuple):
    name: str
    type: str
    station: str
    state: Literal["ok", "failing", "not read"]
    answered_at: int | None
    clock_offset_s: float | None
    """The device's clock less ours, where it shows one."""
    problem: str | None


def device_statuses(connection: Connection, devices: Sequence[Device]) -> list[DeviceStatus]:
    states, found = device_states(connection) if devices else {}, []
    for device in devices:
        checked_at, answered_at, problem, offset = states.get(device.name, DeviceState())
        if offset is not None and abs(offset) > _CLOCK_LIMIT_S:
            clock = f"its clock is {abs(offset):.0f} s {'behind' if offset < 0 else 'ahead of'} ours"
            problem = "; ".join(filter(None, (problem, clock)))
        status = DeviceStatus(device.name, device.type, device.station, "ok", answered_at, offset, problem)
        if checked_at is None or now() - checked_at > _ABANDONED:
            status = status._replace(state="not read", problem="`gasledger watch` is not reading it")
        elif problem or answered_at is None:
            status = status._replace(state="failing", problem=problem or "it has not answered yet")
        found.append(status)
    return found


@dataclass
class StationStatus:
    """Times are UTC microseconds, which `calendar.local` turns into the station's time."""

    station: str
    name: str
    calendar: Calendar
    newest_reading: int | None = None
    lag_s: float | None = None
    """From the newest reading to now."""
    pending_days: list[date] = field(default_factory=list)
    """The gas days still to be computed, the running interval aside."""
    waiting_s: float = 0.0
    """How long the oldest of that work has been queued."""
    spooled_messages: int = 0
    refused: list[Refusal] = field(default_factory=list)
    open_events: list[Finding] = field(default_factory=list)
    station_file_error: str | None = None
    devices: list[DeviceStatus] = field(default_factory=list)
    review_items: list[dict[str, Any]] = field(default_factory=list)
    """The open ones, the largest doubtful quantity first."""


def site_status(workspace: Workspace, only: str | None = None) -> list[StationStatus]:
    """Of each station that has a file, and of any other that messages have come for."""
    with workspace.database.reading() as connection:
        waiting = spooled(connection)
        ids = workspace.folder.station_ids(only)
        found = [_status(workspace, connection, station, waiting.get(station, 0)) for station in ids]
        devices = device_statuses(connection, workspace.folder.settings.devices)
    for status in found:
        status.devices = [device for device in devices if device.station == status.station]
    for station in sorted(waiting.keys() - ids) if only is None else ():
        error = f"messages have come for '{station}', but there is no stations/{station}.toml"
        found.append(_unknown(station, waiting[station], error))
    return found


def _unknown(station: str, waiting: int, error: str | None = None) -> StationStatus:
    calendar = Calendar("UTC", time(0), HOUR)
    return StationStatus(station, station, calendar, spooled_messages=waiting, station_file_error=error)


def _status(workspace: Workspace, connection: Connection, station: str, waiting: int) -> StationStatus:
    version = station_version(connection, station)
    status = _unknown(station, waiting)
    try:
        # A file that the ledger has recorded is known to be sound.
        if version is None or version.text != workspace.folder.station_text(station):
            workspace.folder.load_station(station)
    except GasledgerError as error:
        status.station_file_error = str(error)
    if version is None:
        return status
    status.name, status.calendar, status.refused = version.name, version.calendar, open_refusals(connection, station)
    items = stored_items(connection, Period(date.min, date.max), doubts.c.station == station, IS_OPEN)
    status.review_items = sorted(items, key=lambda item: -(item["at_stake_m3"] or 0))
    running = provisional_intervals(connection, station)
    until = running[0].start if running else FOREVER
    status.pending_days = pending_days(connection, station, until)
    if since := waiting_since(connection, station, until):
        status.waiting_s = (now() - since) / SECOND
    stored = connection.scalar(select(func.max(segments.c.last_time)).where(segments.c.station == station))
    shown = newest_provisional_reading(connection, station)
    newest = max((instant for instant in (stored, shown) if instant is not None), default=None)
    if newest is not None:
        status.newest_reading, status.lag_s = newest, (now() - newest) / SECOND
        if _open_events(connection, station, running, newest, EPISODE_PAUSE):
            status.open_events = _open_events(connection, station, running, newest, _EVENT_HISTORY)
    return status


def _open_events(
    connection: Connection, station: str, running: Sequence[Interval], newest: int, history: int
) -> list[Finding]:
    stored = latest_revisions(connection, station, newest - history, newest + 1)
    intervals = {(i.run, i.start): i for i in (*(i for i, withdrawn in stored if not withdrawn), *running)}
    events = episodes(finding for interval in intervals.values() for finding in interval.findings)
    # The rest of the running interval is always missing. That is news only if other readings have gone on arriving.
    return [
        event
        for event in events
        if event.start <= newest - (EPISODE_PAUSE if event.kind == "missing" else 0)
        and event.end > newest - (0 if event.kind == "missing" else EPISODE_PAUSE)
    ]
