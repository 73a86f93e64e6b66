"""Pulses, each of which stands for a fixed volume at line conditions."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from gasledger.core.arrays import Floats
from gasledger.metering.gas import LineGas
from gasledger.metering.meters import counter
from gasledger.metering.meters.equation import MeterFlow, MeterInput
from gasledger.metering.readings import Frame, ReadingSource
from gasledger.metering.samples import MeterSamples
from gasledger.metering.window import Window
from gasledger.station.meters.pulse import PulseCounterMeter, PulseOutput


@dataclass(frozen=True)
class _AsVolume:
    """Shows a running count as the counter of volume that it amounts to."""

    readings: ReadingSource
    k_factor: float

    def channels(self, run: str, start: int, end: int) -> set[str]:
        return {"counter" if name == "pulse_counter" else name for name in self.readings.channels(run, start, end)}

    def frame(self, run: str, channels: Sequence[str], start: int, end: int, absent: float = np.nan) -> Frame:
        stored = ["pulse_counter" if name == "counter" else name for name in channels]
        frame = self.readings.frame(run, stored, start, end, absent)
        values = dict(frame.values)
        if "counter" in channels:
            values["counter"] = values.pop("pulse_counter") / self.k_factor
        return replace(frame, values=values)


def read_counter(window: Window, run: str, meter: PulseCounterMeter) -> MeterSamples:
    return counter.read(replace(window, readings=_AsVolume(window.readings, meter.k_factor)), run, meter)


def flow(meter: PulseOutput, signal: Floats, gas: LineGas) -> MeterFlow:
    """A counter's signal is a flow already; any other is pulses per second."""
    rate = signal if isinstance(meter, PulseCounterMeter) else signal / meter.k_factor
    return MeterFlow(rate, lambda _: MeterInput(meter.k_factor, -1 / meter.k_factor))
