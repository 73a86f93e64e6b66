"""Meters that give a pulse for each fixed volume at line conditions."""

from typing import Annotated, Any, ClassVar, Literal

from pydantic import WithJsonSchema, model_validator

from gasledger.errors import GasledgerError
from gasledger.station.fields import Positive, quantity
from gasledger.station.meters.base import Meter
from gasledger.station.meters.counter import CounterMeter
from gasledger.station.meters.records import RecordingMeter
from gasledger.station.units import parse_quantity

RESOLUTION = "pulse_resolution"


class PulseOutput(Meter):
    inputs: ClassVar = {"k_factor": "pulse factor"}

    k_factor: Annotated[
        float, Positive, quantity("pulse factor"), WithJsonSchema({"type": "string", "examples": ["10 /m3"]})
    ]
    """Pulses for each unit of volume."""

    @property
    def own_sources(self) -> tuple[str, ...]:
        return (RESOLUTION,)


class PulseMeter(PulseOutput, RecordingMeter):
    """Takes `pulses`, the count of each record, or `pulse_frequency`."""

    signal_name = "pulse_frequency"
    quantity_channel = "pulses"

    type: Literal["pulse"]


class PulseCounterMeter(PulseOutput, CounterMeter):
    """Takes `pulse_counter`, a running count. Its `rollover` may be a plain number of pulses."""

    type: Literal["pulse-counter"]  # type: ignore[assignment]

    @property
    def channels(self) -> tuple[str, ...]:
        return ("pulse_counter",)

    @model_validator(mode="before")
    @classmethod
    def _rollover_in_pulses(cls, data: Any) -> Any:
        if isinstance(data, dict) and type(data.get("rollover")) is int and "k_factor" in data:
            if (factor := parse_quantity(data["k_factor"], "pulse factor")) <= 0:
                raise GasledgerError("k_factor: must be greater than 0")
            return {"backward_limit": f"{1 / factor!r} m3", **data, "rollover": f"{data['rollover'] / factor!r} m3"}
        return data
