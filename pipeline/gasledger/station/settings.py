"""A station's settings as they stand at one time."""

import re
from typing import Annotated, Any, Self

from pydantic import AfterValidator, Field, field_validator, model_validator

from gasledger.core.gas.methods import METHODS, Method
from gasledger.core.instants import DAY, HOUR, SECOND, microseconds
from gasledger.errors import GasledgerError
from gasledger.station.calendar import Calendar
from gasledger.station.checks import ClockTime, StationChecks
from gasledger.station.contract import Contract
from gasledger.station.fields import Duration, Positive, Share, Table, ZoneName, written
from gasledger.station.gas import Chromatograph, Composition, Compressibility, GasAnalysis, Reference
from gasledger.station.gas_quality import GasQuality
from gasledger.station.instruments import Barometer, Computer, Densitometer, PressureTransmitter, Thermometer
from gasledger.station.meters import AnyMeter
from gasledger.station.price import Price
from gasledger.station.sources import Source


def _run_name(name: str) -> str:
    if not re.fullmatch(r"\w[\w -]*", name) or name.lower() in ("total", "shared"):
        raise GasledgerError("name a run with letters, digits, spaces, - and _, and neither 'total' nor 'shared'")
    return name


def _method_gives(method: Method, key: str) -> bool:
    if key == "isentropic_exponent":
        return method.gives_speed_of_sound or "standard_density" in method.own_inputs
    return method.gives_speed_of_sound or key != "sound_speed"


class Run(Table):
    """One meter with its own pressure and temperature."""

    meter: AnyMeter
    pressure: PressureTransmitter | None = None
    """Required unless the run has a densitometer."""
    temperature: Thermometer | None = None
    """Read even without its table, unless the run has a densitometer."""
    density: Densitometer | None = None
    computer: Computer | None = None
    in_total: bool = True
    """False for a check meter in series, whose gas another run counts already."""
    in_service: bool = True
    """False while the run is shut in: its readings are ignored and its quantities are zero."""

    @model_validator(mode="before")
    @classmethod
    def _thermometer_by_default(cls, data: Any) -> Any:
        return {"temperature": {}, **data} if isinstance(data, dict) and "density" not in data else data

    @model_validator(mode="after")
    def _has_what_it_needs(self) -> Self:
        if self.pressure is None and self.density is None and self.meter.measures == "actual_volume":
            raise GasledgerError('add the table `pressure`, with kind = "gauge" or "absolute"; or `density`')
        for table in ("pressure", "temperature"):
            if self.meter.needs_line_conditions and getattr(self, table) is None:
                raise GasledgerError(f"this meter needs the table `{table}` besides `density`; add it")
        if self.density and self.meter.needs_of_gas:
            raise GasledgerError(
                f"a densitometer does not give the meter's `{self.meter.needs_of_gas[0]}`; add that key"
            )
        if self.density and self.computer and self.computer.covers:
            raise GasledgerError("computer.covers: a run with a densitometer does not convert by any of these")
        return self


class Limits(Table):
    """The permitted error limits, against which every interval is checked."""

    flow: Annotated[Share, Positive] = written("2 %")
    """At line and at reference conditions."""
    pressure: Annotated[Share, Positive] = written("0.5 %")
    """Of the absolute pressure."""
    temperature: Annotated[Share, Positive] = written("0.25 %")
    """Of the temperature in kelvin."""


class Settings(Table):
    """Everything in a station file but its dated changes."""

    name: str = ""
    timezone: ZoneName
    gas_day_start: ClockTime
    """Local time, such as "06:00"."""
    interval: Duration = written("1 h")
    """The length of a stored interval: a whole fraction of an hour, whole hours, or "1 d"."""
    reference: Reference
    compressibility: Compressibility = Field(default_factory=lambda: Compressibility.model_validate({}))
    chromatograph: Chromatograph | None = None
    composition: Composition | None = None
    gas_quality: GasQuality | None = None
    barometer: Barometer | None = None
    limits: Limits | None = None
    checks: StationChecks = Field(default_factory=lambda: StationChecks.model_validate({}))
    runs: dict[Annotated[str, AfterValidator(_run_name)], Run] = Field(min_length=1)
    sources: tuple[Source, ...] = ()
    price: Price | None = None
    contract: Contract | None = None

    @field_validator("interval")
    @classmethod
    def _fits_the_day(cls, seconds: float) -> float:
        step = microseconds(seconds)
        if step < 60 * SECOND or step % SECOND or DAY % step or (HOUR % step and step % HOUR):
            raise GasledgerError('use at least "1 min", dividing an hour; or whole hours dividing a day; or "1 d"')
        return seconds

    @model_validator(mode="after")
    def _inputs_are_named(self) -> Self:
        if sum(table is not None for table in (self.chromatograph, self.composition, self.gas_quality)) != 1:
            raise GasledgerError("give one of [chromatograph], [composition] with a `constant`, and [gas_quality]")
        method = METHODS[self.compressibility.method]
        if self.gas_quality:
            by_density = {run.density is not None for run in self.runs.values()}
            self.gas_quality.check_inputs(method if False in by_density else None, by_density=True in by_density)
        for name, run in self.runs.items():
            for key in run.meter.needs_of_gas:
                if not _method_gives(method, key):
                    raise GasledgerError(f"runs.{name}.meter: {method.name} does not give `{key}`; add that key")
            if run.pressure and run.pressure.kind == "gauge" and self.barometer is None:
                raise GasledgerError(
                    f'runs.{name}.pressure is gauge, so add [barometer], with constant = "101.3 kPa" if none is read'
                )
        if self.checks.learn_from is not None:
            try:
                self.calendar.resolve(self.checks.learn_from)
            except GasledgerError as error:
                raise GasledgerError(f"checks.learn_from: {error}") from None
        if not any(run.in_total for run in self.runs.values()):
            raise GasledgerError("runs: at least one run must count in the total; remove an `in_total = false`")
        return self

    @property
    def calendar(self) -> Calendar:
        return Calendar(self.timezone, self.gas_day_start, microseconds(self.interval))

    @property
    def gives_energy(self) -> bool:
        return self.gas_quality is None or self.gas_quality.gross_calorific_value is not None

    @property
    def analysis(self) -> GasAnalysis | None:
        """None where the gas is known only by [gas_quality]."""
        return self.chromatograph or self.composition
