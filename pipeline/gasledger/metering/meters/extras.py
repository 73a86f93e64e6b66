"""What period records add to a meter's samples, in `MeterSamples.extras`."""

import numpy as np

from gasledger.core.arrays import Ints
from gasledger.metering.samples import MeterSamples

FLOWING_SHARE = "flowing_share"
"""The part of a sample's time for which its signal applied. In the rest, nothing flowed."""
FILED_OFFSET = "filed_offset"
"""From a sample's start to the time under which the other channels of its record are filed, in microseconds."""
OF_DEVICE = "device_"
"""Before a quantity's name: its mean rate by the device's own reckoning."""
RECORD_SECONDS = f"{OF_DEVICE}period"
IS_MEAN = f"{OF_DEVICE}mean"
"""1 where a differential pressure is the plain mean over its record."""


def moments_of(samples: MeterSamples) -> Ints:
    """The times at which to look up each sample's pressure, temperature and analysis."""
    offset = samples.extras.get(FILED_OFFSET)
    return samples.time if offset is None else np.maximum.accumulate(samples.time + offset.astype(np.int64))
