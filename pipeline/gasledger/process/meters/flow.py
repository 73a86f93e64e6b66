"""A recorded flow rate."""

from gasledger.core.arrays import Floats
from gasledger.process.meters.equation import LineGas, MeterFlow
from gasledger.process.meters.signals import single_channel
from gasledger.process.samples import MeterSamples
from gasledger.process.window import Window
from gasledger.station.meters.base import Meter
from gasledger.station.meters.flow import FlowMeter


def read(window: Window, run: str, meter: FlowMeter) -> MeterSamples:
    return single_channel(window, run, "flow")


def flow(meter: Meter, signal: Floats, gas: LineGas) -> MeterFlow:
    return MeterFlow(signal)
