"""A run's samples, with the gaps filled that its settings allow to be."""

import numpy as np

from gasledger.core.arrays import Floats
from gasledger.core.instants import DAWN, microseconds
from gasledger.metering.check.survey import Survey
from gasledger.metering.reach import longest_bridge, short_gap_margin
from gasledger.metering.samples import MeterSamples, estimate_of
from gasledger.metering.substitute.flow import repaired
from gasledger.metering.substitute.repairs import backtest
from gasledger.metering.substitute.spread import narrow_spread
from gasledger.metering.timeline import grid_within
from gasledger.metering.window import ReadMeter, Window
from gasledger.station.meters.base import Meter
from gasledger.station.meters.counter import CounterMeter

_CAUSES = {
    "interpolated": "a short gap in the flow is interpolated",
    "long_gap_interpolate": "a long gap in the flow is interpolated",
    "long_gap_last_good": "a long gap in the flow is filled with the last good value",
}


def recorded_samples(window: Window, run: str, read: ReadMeter) -> MeterSamples:
    """As the meter gave them, with those just outside the window from which a short gap is interpolated."""
    if run not in window.samples:
        meter = window.settings.runs[run].meter
        if isinstance(meter, CounterMeter):
            window.samples[run] = read(window, run, meter)
        else:
            margin = short_gap_margin(meter)
            window.samples[run] = _read(window.widened(margin, margin), run, meter, read)
    return window.samples[run]


def samples_of(window: Window, run: str, read: ReadMeter, survey: Survey | None) -> MeterSamples:
    meter = window.settings.runs[run].meter
    samples = _believed(window, run, recorded_samples(window, run, read))
    # What passed during a counter's gap has been counted, so there is nothing to interpolate.
    if not isinstance(meter, CounterMeter):
        if bridge := longest_bridge(meter):
            valid, margin = np.isfinite(samples.signal), short_gap_margin(meter)
            back = 0 if (samples.time[valid] <= window.start).any() else bridge
            ahead = 0 if (samples.until[valid] >= window.end).any() else bridge
            if back or ahead:
                wider = window.aside(window.start - margin - back, window.end + margin + ahead)
                samples = _believed(window, run, _read(wider, run, meter, read))
        samples = _filled(window, run, meter, samples, survey)
    return repaired(window, run, narrow_spread(survey, run, samples), survey) if survey else samples


def _believed(window: Window, run: str, samples: MeterSamples) -> MeterSamples:
    if not window.verdicts or not (condemned := window.condemned((run, "meter"), samples.time)).any():
        return samples
    believed = samples.select(np.arange(len(samples.time)))
    believed.signal[condemned] = np.nan
    believed.forget(np.flatnonzero(condemned))
    return believed


def _read(window: Window, run: str, meter: Meter, read: ReadMeter) -> MeterSamples:
    """Without the earlier samples that served only to judge these."""
    samples = read(window, run, meter)
    first = np.searchsorted(samples.until, window.start, side="right")
    return samples.select(slice(first, np.searchsorted(samples.time, window.end)))


def _filled(window: Window, run: str, meter: Meter, samples: MeterSamples, survey: Survey | None) -> MeterSamples:
    """A gap is the time between two valid samples in which none stands. It gets a sample every `sample_period`."""
    is_valid = np.isfinite(samples.signal)
    if is_valid.all() and np.array_equal(samples.until[:-1], samples.time[1:]):
        return samples
    valid, short = np.flatnonzero(is_valid), microseconds(meter.interpolate_up_to)
    start, end = samples.until[valid[:-1]], samples.time[valid[1:]]
    fillable = (start < end) & (end - start <= max(short, longest_bridge(meter)))
    start, end, before, after = start[fillable], end[fillable], valid[:-1][fillable], valid[1:][fillable]
    gap, time, until = grid_within(start, end, microseconds(meter.sample_period), window.start, window.end)
    if len(gap) == 0:
        return samples

    in_gap = samples.time < np.append(end, DAWN)[np.searchsorted(start, samples.time, side="right") - 1]
    kept, before, after = np.flatnonzero(~in_gap), before[gap], after[gap]
    places = np.searchsorted(samples.time[kept], time)
    filled, new = samples.select(np.insert(kept, places, before)), places + np.arange(len(gap))
    filled.time[new], filled.until[new] = time, until

    is_short = (end - start <= short)[gap]
    share = (time - samples.time[before]) / (samples.time[after] - samples.time[before])
    share[~is_short & (meter.long_gap_rule == "last_good")] = 0.0
    extras = zip(filled.extras.values(), samples.extras.values(), strict=True)
    for target, source in ((filled.signal, samples.signal), *extras):
        target[new] = source[before] + share * (source[after] - source[before])
    # The new samples began as copies of the one before their gap.
    filled.forget(new)
    filled.forget_device(new)

    size, half_step = np.abs(filled.signal[new]), np.abs(samples.signal[after] - samples.signal[before]) / 2
    error: Floats = np.zeros(len(filled.time))
    error[new] = np.divide(half_step, size, out=np.zeros(len(new)), where=size > 0)
    short_error = np.full(len(new), meter.interpolation_error)
    if survey and survey.knows((run, "meter")) and "interpolation_error" not in meter.model_fields_set:
        usual = survey.habits((run, "meter"))
        limit = backtest(survey, (run, "meter"), short, closed=True, along_course=False) + (usual.step if usual else 0)
        np.divide(limit, size, out=short_error, where=(size > 0) & np.isfinite(limit))
    error[new] += np.where(is_short, short_error, meter.long_gap_error)
    for method, rows in (("interpolated", new[is_short]), (f"long_gap_{meter.long_gap_rule}", new[~is_short])):
        if len(rows):
            where = np.zeros(len(error), bool)
            where[rows] = True
            filled.estimates.append(estimate_of(run, "meter", method, where, "flow", error))
            window.report(run, "substituted", "meter", _CAUSES[method], where, filled.time, filled.until)
    return filled
