"""Modbus: polls a device's registers, and fetches its Enron archives and events."""

import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import Annotated, Literal

from pydantic import AfterValidator, Field

from gasledger.core.instants import SECOND
from gasledger.drivers.devices.archives import Log, Ring
from gasledger.drivers.devices.modbus_line import Line, Refused, Wiring, line_url
from gasledger.drivers.devices.polling import Poller, locate, read_slot
from gasledger.drivers.devices.reader import Client, DeviceSettings, Link, Shown
from gasledger.drivers.devices.word_order import remark_on
from gasledger.errors import GasledgerError
from gasledger.ingest.devices.enron import instants, local_time, record_span
from gasledger.ingest.devices.registers import Placed
from gasledger.station.calendar import now, to_datetime
from gasledger.station.documents import parse_toml, read_text, validate
from gasledger.station.fields import Duration, ZoneName, written
from gasledger.station.site.folder import SiteFolder
from gasledger.station.site.register_maps import Encoding, RegisterMap

_SLOWEST_DEFAULT_S = 60.0


class ModbusDevice(RegisterMap, DeviceSettings):
    """A Modbus device. Its own keys add to those of its `map`, or replace them."""

    type: Literal["modbus"]
    url: Annotated[str, AfterValidator(line_url)]
    """tcp://host:502, rtu+tcp://host:port for RTU over TCP, or rtu:///dev/ttyUSB0."""
    unit_id: int = Field(1, ge=0, le=255)
    map: str | None = None
    """A file with the register map of its model."""
    every: Duration | None = None
    """How often the registers are polled. Default: the station's shortest sample period, up to a minute."""
    archives_every: Duration = written("1 min")
    """How often the archives, the events and the clock are looked at."""
    timeout: Duration = written("3 s")
    timezone: ZoneName | None = None
    """That of its clock, such as "Etc/GMT-1" for one that keeps no summer time. Needed for archives and events."""
    acknowledge_events: bool = False
    """Tell the device which events have been stored, whereupon it forgets them."""
    baud_rate: int = Field(9600, gt=0)
    parity: Literal["none", "even", "odd"] = "none"
    stop_bits: Literal[1, 2] = 1


def _with_map(device: ModbusDevice, folder: SiteFolder) -> RegisterMap:
    if device.map is None:
        return device
    shared = validate(RegisterMap, parse_toml(read_text(folder.root / device.map, device.map), device.map), device.map)
    own = {key: getattr(device, key) for key in device.model_fields_set & RegisterMap.model_fields.keys()}
    own |= {"registers": shared.registers | device.registers, "archives": shared.archives | device.archives}
    return shared.model_copy(update=own)


class ModbusReader(Client):
    settings = ModbusDevice
    device: ModbusDevice

    def __init__(self, device: ModbusDevice, folder: SiteFolder) -> None:
        super().__init__(device, folder)
        model = self._model = _with_map(device, folder)
        if not (model.registers or model.archives or model.events):
            raise GasledgerError("there is nothing to read; give registers, archives or a map")
        if device.timezone is None and (model.archives or model.events or (model.clock and model.clock.time)):
            raise GasledgerError('add the timezone of its clock, such as "Etc/GMT-1" if it keeps no summer time')
        if device.unit_id == 0 and not device.url.startswith("tcp"):
            raise GasledgerError("unit_id: on a serial line 0 is the broadcast, which no device answers")
        self._zone = device.timezone or "UTC"
        self._poller = Poller(model, device.run)
        self._rings = list(self._archives())
        self._log = model.events and Log(model.events, model, self._zone)
        self._line = Line.to(Wiring(device.url, device.timeout, device.baud_rate, device.parity, device.stop_bits))
        self._read = partial(self._line.read, device.unit_id)
        self._problems: dict[str, str] = {}
        self._archives_due = 0.0

    def _archives(self) -> Iterator[Ring]:
        """Where several give one channel, the one with the shortest period feeds it."""
        polled, fed = set(map(str, self._poller.targets.values())), set[str]()
        for name in sorted(self._model.archives, key=lambda name: self._model.archives[name].period):
            ring = Ring(name, self._model, self.device.run, self._zone, fed)
            if both := polled & {str(placed.target) for placed in ring.used}:
                raise GasledgerError(
                    f"{min(both)} comes from both a register and archives.{name}; drop one, or give each its run"
                )
            fed |= {str(placed.target) for placed in ring.used}
            yield ring

    def follow(self, link: Link) -> None:
        every = self.device.every or self._sample_period()
        poll_due = time.time() if self._model.registers else float("inf")
        try:
            while link.pause(min(poll_due - time.time(), self._archives_due - time.monotonic())):
                # The second is for a clock that has been set back.
                if self._model.registers and not 0 < poll_due - time.time() <= every:
                    self._poll(link)
                    poll_due = (time.time() // every + 1) * every
                if time.monotonic() >= self._archives_due:
                    self._look_back(link, poll_due)
                link.answered("; ".join(f"{name}: {cause}" for name, cause in self._problems.items()) or None)
                link.commit()
        finally:
            self._line.close()

    def _sample_period(self) -> float:
        runs = self.folder.load_station(self.device.station).epochs[-1].settings.runs
        return min(_SLOWEST_DEFAULT_S, *(run.meter.sample_period for run in runs.values()))

    def _poll(self, link: Link) -> None:
        try:
            poll = self._poller.poll(self._read)
        except GasledgerError:
            self._archives_due = 0.0
            raise
        for key in self._model.registers:
            self._problems.pop(key, None)
        self._problems |= poll.problems
        if poll.values:
            link.keep("modbus", poll.content())

    def _look_back(self, link: Link, poll_due: float) -> None:
        """A backlog is fetched between polls. A fault here must not keep the registers from being polled."""
        steps: dict[str, Callable[[], bool | None]] = {
            f"archive {ring.name}": partial(ring.fetch, self._read, link, lambda: time.time() < poll_due)
            for ring in self._rings
        }
        if self._log:
            acknowledge = partial(self._line.acknowledge, self.device.unit_id, self._log.register)
            steps["events"] = partial(
                self._log.fetch, self._read, link, acknowledge if self.device.acknowledge_events else None
            )
        if self._model.clock:
            steps["clock"] = partial(self._compare_clock, link)
        has_more = False
        for name, step in steps.items():
            try:
                has_more |= bool(step())
                self._problems.pop(name, None)
            except GasledgerError as error:
                if not (isinstance(error, Refused) or self._model.registers):
                    raise
                self._problems[name] = str(error)
        self._archives_due = 0.0 if has_more else time.monotonic() + self.device.archives_every

    def _compare_clock(self, link: Link) -> None:
        def number(address: int, kind: Literal["uint32", "float32"]) -> float:
            slot, coding = locate(self._model, Encoding(type=kind), address, "clock")
            return coding.unpack(read_slot(self._read, slot))

        clock, link.clock_offset_s = self._model.clock, None
        assert clock is not None
        if clock.seconds is not None:
            meanings, step = [int(number(clock.seconds, "uint32")) * SECOND], 1
        else:
            date, of_day = number(clock.date or 0, "float32"), number(clock.time or 0, "float32")
            if number(clock.date or 0, "float32") != date:
                # Midnight has just passed.
                return
            try:
                local = local_time(date, of_day, self._model.time_format)
            except GasledgerError as error:
                raise Refused(str(error)) from None
            meanings, step = instants(local, self._zone), 60 if self._model.time_format == "HHMM" else 1
        # The clock shows the start of the second or minute that it is in.
        offsets = [(instant - now()) / SECOND + step / 2 for instant in meanings]
        link.clock_offset_s = min(offsets, key=abs, default=None)

    def probe(self, link: Link, wait_s: float) -> list[Shown]:
        try:
            poll = self._poller.poll(self._read)
            shown = [_shown(key, placed, poll.said) for key, placed in poll.values.items()]
            shown += [Shown(key, "", None, None, cause) for key, cause in poll.problems.items()]
            if poll.values:
                link.keep("modbus", poll.content())
            steps = {ring.name: partial(self._probe_ring, ring, link) for ring in self._rings}
            steps |= {"events": partial(self._probe_log, self._log)} if self._log else {}
            steps |= {"clock": partial(self._probe_clock, link)} if self._model.clock else {}
            for name, step in steps.items():
                try:
                    shown += step()
                except GasledgerError as error:
                    shown.append(Shown(name, "", None, None, str(error)))
            return shown
        finally:
            self._line.close()

    def _probe_ring(self, ring: Ring, link: Link) -> list[Shown]:
        if (newest := ring.newest(self._read)) is None or not (record := ring.record(self._read, newest)):
            return [Shown(ring.name, "", "empty")]
        content, name = ring.content(newest, record, None), f"{ring.name}[{newest}]"
        try:
            period = " to ".join(f"{to_datetime(edge):%Y-%m-%d %H:%M:%S}" for edge in record_span(content))
            heading = Shown(name, record[:8].hex(" ", -4), f"{period} UTC")
            link.keep("enron-record", content)
        except GasledgerError as error:
            heading = Shown(name, record[:8].hex(" ", -4), None, None, str(error))
        return [heading, *(_shown(f"{name}.{key}", placed, record) for key, placed in ring.values.items())]

    def _probe_log(self, log: Log) -> list[Shown]:
        # A device may go on from the last event that was read, and the next acknowledgement would then clear these.
        if self.device.acknowledge_events:
            return [Shown("events", "", "left to `watch`, which acknowledges them")]
        events = [(entry, *log.parse(entry)) for entry in log.entries(self._read)]
        shown = [Shown("event", raw.hex(" ", -4), f"{event.local}: {name} {event}") for raw, event, name in events]
        return shown or [Shown("events", "", "none")]

    def _probe_clock(self, link: Link) -> list[Shown]:
        self._compare_clock(link)
        return []


def _shown(name: str, placed: Placed, said: bytes) -> Shown:
    raw = " + ".join(part.hex(" ", 2) for part in placed.raw(said))
    return Shown(name, raw, placed.value(said), placed.target.unit, remark_on(placed, said))
