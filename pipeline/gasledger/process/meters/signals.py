"""Reads a meter's channels into samples."""

from collections.abc import Sequence

import numpy as np

from gasledger.core.arrays import Floats
from gasledger.core.instants import microseconds
from gasledger.process.reach import longest_step
from gasledger.process.readings import Frame
from gasledger.process.samples import MeterSamples
from gasledger.process.timeline import standing_until
from gasledger.process.window import Window


def read_meter(window: Window, run: str, channels: Sequence[str]) -> Frame:
    step = longest_step(window.settings.runs[run].meter)
    return window.read(run, "meter", channels, back=step, ahead=step)


def as_samples(window: Window, run: str, frame: Frame, signal: Floats) -> MeterSamples:
    meter = window.settings.runs[run].meter
    until = standing_until(frame.time, microseconds(meter.sample_period), longest_step(meter))
    good = np.isfinite(signal)
    window.report(run, "bad_reading", "meter", "the meter's reading is bad", ~good, frame.time, until)
    return MeterSamples(frame.time, until, signal if good.all() else np.where(good, signal, np.nan))


def single_channel(window: Window, run: str, channel: str) -> MeterSamples:
    """The samples of a meter whose signal is one channel as recorded."""
    frame = read_meter(window, run, [channel])
    return as_samples(window, run, frame, frame.values[channel])
