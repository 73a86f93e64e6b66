"""Pressure and temperature instruments."""

from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import model_validator

from gasledger.errors import GasledgerError
from gasledger.station.checks import BarometerChecks, PressureChecks, TemperatureChecks
from gasledger.station.error_terms import ErrorTerm, check_terms
from gasledger.station.fields import AbsolutePressure, Pressure, Table, Temperature, quantity, written_as
from gasledger.station.units import parse_quantity

_ScaleEnd = Annotated[float, quantity("pressure", kind="absolute"), written_as("pressure")]


class Instrument(Table):
    """What all instruments have: a range, and the errors that feed both statements of accuracy."""

    dimension: ClassVar[str]

    range: tuple[float, float] | None = None
    errors: tuple[ErrorTerm, ...] = ()

    @model_validator(mode="after")
    def _errors_fit(self) -> Self:
        if self.range and self.range[0] >= self.range[1]:
            raise GasledgerError("range: give the lower limit first, then a higher upper one")
        check_terms(self.errors, self.dimension, has_range=self.range is not None)
        return self


class PressureTransmitter(Instrument, PressureChecks):
    """A run's static pressure."""

    dimension = "pressure"

    kind: Literal["gauge", "absolute"]
    range: tuple[Pressure, Pressure] | None = None
    constant: Pressure | None = None
    """Used in place of readings."""

    @model_validator(mode="before")
    @classmethod
    def _units_agree_with_kind(cls, data: Any) -> Any:
        if isinstance(data, dict) and data.get("kind") in ("gauge", "absolute"):
            ends = data["range"] if isinstance(data.get("range"), list) else []
            for text in [*ends, *([data["constant"]] if "constant" in data else [])]:
                parse_quantity(text, "pressure", kind=data["kind"])
        return data


class Thermometer(Instrument, TemperatureChecks):
    """A run's gas temperature."""

    dimension = "temperature"

    range: tuple[Temperature, Temperature] | None = None
    constant: Temperature | None = None
    """Used in place of readings."""

    @model_validator(mode="after")
    def _no_upper_limit_errors(self) -> Self:
        if any(term.value.form == "upper" for term in self.errors):
            raise GasledgerError("errors: % upper depends on the temperature scale; give the error in K or % span")
        return self


class Barometer(Instrument, BarometerChecks):
    """The atmospheric pressure that is added to gauge readings."""

    dimension = "pressure"

    range: tuple[_ScaleEnd, _ScaleEnd] | None = None
    constant: AbsolutePressure | None = None
    """Used in place of readings of `barometric_pressure`."""
