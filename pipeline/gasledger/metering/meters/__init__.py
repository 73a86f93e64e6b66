"""The meter types. A new one is a module here, a model in `station.meters`, and a line in this table."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from gasledger.core.arrays import Floats
from gasledger.metering.gas import LineGas
from gasledger.metering.meters import (
    converted,
    counter,
    differential,
    entered,
    film,
    flow,
    frequency_difference,
    pulse,
    records,
    ultrasonic,
)
from gasledger.metering.meters.equation import MeterFlow
from gasledger.metering.window import ReadMeter


@dataclass(frozen=True)
class MeterType:
    read: ReadMeter
    """The validated samples of a run's meter."""
    flow: Callable[[Any, Floats, LineGas], MeterFlow]
    """From the samples' signal to the flow as indicated, before any correction."""
    power: float = 1.0
    """The flow goes roughly as this power of the signal."""
    usual_signal: float = 1.0
    """Where to start when looking for the signal that gives a flow."""


METER_TYPES: dict[str, MeterType] = {
    "flow": MeterType(records.read, flow.flow),
    "counter": MeterType(counter.read, flow.flow),
    "ultrasonic": MeterType(ultrasonic.read, ultrasonic.flow),
    "frequency-difference": MeterType(frequency_difference.read, frequency_difference.flow),
    "differential": MeterType(differential.read, differential.flow, power=0.5, usual_signal=1e4),
    "film": MeterType(film.read, film.flow, power=-1.0),
    "standard-flow": MeterType(converted.read, converted.flow),
    "mass": MeterType(converted.read, converted.flow),
    "pulse": MeterType(records.read, pulse.flow),
    "pulse-counter": MeterType(pulse.read_counter, pulse.flow),
    "entered": MeterType(entered.read, flow.flow),
}
