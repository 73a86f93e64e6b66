"""Where a model of Modbus device keeps its values: in a `[[devices]]` table, or in a file that several share."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from gasledger.errors import GasledgerError
from gasledger.station.fields import Duration, Table
from gasledger.station.site.points import NamedByKey, Point

NumberType = Literal["int16", "uint16", "int32", "uint32", "int64", "uint64", "float32", "float64"]
Order = Literal["big", "little"]
Address = Annotated[int, Field(ge=0, le=65535)]


class Encoding(Table):
    """How a number is held."""

    type: NumberType | None = None
    """Needed, except in an archive or for an Enron register in the 3000s, 5000s or 7000s."""
    word_order: Order | None = None
    byte_order: Order | None = None
    scale: float = 1.0
    """Multiplies the number."""
    mask: int | None = Field(None, gt=0)
    """Only these bits of an integer count, such as the alarms of a status word."""
    invalid: tuple[float, ...] = ()
    """Numbers, before scaling, with which the device says that it has no value."""


class Part(Encoding):
    """One part of a counter that is split, such as its whole units or its fraction."""

    address: Address


class Register(Point, Encoding):
    """A value that is polled."""

    address: Address | None = None
    """As it is sent: a manual's holding register 40001 is 0. Enron's registers have their own numbers."""
    table: Literal["holding", "input"] = "holding"
    offset: float = 0.0
    """Is added after scaling."""
    parts: tuple[Part, ...] = ()
    """In place of `address`: numbers to be scaled and added, the most significant first."""

    @model_validator(mode="after")
    def _is_in_one_place(self) -> Self:
        if (self.address is None) == (not self.parts):
            raise GasledgerError("give either address or parts")
        if self.parts and (misplaced := sorted(self.model_fields_set & Encoding.model_fields.keys())):
            raise GasledgerError(f"{misplaced[0]} goes in each of the parts")
        if [part.scale for part in self.parts] != sorted((part.scale for part in self.parts), reverse=True):
            raise GasledgerError("list the most significant part first")
        return self


class RecordField(Point, Encoding):
    """A value of an archive's record."""

    position: int = Field(ge=3, le=62)
    """Counted from 1 in values of four bytes. The date is 1, and the time 2."""
    offset: float = 0.0


class Archive(Table):
    """An Enron archive: a ring of records, of which a request names one by its index."""

    register_: Address = Field(alias="register")
    """Such as 701."""
    pointer: Address
    """The register that holds the index of the newest record."""
    points_to: Literal["newest", "next"] = "newest"
    """Some devices give the index that they will write next."""
    size: int = Field(ge=2, le=65535)
    """How many records the ring holds."""
    first_index: Literal[0, 1] = 1
    period: Duration
    stamped: Literal["start", "end"]
    """Which end of its period a record's time is. Devices differ."""
    fields: Annotated[dict[str, RecordField], NamedByKey] = Field(min_length=1)


class EventLog(Table):
    """An Enron log of alarms and of changes to the configuration."""

    register_: Address = Field(32, alias="register")
    names: dict[Address, str] = Field(default_factory=dict)
    """What to call the registers that events name."""


class Clock(Table):
    """Where the device shows its own time."""

    date: Address | None = None
    """A float MMDDYY, with `time`."""
    time: Address | None = None
    seconds: Address | None = None
    """Or an unsigned 32-bit count of seconds since 1970 UTC."""

    @model_validator(mode="after")
    def _is_of_one_kind(self) -> Self:
        if self.model_fields_set not in ({"date", "time"}, {"seconds"}):
            raise GasledgerError("give date and time, or seconds")
        return self


class RegisterMap(Table):
    """What all devices of one model have in common."""

    word_order: Order = "big"
    """Of the 16-bit words of a longer number: "big" has the most significant first."""
    byte_order: Order = "big"
    """Of the two bytes of each word."""
    enron: bool = False
    """Registers in the 5000s and 7000s hold 32 bits each."""
    time_format: Literal["HHMMSS", "HHMM"] = "HHMMSS"
    """Of the times in records, events and the clock."""
    max_registers: int = Field(120, ge=1, le=125)
    """The most that one request asks for."""
    registers: Annotated[dict[str, Register], NamedByKey] = Field(default_factory=dict)
    archives: dict[str, Archive] = Field(default_factory=dict)
    events: EventLog | None = None
    clock: Clock | None = None
