"""Modbus registers to numbers."""

import struct
from collections.abc import Sequence
from typing import Any, NamedTuple

from gasledger.errors import GasledgerError
from gasledger.ingest.devices.samples import Content, Sample, number
from gasledger.station.site.points import Target

_CODES = {
    **{"int16": "h", "uint16": "H", "int32": "i", "uint32": "I", "int64": "q", "uint64": "Q"},
    **{"float32": "f", "float64": "d"},
}


class Coding(NamedTuple):
    type: str
    word_order: str = "big"
    byte_order: str = "big"
    scale: float = 1.0
    mask: int | None = None
    invalid: Sequence[float] = ()

    @property
    def size(self) -> int:
        return struct.calcsize(f">{_CODES[self.type]}")

    def unpack(self, raw: bytes) -> float:
        """The number as it is held.

        >>> Coding("float32", word_order="little").unpack(bytes.fromhex("0000 4248"))
        50.0
        """
        words = [raw[n : n + 2][:: 1 if self.byte_order == "big" else -1] for n in range(0, len(raw), 2)]
        return self._from(b"".join(words if self.word_order == "big" else reversed(words)))

    def value(self, raw: bytes) -> float | None:
        held = self.unpack(raw)
        # 1e30 as it is written is not the 1e30 that a float32 holds.
        if any(
            held == mark or (self.type == "float32" and abs(held - mark) < abs(mark) / 2**24) for mark in self.invalid
        ):
            return None
        return number((held if self.mask is None else int(held) & self.mask) * self.scale)

    def _from(self, ordered: bytes) -> float:
        held: float = struct.unpack(f">{_CODES[self.type]}", ordered)[0]
        return held


class Placed(NamedTuple):
    """A value: the sum of `offset` and its parts, each a coding and where its bytes start in what the device said."""

    target: Target
    parts: Sequence[tuple[int, Coding]]
    offset: float = 0.0

    @classmethod
    def from_json(cls, item: Sequence[Any]) -> "Placed":
        target, parts, offset = item
        return cls(Target(*target), [(start, Coding(*coding)) for start, coding in parts], offset)

    def raw(self, said: bytes) -> list[bytes]:
        if any(start + coding.size > len(said) for start, coding in self.parts):
            raise GasledgerError(f"the reply has {len(said)} bytes, too few to hold {self.target}")
        return [said[start : start + coding.size] for start, coding in self.parts]

    def value(self, said: bytes) -> float | None:
        parts = [coding.value(raw) for raw, (_, coding) in zip(self.raw(said), self.parts, strict=True)]
        return None if None in parts else number(sum(filter(None, parts), self.offset))


def values_in(said: bytes, layout: Sequence[Sequence[Any]]) -> dict[Target, float | None]:
    return {placed.target: placed.value(said) for placed in map(Placed.from_json, layout)}


def poll_samples(content: Content) -> list[Sample]:
    said = b"".join(bytes.fromhex(reply["data"]) for reply in content["replies"])
    return [Sample(content["time"], values_in(said, content["layout"]))]
