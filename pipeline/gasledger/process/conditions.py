"""Pressure and temperature at the time of each flow sample."""

import numpy as np

from gasledger.core.arrays import Floats, Ints
from gasledger.core.instants import microseconds
from gasledger.process.instruments import Transmitter
from gasledger.process.timeline import latest_at, standing_until
from gasledger.process.window import Window


def reading_at(window: Window, run: str, channel: str, instrument: Transmitter, moments: Ints) -> Floats:
    """The latest valid reading at or before each moment; NaN where none is young enough."""
    if instrument.constant is not None:
        return np.full(len(moments), instrument.constant)
    max_age = microseconds(instrument.max_age)
    frame = window.read(run, channel, [channel], back=window.start - int(moments.min(initial=window.start)) + max_age)
    values = frame.values[channel]
    good = np.isfinite(values)
    until = standing_until(frame.time, max_age, max_age)
    window.report(run, "bad_reading", channel, "the reading is marked as bad", ~good, frame.time, until)
    return np.append(values[good], np.nan)[latest_at(frame.time[good], moments, max_age)]
