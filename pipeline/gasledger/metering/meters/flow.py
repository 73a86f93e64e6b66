"""A recorded flow rate."""

from gasledger.core.arrays import Floats
from gasledger.metering.check.signals import single_channel
from gasledger.metering.gas import LineGas
from gasledger.metering.meters.equation import MeterFlow
from gasledger.metering.samples import MeterSamples
from gasledger.metering.window import Window
from gasledger.station.meters.base import Meter
from gasledger.station.meters.flow import FlowMeter


def read(window: Window, run: str, meter: FlowMeter) -> MeterSamples:
    return single_channel(window, run, "flow")


def flow(meter: Meter, signal: Floats, gas: LineGas) -> MeterFlow:
    return MeterFlow(signal)
