"""Reads a map's registers in as few requests as the device will answer."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

from gasledger.drivers.devices.modbus_line import Refused
from gasledger.errors import GasledgerError
from gasledger.ingest.devices.registers import Coding, Placed
from gasledger.station.calendar import now
from gasledger.station.site.points import targets
from gasledger.station.site.register_maps import Encoding, Part, RegisterMap

Read = Callable[[str, int, int], bytes]

_ENRON_TYPES = {3: "int16", 5: "int32", 7: "float32"}
# Unwanted registers up to this many cost less than another request.
_BRIDGED = 10
_MOST_BYTES = 250
_CARRY_TRIES = 3


class Slot(NamedTuple):
    """Registers that must come in one reply. Each is `width` bytes."""

    table: str
    address: int
    count_: int
    width: int

    @property
    def end(self) -> int:
        return self.address + self.count_


def coding_of(encoding: Encoding, model: RegisterMap, usual_type: str | None, place: str) -> Coding:
    if (kind := encoding.type or usual_type) is None:
        raise GasledgerError(f'{place}: add its type, such as type = "float32"')
    if encoding.mask and "float" in kind:
        raise GasledgerError(f"{place}: only an integer can have a mask")
    orders = encoding.word_order or model.word_order, encoding.byte_order or model.byte_order
    return Coding(kind, *orders, encoding.scale, encoding.mask, encoding.invalid)


def locate(
    model: RegisterMap, part: Encoding, address: int, place: str, table: str = "holding", usual: str | None = None
) -> tuple[Slot, Coding]:
    enron_type = _ENRON_TYPES.get(address // 1000) if model.enron else None
    coding, width = coding_of(part, model, enron_type or usual, place), 4 if "32" in (enron_type or "") else 2
    if coding.size < width:
        raise GasledgerError(f"{place}: register {address} holds 32 bits, so it cannot be {coding.type}")
    if address + coding.size // width > 65536:
        raise GasledgerError(f"{place}: there is no register after 65535")
    return Slot(table, address, coding.size // width, width), coding


def read_slot(read: Read, slot: Slot) -> bytes:
    data = read(slot.table, slot.address, slot.count_)
    if len(data) != slot.count_ * slot.width:
        remedy = "; set enron = true" if len(data) == 2 * slot.count_ * slot.width else ""
        raise Refused(f"{len(data)} bytes have come for {slot.count_} registers from {slot.address}{remedy}")
    return data


def _span(group: Sequence[Slot]) -> Slot:
    return group[0]._replace(count_=max(slot.end for slot in group) - group[0].address)


class _Requests:
    """Learns which neighbours the device refuses to give together."""

    def __init__(self, slots: Iterable[Slot], most: int) -> None:
        self._groups: list[list[Slot]] = []
        for slot in sorted(set(slots)):
            last = self._groups[-1] if self._groups else None
            if last and (last[0].table, last[0].width) == (slot.table, slot.width):
                is_near = slot.address <= _span(last).end + _BRIDGED
                if is_near and _span([*last, slot]).count_ <= min(most, _MOST_BYTES // slot.width):
                    last.append(slot)
                    continue
            self._groups.append([slot])

    def read(self, read: Read) -> tuple[list[tuple[Slot, bytes]], dict[Slot, int], dict[Slot, str]]:
        """The replies, where each slot starts in them when they are joined, and why the other slots are missing."""
        replies, starts, refusals, size, done = [], dict[Slot, int](), dict[Slot, str](), 0, 0
        while done < len(self._groups):
            group = self._groups[done]
            try:
                data = read_slot(read, span := _span(group))
            except Refused as error:
                if error.is_for_good and len(group) > 1:
                    self._groups[done : done + 1] = [group[: len(group) // 2], group[len(group) // 2 :]]
                    continue
                refusals |= dict.fromkeys(group, str(error))
            else:
                replies.append((span, data))
                starts |= {slot: size + (slot.address - span.address) * slot.width for slot in group}
                size += len(data)
            done += 1
        return replies, starts, refusals


def _bytes_of(replies: Sequence[tuple[Slot, bytes]], starts: dict[Slot, int]) -> dict[Slot, bytes]:
    said = b"".join(data for _, data in replies)
    return {slot: said[start : start + slot.count_ * slot.width] for slot, start in starts.items()}


class Poll(NamedTuple):
    time: int
    replies: list[tuple[Slot, bytes]]
    values: dict[str, Placed]
    problems: dict[str, str]

    @property
    def said(self) -> bytes:
        return b"".join(data for _, data in self.replies)

    def content(self) -> dict[str, Any]:
        replies = [{"table": s.table, "address": s.address, "data": data.hex()} for s, data in self.replies]
        return {"time": self.time, "replies": replies, "layout": list(self.values.values())}


class Poller:
    def __init__(self, model: RegisterMap, run: str | None) -> None:
        self._registers, self.targets = model.registers, targets(model.registers, run, "registers")
        self._parts: dict[str, list[tuple[Slot, Coding]]] = {}
        for key, register in model.registers.items():
            parts: Sequence[Part | Any] = register.parts or [register]
            self._parts[key] = [locate(model, p, p.address, f"registers.{key}", register.table) for p in parts]
        self._all = _Requests((slot for parts in self._parts.values() for slot, _ in parts), model.max_registers)
        self._upper = _Requests((slot for parts in self._parts.values() for slot, _ in parts[:-1]), model.max_registers)

    def poll(self, read: Read) -> Poll:
        """A carry between the parts of a counter would put it out by a whole unit of the upper part.

        So the upper parts are read before and after the rest, and must be the same all three times.
        """
        for _ in range(_CARRY_TRIES):
            before, time = _bytes_of(*self._upper.read(read)[:2]), now() // 1000 * 1000
            replies, starts, refusals = self._all.read(read)
            during, after = _bytes_of(replies, starts), _bytes_of(*self._upper.read(read)[:2])
            upper = (slot for parts in self._parts.values() for slot, _ in parts[:-1] if slot in during)
            if not (torn := [slot for slot in upper if not before.get(slot) == during[slot] == after.get(slot)]):
                break
        refusals |= dict.fromkeys(torn, "its parts keep changing while they are read")
        values, problems = {}, {}
        for key, parts in self._parts.items():
            if cause := next((refusals[slot] for slot, _ in parts if slot in refusals), None):
                problems[key] = cause
            else:
                placed = [(starts[slot], coding) for slot, coding in parts]
                values[key] = Placed(self.targets[key], placed, self._registers[key].offset)
        return Poll(time, replies, values, problems)
