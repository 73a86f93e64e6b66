"""Reads a meter's channels into samples, and condemns those that no meter type may use."""

from collections.abc import Sequence

import numpy as np

from gasledger.core.arrays import Bools, Floats, Ints, any_of
from gasledger.core.gas.state import ROUNDING
from gasledger.core.instants import microseconds
from gasledger.metering.check.frozen import frozen
from gasledger.metering.held import Hold, hold_of
from gasledger.metering.reach import hold_ahead, longest_step, sample_context
from gasledger.metering.readings import Frame
from gasledger.metering.samples import MeterSamples
from gasledger.metering.timeline import latest_at, standing_until
from gasledger.metering.window import Window
from gasledger.station.checks import LARGEST_FLOW
from gasledger.station.meters.base import Meter

OVERLOAD = "the {} is above the meter's `overload_limit`"
IMPOSSIBLE_FLOW = "the flow is above 1 000 000 m3/h; if that is real, give the meter a `range`"


def meter_hold(meter: Meter) -> Hold | None:
    """Nothing is billed beyond the last reading, or a held flow would run on into time that has not come."""
    return hold_of(meter.held_for, meter.sample_period, hold_ahead(meter))


def read_meter(window: Window, run: str, channels: Sequence[str]) -> Frame:
    """The samples that stand within the window, and the earlier ones that are needed to judge them."""
    meter = window.settings.runs[run].meter
    step = longest_step(meter)
    return window.read(run, "meter", channels, step + sample_context(meter), step, hold=meter_hold(meter))


def sample_ends(window: Window, run: str, time: Ints) -> Ints:
    meter = window.settings.runs[run].meter
    return standing_until(time, microseconds(meter.sample_period), longest_step(meter))


def single_channel(window: Window, run: str, channel: str) -> MeterSamples:
    """The samples of a meter whose signal is one channel as recorded."""
    frame = read_meter(window, run, [channel])
    signal, until, is_flow = frame.values[channel], sample_ends(window, run, frame.time), channel == "flow"
    bad = ~np.isfinite(signal)
    window.report(run, "bad_reading", "meter", "the meter's reading is bad", bad, frame.time, until)
    bad |= condemned(window, run, frame.time, until, signal)
    if is_flow:
        bad |= overloaded(window, run, np.where(bad, np.nan, signal) if bad.any() else signal, frame.time, until)
    elif ends := window.settings.runs[run].meter.range_of(channel):
        bad |= _beyond(window, run, channel, ends, np.where(bad, np.nan, signal), frame.time, until)
    signal = np.where(bad, np.nan, signal) if bad.any() else signal
    return MeterSamples(frame.time, until, signal, range_checked=is_flow)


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
    frame = window.read(run, "status", ["status"], max(window.start - int(time[0]), 0) + step, hold=meter_hold(meter))
    if len(frame.time) and any_of(faulty := ~np.isin(frame.values["status"], meter.good_status)):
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
        bad = np.abs(flow) > LARGEST_FLOW
        window.report(run, "out_of_range", "meter", IMPOSSIBLE_FLOW, bad, start, end)
        return bad
    return _beyond(window, run, "flow", meter.range, flow, start, end)


def _beyond(
    window: Window, run: str, name: str, ends: tuple[float, float], values: Floats, start: Ints, end: Ints
) -> Bools:
    upper, size, what = max(map(abs, ends)), np.abs(values), name.replace("_", " ")
    bad = size > upper * window.settings.runs[run].meter.overload_limit * (1 + ROUNDING)
    window.report(run, "out_of_range", "meter", OVERLOAD.format(what), bad, start, end)
    cause = f"the {what} is at or above the end of the meter's range"
    window.report(run, "meter_range", "meter", cause, (size >= upper * (1 - ROUNDING)) & ~bad, start, end)
    return bad
