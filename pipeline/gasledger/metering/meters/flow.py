"""A recorded flow rate."""

from gasledger.core.arrays import Floats
from gasledger.metering.gas import LineGas
from gasledger.metering.meters.equation import MeterFlow
from gasledger.station.meters.base import Meter


def flow(meter: Meter, signal: Floats, gas: LineGas) -> MeterFlow:
    return MeterFlow(signal)
