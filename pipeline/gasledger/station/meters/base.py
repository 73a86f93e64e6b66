"""What the tables of all meter types have in common."""

import itertools
import math
from typing import Annotated, ClassVar, Self

from pydantic import Field, model_validator

from gasledger.errors import GasledgerError, suggestion
from gasledger.station.checks import MeterChecks
from gasledger.station.error_terms import DeviceError, check_term
from gasledger.station.fields import Duration, NotNegative, VolumeFlow, written
from gasledger.station.instruments import Instrument
from gasledger.station.meters.corrections import Body, Calibration, Ovality

_Flow = Annotated[VolumeFlow, NotNegative]


class MeterError(DeviceError):
    """One source of error of the actual flow rate, or of an input of the meter's equation."""

    input: str = "flow"
    """What is in error, such as "bore". Each meter type has its own."""
    above: _Flow | None = None
    """The term counts only from this actual flow up, in either direction."""
    below: _Flow | None = None
    """The term counts only under this actual flow. One name may have several terms, for different flows."""

    @property
    def flows(self) -> tuple[float, float]:
        return self.above or 0.0, math.inf if self.below is None else self.below


class Meter(Instrument, MeterChecks):
    """A run's flow meter."""

    dimension = "volume flow"
    inputs: ClassVar[dict[str, str | None]] = {}
    """The inputs of its equation that may have errors, each with its dimension."""
    signal_name: ClassVar[str] = "flow"
    """Which of them the samples carry."""
    measures: ClassVar[str] = "actual_volume"
    """The quantity that its signal gives without the gas's state."""

    type: str
    sample_period: Duration
    """The usual time between samples."""
    range: tuple[VolumeFlow, VolumeFlow] | None = None
    errors: tuple[MeterError, ...] = ()
    meter_factor: float = Field(1.0, gt=0)
    """Multiplies the flow, as a calibration certificate prescribes."""
    calibration: Calibration | None = None
    cut_off: _Flow = written("0 m3/h")
    """An indicated flow under this, in either direction, counts as none."""

    @property
    def channels(self) -> tuple[str, ...]:
        """Those from which its flow comes."""
        return (self.signal_name,)

    @property
    def needs_line_conditions(self) -> bool:
        """Whether its actual flow depends on pressure and temperature themselves, and not only on density."""
        return False

    @property
    def needs_of_gas(self) -> tuple[str, ...]:
        """The keys that are left out, and so must be computed from the gas."""
        return ()

    @property
    def own_sources(self) -> tuple[str, ...]:
        """The names of the budget lines that its settings bring about."""
        return ()

    def range_of(self, name: str) -> tuple[float, float] | None:
        return self.range if name == "flow" else None

    def _check_errors(self) -> None:
        dimensions = {"flow": self.dimension, **self.inputs}
        for term in self.errors:
            place = f"errors, '{term.name}'"
            if term.input not in dimensions:
                raise GasledgerError(
                    f"{place}: this meter has no input '{term.input}'; {suggestion(term.input, dimensions)}"
                )
            if term.name in self.own_sources:
                raise GasledgerError(
                    f"{place}: the meter's settings already give a source of this name; choose another"
                )
            if term.flows[0] >= term.flows[1]:
                raise GasledgerError(f"{place}: no flow is both from `above` up and under `below`")
            range_key = "range" if term.input == "flow" else f"{term.input}_range"
            if term.value.form in ("span", "upper") and range_key not in type(self).model_fields:
                raise GasledgerError(f"{place}: {term.input} has no range; give the error in % or in a unit")
            check_term(
                term, dimensions[term.input], has_range=self.range_of(term.input) is not None, range_key=range_key
            )
        for first, second in itertools.combinations(self.errors, 2):
            if first.name != second.name:
                continue
            if first.flows[0] < second.flows[1] and second.flows[0] < first.flows[1]:
                raise GasledgerError(
                    f"errors, '{first.name}': the name is used twice; give each source a name of its own, "
                    "or part the terms by flow with `below` and `above`"
                )
            if first.source("") != second.source(""):
                raise GasledgerError(f"errors, '{first.name}': terms of one name must agree in k, shared and random")


class BodiedMeter(Meter):
    """A meter whose reading rests on the section of its body."""

    body: Body | None = None
    ovality: Ovality | None = None

    @model_validator(mode="after")
    def _body_has_a_bore(self) -> Self:
        if self.body and not self.body_bore:
            raise GasledgerError("body: add its `bore`")
        return self

    @property
    def body_bore(self) -> float:
        return (self.body and self.body.bore) or getattr(self, "bore", 0.0)

    @property
    def needs_line_conditions(self) -> bool:
        return self.body is not None

    @property
    def own_sources(self) -> tuple[str, ...]:
        settings = {"body_expansion": self.body, "ovality": self.ovality}
        return tuple(name for name, table in settings.items() if table and table.apply == "budget")
