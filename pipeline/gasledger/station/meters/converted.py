"""Meters whose reading needs no conversion from line conditions."""

from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import model_validator

from gasledger.station.fields import at_reference, quantity, written_as
from gasledger.station.instruments import check_range
from gasledger.station.meters.records import RecordingMeter

_StandardFlow = Annotated[float, at_reference("volume flow"), written_as("volume flow")]
_MassFlow = Annotated[float, quantity("mass flow"), written_as("mass flow")]


class _ConvertedMeter(RecordingMeter):
    @model_validator(mode="before")
    @classmethod
    def _speaks_of_its_own_flow(cls, data: Any) -> Any:
        """A data sheet gives the range, and errors such as the zero's stability, in what the meter measures."""
        if not isinstance(data, dict):
            return data
        data, own_range = dict(data), f"{cls.signal_name}_range"
        if "range" in data and own_range not in data:
            data[own_range] = data.pop("range")
        if isinstance(data.get("errors"), list):
            data["errors"] = [
                {"input": cls.signal_name, **term}
                if isinstance(term, dict) and ("signal" in term or not str(term.get("value")).rstrip().endswith("%"))
                else term
                for term in data["errors"]
            ]
        return data

    @model_validator(mode="after")
    def _range_rises(self) -> Self:
        check_range("range", self.range_of(self.signal_name))
        return self

    def range_of(self, name: str) -> tuple[float, float] | None:
        return getattr(self, f"{name}_range") if name == self.signal_name else super().range_of(name)


class StandardFlowMeter(_ConvertedMeter):
    """Takes `standard_flow` or a record's `standard_volume`, as a device has converted it."""

    inputs: ClassVar = {"standard_flow": "volume flow"}
    signal_name = "standard_flow"
    quantity_channel = "standard_volume"
    measures = "standard_volume"

    type: Literal["standard-flow"]
    standard_flow_range: tuple[_StandardFlow, _StandardFlow] | None = None
    """May be written as `range`."""


class MassMeter(_ConvertedMeter):
    """Takes `mass_flow` or a record's `mass`, as from a Coriolis meter."""

    inputs: ClassVar = {"mass_flow": "mass flow"}
    signal_name = "mass_flow"
    quantity_channel = "mass"
    measures = "mass"

    type: Literal["mass"]
    mass_flow_range: tuple[_MassFlow, _MassFlow] | None = None
    """May be written as `range`."""
