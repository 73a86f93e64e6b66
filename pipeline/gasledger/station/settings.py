"""A station's settings as they stand at one time."""

import re
from datetime import time
from typing import Annotated, Self

from pydantic import AfterValidator, Field, field_validator, model_validator

from gasledger.core.instants import DAY, HOUR, SECOND, microseconds
from gasledger.errors import GasledgerError
from gasledger.station.calendar import Calendar
from gasledger.station.fields import Duration, Table, ZoneName, written
from gasledger.station.gas import Chromatograph, Composition, Compressibility, GasAnalysis, Reference
from gasledger.station.instruments import Barometer, PressureTransmitter, Thermometer
from gasledger.station.meters import AnyMeter
from gasledger.station.price import Price
from gasledger.station.sources import Source


def _run_name(name: str) -> str:
    if not re.fullmatch(r"\w[\w -]*", name) or name.lower() in ("total", "shared"):
        raise GasledgerError("name a run with letters, digits, spaces, - and _, and neither 'total' nor 'shared'")
    return name


class Run(Table):
    """One meter with its own pressure and temperature."""

    meter: AnyMeter
    pressure: PressureTransmitter
    temperature: Thermometer = Field(default_factory=lambda: Thermometer.model_validate({}))
    in_total: bool = True
    """False for a check meter in series, whose gas another run counts already."""
    in_service: bool = True
    """False while the run is shut in: its readings are ignored and its quantities are zero."""


class Settings(Table):
    """Everything in a station file but its dated changes."""

    name: str = ""
    timezone: ZoneName
    gas_day_start: time
    """Local time, such as "06:00"."""
    interval: Duration = written("1 h")
    """The length of a stored interval: a whole fraction of an hour, whole hours, or "1 d"."""
    reference: Reference
    compressibility: Compressibility = Field(default_factory=lambda: Compressibility.model_validate({}))
    chromatograph: Chromatograph | None = None
    composition: Composition | None = None
    barometer: Barometer | None = None
    runs: dict[Annotated[str, AfterValidator(_run_name)], Run] = Field(min_length=1)
    sources: tuple[Source, ...] = ()
    price: Price | None = None

    @field_validator("gas_day_start", mode="before")
    @classmethod
    def _local_clock_time(cls, value: object) -> time:
        match = re.fullmatch(r"([01]?\d|2[0-3]):([0-5]\d)(?::00)?", str(value).strip())
        if match is None:
            raise GasledgerError('give the local time in hours and minutes, such as "06:00"')
        return time(int(match[1]), int(match[2]))

    @field_validator("interval")
    @classmethod
    def _fits_the_day(cls, seconds: float) -> float:
        step = microseconds(seconds)
        if step < 60 * SECOND or step % SECOND or DAY % step or (HOUR % step and step % HOUR):
            raise GasledgerError('use at least "1 min", dividing an hour; or whole hours dividing a day; or "1 d"')
        return seconds

    @model_validator(mode="after")
    def _inputs_are_named(self) -> Self:
        if (self.chromatograph is None) == (self.composition is None):
            raise GasledgerError("give either [chromatograph], or [composition] with a `constant`, but not both")
        for name, run in self.runs.items():
            if run.pressure.kind == "gauge" and self.barometer is None:
                raise GasledgerError(
                    f'runs.{name}.pressure is gauge, so add [barometer], with constant = "101.3 kPa" if none is read'
                )
        if not any(run.in_total for run in self.runs.values()):
            raise GasledgerError("runs: at least one run must count in the total; remove an `in_total = false`")
        return self

    @property
    def calendar(self) -> Calendar:
        return Calendar(self.timezone, self.gas_day_start, microseconds(self.interval))

    @property
    def analysis(self) -> GasAnalysis:
        analysis = self.chromatograph or self.composition
        assert analysis is not None
        return analysis
