"""A totaliser's or volume corrector's archive. Each step between two readings is a sample of the mean flow in it."""

import numpy as np

from gasledger.core.arrays import Bools, Floats, Ints, all_of, any_of, steps_of
from gasledger.core.instants import DAY, SECOND, microseconds
from gasledger.metering.check.digest import quantile
from gasledger.metering.check.signals import IMPOSSIBLE_FLOW, OVERLOAD, meter_hold, under_alarm
from gasledger.metering.check.totaliser import Totaliser, without_restarts
from gasledger.metering.instruments import instruments_of
from gasledger.metering.reach import (
    COUNTER_MEMORY,
    counter_context,
    counter_margins,
    longest_bridge,
    longest_excursion,
    longest_step,
)
from gasledger.metering.readings import Frame
from gasledger.metering.samples import Estimate, MeterSamples, estimate_of
from gasledger.metering.substitute.conditions import Condition
from gasledger.metering.substitute.corrector import told_by_device
from gasledger.metering.substitute.spread import spread_estimate
from gasledger.metering.timeline import grid_within
from gasledger.metering.window import Window
from gasledger.station.calendar import Calendar, Period
from gasledger.station.checks import LARGEST_FLOW
from gasledger.station.meters.counter import CounterMeter

_CHANNELS = ("counter", "standard_counter")
# The search for the other end of a gap starts with a day, and widens by this.
_WIDENING = 8
# No device makes more standard volume than this of a cubic metre.
_LARGEST_CONVERSION = 1000
_NO_LAST_READING = "the total restarted without a reading at `resets_at`; what passed before is unknown"


def read(window: Window, run: str, meter: CounterMeter) -> MeterSamples:
    counter = _totaliser(meter, window.edition)
    frame, false, usable, unknown = _read_to_both_ends(window, run, meter, counter)
    until = frame.time + counter.period
    np.minimum(until[:-1], frame.time[1:], out=until[:-1])
    if not all_of(usable):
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
    lost = steps_of(unknown.cumsum()[usable]) > 0
    if any_of(steps.wrap | steps.backward | (failed := steps.reset | jump | lost)):
        noticed = np.where(is_gap, end - counter.period, start)
        reset = "the counter was reset" + ("" if meter.rollover else ", or has wrapped and needs its `rollover`")
        for kind, cause, where in (
            ("counter_wrap", "the counter has passed its rollover", steps.wrap),
            ("counter_reset", f"{reset}; what passed meanwhile is unknown", steps.reset),
            ("counter_backward", "the counter has stepped back a little", steps.backward),
            ("out_of_range", OVERLOAD.format("flow") if meter.range else IMPOSSIBLE_FLOW, jump),
            ("counter_reset", _NO_LAST_READING, lost),
        ):
            window.report(run, kind, "meter", cause, where & reached, noticed, end)

    known = (reached & ~failed & (end > window.start) & (start < window.end)).nonzero()[0]
    step, first, last = known, start[known], end[known]
    if any_of(is_gap[known]):
        # A gap is cut into periods, each of which takes its own pressure, temperature and analysis.
        periods = np.where(is_gap, counter.period, counter.longest_step)[known]
        which, first, last = grid_within(first, last, periods, window.start, window.end)
        step = known[which]
    seconds = _in_service(window, run, start[step], end[step]) / SECOND
    samples = MeterSamples(first, last, steps.counted[step] / seconds, range_checked=True)
    if any_of(np.isfinite(device := frame.values["standard_counter"][usable])):
        rate = _device_steps(meter, window.edition, time, device)[step] / seconds
        samples.device_rate = np.where(rate < _LARGEST_CONVERSION * LARGEST_FLOW, rate, np.nan)
    spread = is_gap[step]
    unsteady, change = _unsteady(window, run, meter, samples, ~spread & (samples.signal > 0))
    told = np.zeros(len(step), bool)
    if window.edition > 1 and samples.device_rate is not None and any_of(spread | unsteady):
        samples.told = told_by_device(window, run, samples, spread | unsteady, start[step], end[step], _plain_steps)
        told = np.isfinite(samples.told.get("pressure", np.full(len(step), np.nan)))
    if any_of(spread):
        samples.estimates = [_spread(window, run, meter, samples, spread, spread & ~told, start[step], end[step])]
        cause = "what was counted across a gap is spread evenly over it"
        window.report(run, "substituted", "meter", cause, spread, first, last)
    if any_of(unsteady := unsteady & ~told):
        cause = "the pressure changes by more than `pressure_change_limit` within a step; that at its start is used"
        window.report(run, "substituted", "pressure", cause, unsteady, first, last)
        samples.estimates.append(estimate_of(run, "pressure", "step_start", unsteady, "pressure", change))
    return samples


def _plain_steps(window: Window, run: str) -> tuple[Ints, Ints, Floats]:
    """The start and end of each step within a window that is no gap, and its standard volume over its actual one."""
    meter = window.settings.runs[run].meter
    assert isinstance(meter, CounterMeter)
    frame, _ = _totals(window, run, meter, 0, 0)
    actual, standard = (np.diff(frame.values[channel]) for channel in _CHANNELS)
    plain = (actual > 0) & (standard > 0) & (np.diff(frame.time) <= longest_step(meter))
    # In small steps the counters' last digits make the ratio.
    plain &= actual >= quantile(actual[plain], 0.5)
    return frame.time[:-1][plain], frame.time[1:][plain], standard[plain] / actual[plain]


def _in_service(window: Window, run: str, start: Ints, end: Ints) -> Ints:
    """For how long in each step the run is not shut in. All that the step counts passed in that time."""
    spans = end - start
    for epoch in window.epochs:
        if run in epoch.settings.runs and not epoch.settings.runs[run].in_service:
            spans -= np.clip(end, epoch.start, epoch.end) - np.clip(start, epoch.start, epoch.end)
    return spans


def _totaliser(meter: CounterMeter, edition: int, *, of_device: bool = False) -> Totaliser:
    fastest = max(map(abs, meter.range)) * meter.overload_limit / SECOND if meter.range and not of_device else None
    spans = microseconds(meter.sample_period), longest_step(meter), counter_context(meter)
    excursion = longest_excursion(meter, edition) if edition > 1 else 0
    rollover = (of_device and meter.standard_rollover) or meter.rollover
    return Totaliser(*spans, meter.backward_limit, rollover, fastest, excursion)


def _totals(window: Window, run: str, meter: CounterMeter, back: int, ahead: int) -> tuple[Frame, Bools]:
    """As totals that run on, and the readings that follow a daily restart whose last count is unknown."""
    frame = window.read(run, "meter", _CHANNELS, back, ahead, hold=meter_hold(meter))
    if meter.resets_at is None or len(frame.time) == 0:
        return frame, np.zeros(len(frame.time), bool)
    clock, period = Calendar(window.settings.timezone, meter.resets_at, DAY), microseconds(meter.sample_period)
    days = Period(clock.day_of(int(frame.time[0])), clock.day_of(int(frame.time[-1]) + period)).days()
    restarts = np.array([clock.day_start(day) for day in days])
    found = {channel: without_restarts(frame.time, frame.values[channel], restarts, period) for channel in _CHANNELS}
    return Frame(frame.time, {channel: total for channel, (total, _) in found.items()}), found["counter"][1]


def _read_to_both_ends(
    window: Window, run: str, meter: CounterMeter, counter: Totaliser
) -> tuple[Frame, Bools, Bools, Bools]:
    """Readings that enclose the window if any within reach do, which are false and which usable, and as `_totals`."""
    (back, ahead), bridge, step = counter_margins(meter, window.edition), longest_bridge(meter), counter.longest_step
    further_back = further_ahead = 0
    while True:
        frame, unknown = _totals(window, run, meter, back + further_back, ahead + further_ahead)
        time, total = frame.time, frame.values["counter"]
        valid, false = total >= 0, np.zeros(len(time), bool)
        false[valid] = counter.false_readings(time[valid], total[valid])
        usable = valid & ~false
        # Those nearer to the frame's ends lack the neighbours by which to judge them.
        bounds = window.start - step - further_back, window.start + 1, window.end, window.end + step + further_ahead + 1
        earliest, start, end, latest = time.searchsorted(bounds).tolist()
        if counter.excursion and further_back < COUNTER_MEMORY and meter.resets_at is None:
            # Nor can a zero be judged without the total that came before it.
            counted = (total > 0).nonzero()[0]
            earliest = max(earliest, counted[0] if len(counted) else len(total))
        is_enclosed = any_of(usable[earliest:start]), any_of(usable[end:latest])
        wider_back = further_back if is_enclosed[0] else min(further_back * _WIDENING or DAY, bridge)
        wider_ahead = further_ahead if is_enclosed[1] else min(further_ahead * _WIDENING or DAY, bridge)
        if counter.excursion and further_back < COUNTER_MEMORY < wider_back:
            wider_back = COUNTER_MEMORY
        if (wider_back, wider_ahead) == (further_back, further_ahead):
            window.further[run] = max(further_back, further_ahead, window.further.get(run, 0))
            return frame, false, usable, unknown
        further_back, further_ahead = wider_back, wider_ahead


def _device_steps(meter: CounterMeter, edition: int, time: Ints, total: Floats) -> Floats:
    """What the device's standard counter counts in each of our steps; NaN where that is unknown."""
    device = _totaliser(meter, edition, of_device=True)
    if all_of(total >= 0) and not any_of(device.false_readings(time, total)):
        return device.steps(time, total).counted
    usable = np.flatnonzero(total >= 0)
    usable = usable[~device.false_readings(time[usable], total[usable])]
    counted, neighbours = np.full(len(time) - 1, np.nan), np.diff(usable) == 1
    counted[usable[:-1][neighbours]] = device.steps(time[usable], total[usable]).counted[neighbours]
    return counted


def _spread(
    window: Window,
    run: str,
    meter: CounterMeter,
    samples: MeterSamples,
    spread: Bools,
    where: Bools,
    start: Ints,
    end: Ints,
) -> Estimate:
    """Unknown is when the gas passed, so each interval's share of it, and `where` marked the state in which it did."""
    estimate = spread_estimate(window, run, spread, samples.time, samples.until, start, end, meter.interpolation_error)
    for channel, (owner, instrument) in instruments_of(window.settings, run).items():
        if channel in ("pressure", "temperature") and where.any():
            ends = np.union1d(start[where], end[where])
            looks = (Condition(window.aside(t, t + 1), run, owner, channel, instrument) for t in ends.tolist())
            values = np.concatenate([look.measured_at(ends[n : n + 1]) for n, look in enumerate(looks)])
            change = np.zeros(len(where))
            change[where] = values[np.searchsorted(ends, end[where])] - values[np.searchsorted(ends, start[where])]
            size = np.abs(np.nan_to_num(change))
            estimate.influences.extend(estimate_of(run, channel, "spread", where, channel, size).influences)
    return estimate


def _unsteady(
    window: Window, run: str, meter: CounterMeter, samples: MeterSamples, counting: Bools
) -> tuple[Bools, Floats]:
    """A step is converted at the pressure of its start, which is a guess if the line was filled or vented in it."""
    transmitter = window.settings.runs[run].pressure
    if transmitter is None or not any_of(counting):
        return np.zeros(len(counting), bool), np.zeros(len(counting))
    ahead = window.aside(window.start, window.end + longest_step(meter) + 1)
    pressure = Condition(ahead, run, run, "pressure", transmitter)
    first, last = pressure.measured_at(np.concatenate((samples.time, samples.until))).reshape(2, -1)
    change = np.abs(last - first)
    return counting & (change > meter.pressure_change_limit * (first - pressure.lowest)), change
