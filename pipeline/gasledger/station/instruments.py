"""The instruments of a run besides its meter, and the barometer."""

from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import Field, model_validator

from gasledger.errors import GasledgerError
from gasledger.station.checks import POSSIBLE, BarometerChecks, DensityChecks, PressureChecks, TemperatureChecks
from gasledger.station.error_terms import DeviceError, ErrorTerm, check_terms
from gasledger.station.fields import (
    AbsolutePressure,
    Density,
    NotNegative,
    Pressure,
    Table,
    Temperature,
    quantity,
    written_as,
)
from gasledger.station.units import parse_quantity

_ScaleEnd = Annotated[float, quantity("pressure", kind="absolute"), written_as("pressure")]
DensityScaleEnd = Annotated[float, NotNegative, quantity("density"), written_as("density")]
VARIATION = "variation"
"""The name in a budget of the error that comes of holding a quantity constant."""


class Instrument(Table):
    """What all instruments have: a range, and the errors that feed both statements of accuracy."""

    dimension: ClassVar[str | None]

    range: tuple[float, float] | None = None
    errors: tuple[DeviceError, ...] = ()

    @model_validator(mode="after")
    def _errors_fit(self) -> Self:
        check_range("range", self.range)
        self._check_errors()
        return self

    def _check_errors(self) -> None:
        check_terms(self.errors, self.dimension, has_range=self.range is not None)


def check_range(key: str, ends: tuple[float, float] | None) -> None:
    if ends and ends[0] >= ends[1]:
        raise GasledgerError(f"{key}: give the lower limit first, then a higher upper one")


def largest_departure(constant: float, varies: tuple[float, float]) -> float:
    """The error limit of a constant that stands for a quantity which varies between two values."""
    return max(varies[1] - constant, constant - varies[0])


class Transmitter(Instrument):
    """An instrument of one channel, for which a constant may stand."""

    constant: float | None = None
    varies: tuple[float, float] | None = None

    @model_validator(mode="after")
    def _variation_fits(self) -> Self:
        check_range("varies", self.varies)
        if self.varies:
            if self.constant is None or not self.varies[0] <= self.constant <= self.varies[1]:
                raise GasledgerError("varies: give a `constant` that lies between these two values")
            if any(term.name == VARIATION for term in self.errors):
                raise GasledgerError(f"errors: `varies` already counts as '{VARIATION}'; choose another name")
        return self


class PressureTransmitter(Transmitter, PressureChecks):
    """A run's static pressure."""

    dimension = "pressure"

    kind: Literal["gauge", "absolute"]
    range: tuple[Pressure, Pressure] | None = None
    constant: Pressure | None = None
    """Used in place of readings."""
    varies: tuple[Pressure, Pressure] | None = None
    """The lowest and highest value for which the constant stands."""

    @model_validator(mode="before")
    @classmethod
    def _units_agree_with_kind(cls, data: Any) -> Any:
        if isinstance(data, dict) and data.get("kind") in ("gauge", "absolute"):
            ends = [end for key in ("range", "varies") if isinstance(data.get(key), list) for end in data[key]]
            for text in [*ends, *([data["constant"]] if "constant" in data else [])]:
                parse_quantity(text, "pressure", kind=data["kind"])
        return data


class Thermometer(Transmitter, TemperatureChecks):
    """A run's gas temperature."""

    dimension = "temperature"

    range: tuple[Temperature, Temperature] | None = None
    constant: Temperature | None = None
    """Used in place of readings."""
    varies: tuple[Temperature, Temperature] | None = None
    """The lowest and highest value for which the constant stands."""

    @model_validator(mode="after")
    def _no_upper_limit_errors(self) -> Self:
        if any(term.value.form == "upper" and not term.signal for term in self.errors):
            raise GasledgerError("errors: % upper depends on the temperature scale; give the error in K or % span")
        return self


class Barometer(Transmitter, BarometerChecks):
    """The atmospheric pressure that is added to gauge readings."""

    dimension = "pressure"

    range: tuple[_ScaleEnd, _ScaleEnd] | None = None
    constant: AbsolutePressure | None = None
    """Used in place of readings of `barometric_pressure`."""
    varies: tuple[AbsolutePressure, AbsolutePressure] | None = None
    """The lowest and highest value for which the constant stands."""

    @model_validator(mode="after")
    def _is_the_atmosphere(self) -> Self:
        low, high = POSSIBLE["barometric_pressure"]
        for key, value in (("constant", self.constant), ("fallback", self.fallback)):
            if value is not None and not low < value < high:
                raise GasledgerError(f"{key}: the atmosphere is at {low / 1e3:g} to {high / 1e3:g} kPa; check the unit")
        return self


class Densitometer(Transmitter, DensityChecks):
    """A run's density at line conditions. With it, standard volume needs no compressibility."""

    dimension = "density"

    range: tuple[DensityScaleEnd, DensityScaleEnd] | None = None
    constant: Density | None = None
    """Used in place of readings of `density`."""
    varies: tuple[Density, Density] | None = None
    """The lowest and highest value for which the constant stands."""


class Computer(Table):
    """A run's flow computer or volume corrector."""

    errors: tuple[ErrorTerm, ...] = Field(min_length=1)
    """Relative errors of standard volume, mass and energy."""
    covers: tuple[Literal["pressure", "temperature", "compressibility"], ...] = ()
    """What its rating includes already. Their own errors are then not counted again."""

    @model_validator(mode="after")
    def _errors_are_relative(self) -> Self:
        check_terms(self.errors, None)
        return self
