"""Fetches what is new in a flow computer's Enron archives and event log."""

from collections.abc import Callable, Collection
from contextlib import suppress
from typing import Any

from gasledger.core.instants import microseconds
from gasledger.drivers.devices.modbus_line import Refused
from gasledger.drivers.devices.polling import Read, coding_of, locate, read_slot
from gasledger.drivers.devices.reader import Link
from gasledger.errors import GasledgerError
from gasledger.ingest.devices.enron import EVENT_BYTES, Event, instants, is_empty, record_span
from gasledger.ingest.devices.registers import Coding, Placed
from gasledger.station.site.points import targets
from gasledger.station.site.register_maps import Encoding, EventLog, RegisterMap

_RECORDS_AT_ONCE = 48
_EVENT_READS = 100


class Ring:
    """One archive. The memory has the index and bytes of the last record fetched.

    Indexes alone cannot show that the ring has gone all the way round. That record having changed does.
    """

    def __init__(self, name: str, model: RegisterMap, run: str | None, zone: str, fed: Collection[str]) -> None:
        """Channels that are `fed` already are left out, so that no gas is counted twice."""
        self.name, self._archive, place = name, model.archives[name], f"archives.{name}"
        archive = self._archive
        self._pointer = locate(model, Encoding(), archive.pointer, place, usual="uint16")
        self.values = {}
        for key, target in targets(archive.fields, run, f"{place}.fields", live=False).items():
            field = archive.fields[key]
            coding = coding_of(field, model, "float32", f"{place}.fields.{key}")
            self.values[key] = Placed(target, [(4 * (field.position - 1), coding)], field.offset)
        self.used = [placed for placed in self.values.values() if str(placed.target) not in fed]
        self._reading = {
            "archive": name,
            "orders": [model.word_order, model.byte_order],
            "time_format": model.time_format,
            "timezone": zone,
            "period": microseconds(archive.period),
            "stamped": archive.stamped,
            "layout": self.used,
        }
        self._shape = [archive.register_, archive.size, archive.first_index]

    def _after(self, index: int, steps: int = 1) -> int:
        return (index - self._archive.first_index + steps) % self._archive.size + self._archive.first_index

    def newest(self, read: Read) -> int | None:
        """None if the archive is empty."""
        slot, coding = self._pointer
        pointer, first = coding.unpack(read_slot(read, slot)), self._archive.first_index
        if pointer == 0 and first == 1:
            return None
        if pointer not in range(first, first + self._archive.size + (self._archive.points_to == "next")):
            raise Refused(f"its pointer is {pointer:g}, outside the ring; check pointer, size and first_index")
        return self._after(int(pointer), -1 if self._archive.points_to == "next" else 0)

    def record(self, read: Read, index: int) -> bytes:
        """Empty for a slot that was never written, which some devices refuse to give."""
        try:
            record = read("holding", self._archive.register_, index)
        except Refused as error:
            if not error.is_for_good:
                raise
            return b""
        return b"" if is_empty(record) else record

    def content(self, index: int, record: bytes, previous: int | None) -> dict[str, Any]:
        return {**self._reading, "index": index, "data": record.hex(), "previous": previous}

    def fetch(self, read: Read, link: Link, has_time: Callable[[], bool]) -> bool:
        """Some of the records that are missing, the oldest first. Returns whether there are more."""
        cursors = link.memory.setdefault("archives", {})
        cursor = cursors.get(self.name, {})
        if (newest := self.newest(read)) is None:
            return False
        cursor = cursor if cursor.get("shape") == self._shape else {}
        is_intact = bool(cursor) and self.record(read, cursor["index"]).hex() == cursor["data"]
        if is_intact and cursor["index"] == newest:
            return False
        index = self._after(cursor["index"]) if is_intact else self._oldest(read, newest)
        records = [(index, self.record(read, index))]
        while index != newest and len(records) < _RECORDS_AT_ONCE and has_time():
            records.append((index := self._after(index), self.record(read, index)))
        if self.newest(read) != newest:
            # The oldest slot may have been overwritten just before it was read.
            return True
        if index == newest and not records[-1][1]:
            # Nothing moves on: the slot may yet be filled.
            if not is_intact and len(records) == 1 and self._archive.first_index == 0:
                return False
            raise Refused(f"record {newest}, which the pointer names, is empty; check register and points_to")
        stamp, end = cursor.get("stamp"), cursor.get("end")
        for at, record in (pair for pair in records if pair[1]):
            link.keep("enron-record", content := self.content(at, record, stamp))
            stamp = None
            # A record that cannot be read is set aside, with its cause, when it becomes part of a delivery.
            with suppress(GasledgerError):
                span = record_span(content)
                self._report_loss(link, end, span[0], was_overwritten=not is_intact)
                stamp, end, is_intact = span[self._archive.stamped == "end"], span[1], True
        last = {"index": index, "data": records[-1][1].hex(), "stamp": stamp, "end": end}
        cursors[self.name] = {"shape": self._shape, **last}
        return index != newest

    def _oldest(self, read: Read, newest: int) -> int:
        has_wrapped = bool(self.record(read, self._after(newest)))
        return self._after(newest) if has_wrapped else self._archive.first_index

    def _report_loss(self, link: Link, start: int | None, end: int, *, was_overwritten: bool) -> None:
        if start is not None and (count := round((end - start) / microseconds(self._archive.period))) > 0:
            fate = "overwritten or cleared before they could be fetched" if was_overwritten else "not in the archive"
            link.report("device_loss", f"archive {self.name}", f"records {fate}: {count}", start, end)


class Log:
    """A device gives its events again and again until they are acknowledged."""

    def __init__(self, log: EventLog, model: RegisterMap, zone: str) -> None:
        self.register, self._zone, self._time_format = log.register_, zone, model.time_format
        self._real = Coding("float32", model.word_order, model.byte_order)
        self._names = {r.address: key for key, r in model.registers.items() if r.address is not None} | log.names

    def entries(self, read: Read) -> list[bytes]:
        reply = read("holding", self.register, 1)
        if len(reply) % EVENT_BYTES and any(reply):
            raise Refused(f"{len(reply)} bytes have come, but an event has {EVENT_BYTES}")
        return list(filter(any, (reply[n : n + EVENT_BYTES] for n in range(0, len(reply), EVENT_BYTES))))

    def parse(self, entry: bytes) -> tuple[Event, str]:
        """The event, and the name of its register."""
        event = Event.parse(entry, self._real, self._time_format)
        name = self._names.get(event.register)
        return event, f"{name} (register {event.register})" if name else f"register {event.register}"

    def fetch(self, read: Read, link: Link, acknowledge: Callable[[], None] | None) -> None:
        known, seen, fault = set(link.memory.get("events", ())), dict[str, None](), None
        for _ in range(_EVENT_READS):
            if not (entries := [entry for entry in self.entries(read) if entry.hex() not in seen]):
                break
            seen |= dict.fromkeys(entry.hex() for entry in entries)
            if new := [entry for entry in entries if entry.hex() not in known]:
                link.keep("enron-events", {"register": self.register, "data": b"".join(new).hex()})
            for entry in entries:
                try:
                    event, name = self.parse(entry)
                except GasledgerError as error:
                    fault = error
                    continue
                # Where the clocks change, the event spans what its time may mean.
                meanings = instants(event.local, self._zone) or instants(event.local.replace(hour=0), self._zone)
                kind = "device_change" if event.is_change else "device_alarm"
                link.report(kind, name, str(event), meanings[0], meanings[-1])
            link.memory["events"] = sorted(known | seen.keys())
            # The device forgets what is acknowledged, so it must be durable here, and understood, first.
            if acknowledge:
                if fault or not link.commit():
                    break
                acknowledge()
        if seen:
            link.memory["events"] = list(seen)
        if fault:
            raise Refused(str(fault))
