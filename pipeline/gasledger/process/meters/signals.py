"""Reads a meter's channels into samples, and condemns those that no meter type may use."""

from collections.abc import Sequence

import numpy as np

from gasledger.core.arrays import Bools, Floats, Ints
from gasledger.core.gas.state import ROUNDING
from gasledger.core.instants import microseconds
from gasledger.process.frozen import frozen
from gasledger.process.reach import longest_step, sample_context
from gasledger.process.readings import Frame
from gasledger.process.samples import MeterSamples
from gasledger.process.timeline import latest_at, standing_until
from gasledger.process.window import Window


def read_meter(window: Window, run: str, channels: Sequence[str]) -> Frame:
    """The samples that stand within the window, and the earlier ones that are needed to judge them."""
    meter = window.settings.runs[run].meter
    step = longest_step(meter)
    return window.read(run, "meter", channels, back=step + sample_context(meter), ahead=step)


def sample_ends(window: Window, run: str, time: Ints) -> Ints:
    meter = window.settings.runs[run].meter
    return standing_until(time, microseconds(meter.sample_period), longest_step(meter))


def as_samples(window: Window, run: str, frame: Frame, signal: Floats, *, is_flow: bool = False) -> MeterSamples:
    until = sample_ends(window, run, frame.time)
    bad = ~np.isfinite(signal)
    window.report(run, "bad_reading", "meter", "the meter's reading is bad", bad, frame.time, until)
    bad |= condemned(window, run, frame.time, until, signal)
    if is_flow:
        bad |= overloaded(window, run, np.where(bad, np.nan, signal) if bad.any() else signal, frame.time, until)
    signal = np.where(bad, np.nan, signal) if bad.any() else signal
    return MeterSamples(frame.time, until, signal, range_checked=is_flow)


def single_channel(window: Window, run: str, channel: str) -> MeterSamples:
    """The samples of a meter whose signal is one channel as recorded."""
    frame = read_meter(window, run, [channel])
    return as_samples(window, run, frame, frame.values[channel], is_flow=channel == "flow")


def condemned(window: Window, run: str, time: Ints, until: Ints, signal: Floats) -> Bools:
    """Marks and reports the samples that are under an alarm, or frozen."""
    bad = under_alarm(window, run, time, until)
    if span := window.settings.runs[run].meter.frozen_after:
        stuck = frozen(time, signal, microseconds(span)) & (signal != 0)
        window.report(run, "frozen", "meter", "the reading has not changed for `frozen_after`", stuck, time, until)
        bad |= stuck
    return bad


def under_alarm(window: Window, run: str, time: Ints, until: Ints) -> Bools:
    """Marks and reports the samples whose latest status, if it is no older than a gap, is not a good one."""
    meter = window.settings.runs[run].meter
    step, alarmed = longest_step(meter), np.zeros(len(time), bool)
    if len(time) == 0:
        return alarmed
    frame = window.read(run, "status", ["status"], back=max(window.start - int(time[0]), 0) + step)
    faulty = ~np.isin(frame.values["status"], meter.good_status)
    if faulty.any():
        index = latest_at(frame.time, time, step)
        alarmed = np.append(faulty, False)[index]
        marked = np.flatnonzero(alarmed)
        codes, kinds = np.unique(frame.values["status"][index[marked]], return_inverse=True)
        for kind, code in enumerate(codes.tolist()):
            cause = "the status is marked as bad" if np.isnan(code) else f"the device reports status {code:.15g}"
            window.report(run, "status", "meter", cause, kinds == kind, time[marked], until[marked])
    return alarmed


def overloaded(window: Window, run: str, flow: Floats, start: Ints, end: Ints) -> Bools:
    """Marks and reports flows far above the meter's range. One a little above it is reported, and still counted."""
    meter = window.settings.runs[run].meter
    if meter.range is None:
        return np.zeros(len(flow), bool)
    upper, size = max(map(abs, meter.range)), np.abs(flow)
    bad = size > upper * meter.overload_limit * (1 + ROUNDING)
    window.report(run, "out_of_range", "meter", OVERLOAD, bad, start, end)
    high = (size >= upper * (1 - ROUNDING)) & ~bad
    window.report(run, "meter_range", "meter", "the flow is at or above the end of the meter's range", high, start, end)
    return bad


OVERLOAD = "the flow is above the meter's `overload_limit`"
