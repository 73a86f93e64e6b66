"""The meter types. A new one is a module here, a model in `station.meters`, and a line in this table."""

from typing import Any, Protocol

from gasledger.core.arrays import Floats
from gasledger.process.meters import flow, ultrasonic
from gasledger.process.samples import Inputs, MeterSamples
from gasledger.process.window import Window


class MeterType(Protocol):
    def read(self, window: Window, run: str, meter: Any) -> MeterSamples:
        """The meter's validated samples."""

    def flow(self, meter: Any, inputs: Inputs) -> Floats:
        """Actual flow in m³/s before the meter factor, negative in reverse."""


METER_TYPES: dict[str, MeterType] = {
    "flow": flow,
    "ultrasonic": ultrasonic,
}
