"""Standard volume or mass as a device gives it."""

from dataclasses import replace

import numpy as np

from gasledger.core.arrays import Floats
from gasledger.metering.gas import LineGas
from gasledger.metering.meters import records
from gasledger.metering.meters.equation import MeterFlow, MeterInput
from gasledger.metering.samples import MeterSamples
from gasledger.metering.window import Window
from gasledger.station.meters.records import RecordingMeter

# In m³/s or kg/s: several times what the largest pipelines carry.
_LARGEST = 2e4


def read(window: Window, run: str, meter: RecordingMeter) -> MeterSamples:
    samples = records.read(window, run, meter)
    wild = np.abs(samples.signal) > _LARGEST
    window.report(
        run, "out_of_range", "meter", "the flow is more than any pipeline carries", wild, samples.time, samples.until
    )
    return replace(samples, signal=np.where(wild, np.nan, samples.signal), range_checked=meter.range is None)


def flow(meter: RecordingMeter, signal: Floats, gas: LineGas) -> MeterFlow:
    """The actual flow from which the conversion comes back to the signal."""
    per_volume = gas.state.density if meter.measures == "mass" else gas.standard_ratio
    return MeterFlow(np.where(signal == 0, 0.0, signal / per_volume), lambda _: MeterInput(signal, 1 / signal))
