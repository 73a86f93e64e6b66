"""A record's recomputed quantities against those that the device wrote into it."""

from collections.abc import Iterator, Mapping

import numpy as np

from gasledger.core.arrays import Floats
from gasledger.core.uncertainty.budget import RECTANGULAR
from gasledger.metering.gas import GasFactors
from gasledger.metering.meters.equation import Flag, MeterFlow, OwnError
from gasledger.metering.meters.records import IS_MEAN, RECORD_SECONDS
from gasledger.metering.samples import FLOWING_SHARE, OF_DEVICE
from gasledger.station.meters.differential import DifferentialPressureMeter
from gasledger.station.meters.records import RecordingMeter

_CHANNELS = {"standard_volume": "standard_volume", "mass": "mass", "actual_volume": "volume"}


def compare_with_device(
    meter: RecordingMeter, metered: MeterFlow, indicated: Floats, gas: GasFactors, extras: Mapping[str, Floats]
) -> Iterator[Flag]:
    """Everything is compared as actual flow. The device may or may not have applied the meter's corrections."""
    per_volume: dict[str, Floats | float] = {"actual_volume": 1.0, **gas.per_actual_volume}
    excess = np.full(len(indicated), np.nan)
    for quantity in (name for name in _CHANNELS if OF_DEVICE + name in extras):
        device = extras[OF_DEVICE + quantity] / per_volume[quantity] / extras[FLOWING_SHARE]
        digit = meter.device_resolution / extras[RECORD_SECONDS] / extras[FLOWING_SHARE]
        if quantity != "actual_volume" and meter.quantity_channel not in ("volume", "pulses"):
            digit = digit / gas.standard_ratio
        below = above = meter.device_limit * np.abs(device) + digit
        if isinstance(meter, DifferentialPressureMeter):
            # The root of a mean is above the mean of the roots, so unsteady flow makes ours the larger.
            above = above + meter.averaging_limit * indicated * extras[IS_MEAN]
            # What goes beyond that is a fault. In the budget it would excuse itself, and hold no day.
            explained = np.minimum(indicated - device, meter.averaging_limit * indicated)
            excess = np.where(np.isnan(excess), explained * extras[IS_MEAN], excess)
        apart = [(ours - device > above) | (device - ours > below) for ours in (metered.flow, indicated)]
        cause = f"the record's own {_CHANNELS[quantity].replace('_', ' ')} is not what its inputs give, by more than"
        yield Flag("device_mismatch", _CHANNELS[quantity], f"{cause} `device_limit`", apart[0] & apart[1])
    if (overstated := (excess > 0) & (indicated > 0)).any():
        size = np.divide(excess, indicated, out=np.zeros(len(excess)), where=overstated)
        metered.errors.append(OwnError("record_averaging", RECTANGULAR, size))
