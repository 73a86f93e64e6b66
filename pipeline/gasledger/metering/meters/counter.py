"""A totaliser's or volume corrector's archive. Each step between two readings is a sample of the mean flow in it."""

from dataclasses import replace

import numpy as np

from gasledger.core.arrays import Bools, Floats, Ints
from gasledger.core.instants import DAY, FOREVER, SECOND, microseconds
from gasledger.metering.check.signals import IMPOSSIBLE_FLOW, OVERLOAD, under_alarm
from gasledger.metering.check.totaliser import Totaliser
from gasledger.metering.instruments import instruments_of
from gasledger.metering.reach import counter_context, counter_margins, longest_bridge, longest_step
from gasledger.metering.readings import Frame
from gasledger.metering.samples import Estimate, MeterSamples, estimate_of
from gasledger.metering.substitute.conditions import Condition
from gasledger.metering.timeline import grid_within
from gasledger.metering.window import Window
from gasledger.station.checks import LARGEST_FLOW
from gasledger.station.meters.counter import CounterMeter

# The search for the other end of a gap starts with a day, and widens by this.
_WIDENING = 8
# No device makes more standard volume than this of a cubic metre.
_LARGEST_CONVERSION = 1000


def read(window: Window, run: str, meter: CounterMeter) -> MeterSamples:
    counter = _totaliser(meter)
    frame, false, usable = _read_to_both_ends(window, run, meter, counter)
    until = np.minimum(np.append(frame.time[1:], FOREVER), frame.time + counter.period)
    window.report(run, "bad_reading", "meter", "the counter's reading is bad", ~usable & ~false, frame.time, until)
    cause = "the counter leaves its course and returns to it"
    window.report(run, "bad_reading", "meter", cause, false, frame.time, until)
    # A total is right whatever the device's alarms say about the moment.
    under_alarm(window, run, frame.time, until)

    time = frame.time[usable]
    steps = counter.steps(time, frame.values["counter"][usable])
    start, end = time[:-1], time[1:]
    spans = end - start
    jump = steps.counted > (counter.fastest or LARGEST_FLOW / SECOND) * np.maximum(spans, counter.period)
    reached = spans <= max(counter.longest_step, longest_bridge(meter))
    is_gap = spans > counter.longest_step
    noticed = np.where(is_gap, end - counter.period, start)
    reset = "the counter was reset" + ("" if meter.rollover else ", or has wrapped and needs its `rollover`")
    for kind, cause, where in (
        ("counter_wrap", "the counter has passed its rollover", steps.wrap),
        ("counter_reset", f"{reset}; what passed meanwhile is unknown", steps.reset),
        ("counter_backward", "the counter has stepped back a little", steps.backward),
        ("out_of_range", OVERLOAD.format("flow") if meter.range else IMPOSSIBLE_FLOW, jump),
    ):
        window.report(run, kind, "meter", cause, where & reached, noticed, end)

    known = np.flatnonzero(reached & ~steps.reset & ~jump)
    # A gap is cut into periods, each of which takes its own pressure, temperature and analysis.
    periods = np.where(is_gap, counter.period, counter.longest_step)[known]
    which, first, last = grid_within(start[known], end[known], periods, window.start, window.end)
    step = known[which]
    seconds = _in_service(window, run, start[step], end[step]) / SECOND
    samples = MeterSamples(first, last, steps.counted[step] / seconds, range_checked=True)
    if np.isfinite(device := frame.values["standard_counter"][usable]).any():
        rate = _device_steps(meter, counter, time, device)[step] / seconds
        samples.device_rate = np.where(rate < _LARGEST_CONVERSION * LARGEST_FLOW, rate, np.nan)
    if (spread := is_gap[step]).any():
        samples.estimates = [_spread(window, run, meter, spread, start[step], end[step])]
        cause = "what was counted across a gap is spread evenly over it"
        window.report(run, "substituted", "meter", cause, spread, first, last)
    samples.estimates += _unsteady(window, run, meter, samples, ~spread & (samples.signal > 0))
    return samples


def _in_service(window: Window, run: str, start: Ints, end: Ints) -> Ints:
    """For how long in each step the run is not shut in. All that the step counts passed in that time."""
    spans = end - start
    for epoch in window.epochs:
        if run in epoch.settings.runs and not epoch.settings.runs[run].in_service:
            spans -= np.clip(end, epoch.start, epoch.end) - np.clip(start, epoch.start, epoch.end)
    return spans


def _totaliser(meter: CounterMeter) -> Totaliser:
    fastest = max(map(abs, meter.range)) * meter.overload_limit / SECOND if meter.range else None
    period = microseconds(meter.sample_period)
    return Totaliser(period, longest_step(meter), counter_context(meter), meter.backward_limit, meter.rollover, fastest)


def _read_to_both_ends(window: Window, run: str, meter: CounterMeter, counter: Totaliser) -> tuple[Frame, Bools, Bools]:
    """Readings that enclose the window if any within reach do, and which of them are false and which usable."""
    (back, ahead), bridge, step = counter_margins(meter), longest_bridge(meter), counter.longest_step
    further_back = further_ahead = 0
    while True:
        channels = ["counter", "standard_counter"]
        frame = window.read(run, "meter", channels, back + further_back, ahead + further_ahead)
        time, total = frame.time, frame.values["counter"]
        valid, false = total >= 0, np.zeros(len(time), bool)
        false[valid] = counter.false_readings(time[valid], total[valid])
        usable = valid & ~false
        # Those nearer to the frame's ends lack the neighbours by which to judge them.
        sure = time[usable & (time >= window.start - step - further_back) & (time <= window.end + step + further_ahead)]
        wider_back = further_back if (sure <= window.start).any() else min(further_back * _WIDENING or DAY, bridge)
        wider_ahead = further_ahead if (sure >= window.end).any() else min(further_ahead * _WIDENING or DAY, bridge)
        if (wider_back, wider_ahead) == (further_back, further_ahead):
            return frame, false, usable
        further_back, further_ahead = wider_back, wider_ahead


def _device_steps(meter: CounterMeter, counter: Totaliser, time: Ints, total: Floats) -> Floats:
    """What the device's standard counter counts in each of our steps; NaN where that is unknown."""
    device = replace(counter, rollover=meter.standard_rollover or meter.rollover, fastest=None)
    usable = np.flatnonzero(total >= 0)
    usable = usable[~device.false_readings(time[usable], total[usable])]
    counted, neighbours = np.full(len(time) - 1, np.nan), np.diff(usable) == 1
    counted[usable[:-1][neighbours]] = device.steps(time[usable], total[usable]).counted[neighbours]
    return counted


def _spread(window: Window, run: str, meter: CounterMeter, where: Bools, start: Ints, end: Ints) -> Estimate:
    """Unknown is when the gas passed, so each interval's share of it, and the state in which it did."""
    estimate = estimate_of(run, "meter", "spread", where, "flow", meter.interpolation_error, random=True)
    for channel, (owner, instrument) in instruments_of(window.settings, run).items():
        if channel in ("pressure", "temperature"):
            ends = np.union1d(start[where], end[where])
            looks = (Condition(window.aside(t, t + 1), run, owner, channel, instrument) for t in ends.tolist())
            values = np.concatenate([look.measured_at(ends[n : n + 1]) for n, look in enumerate(looks)])
            change = np.zeros(len(where))
            change[where] = values[np.searchsorted(ends, end[where])] - values[np.searchsorted(ends, start[where])]
            size = np.abs(np.nan_to_num(change))
            estimate.influences.extend(estimate_of(run, channel, "spread", where, channel, size).influences)
    return estimate


def _unsteady(window: Window, run: str, meter: CounterMeter, samples: MeterSamples, counting: Bools) -> list[Estimate]:
    """A step is converted at the pressure of its start, which is a guess if the line was filled or vented in it."""
    transmitter = window.settings.runs[run].pressure
    if transmitter is None or not counting.any():
        return []
    ahead = window.aside(window.start, window.end + longest_step(meter) + 1)
    pressure = Condition(ahead, run, run, "pressure", transmitter)
    first, last = pressure.measured_at(samples.time), pressure.measured_at(samples.until)
    change = np.abs(last - first)
    where = counting & (change > meter.pressure_change_limit * (first - pressure.lowest))
    cause = "the pressure changes by more than `pressure_change_limit` within a step; that at its start is used"
    window.report(run, "substituted", "pressure", cause, where, samples.time, samples.until)
    return [estimate_of(run, "pressure", "step_start", where, "pressure", change)] if where.any() else []
