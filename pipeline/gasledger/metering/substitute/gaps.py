"""A run's samples, with the gaps filled that its settings allow to be."""

import numpy as np

from gasledger.core.arrays import Floats, Ints
from gasledger.core.instants import DAWN, microseconds
from gasledger.metering.reach import longest_bridge, short_gap_margin
from gasledger.metering.samples import OF_DEVICE, MeterSamples, estimate_of
from gasledger.metering.timeline import grid_within
from gasledger.metering.window import ReadMeter, Window
from gasledger.station.meters.base import Meter
from gasledger.station.meters.counter import CounterMeter

_CAUSES = {
    "interpolated": "a short gap in the flow is interpolated",
    "long_gap_interpolate": "a long gap in the flow is interpolated",
    "long_gap_last_good": "a long gap in the flow is filled with the last good value",
}


def samples_of(window: Window, run: str, read: ReadMeter) -> MeterSamples:
    meter = window.settings.runs[run].meter
    if isinstance(meter, CounterMeter):
        # What passed during a gap has been counted, so there is nothing to interpolate.
        return read(window, run, meter)
    margin = short_gap_margin(meter)
    samples = _read(window.widened(margin, margin), run, meter, read)
    if bridge := longest_bridge(meter):
        valid = np.isfinite(samples.signal)
        back = 0 if (samples.time[valid] <= window.start).any() else bridge
        ahead = 0 if (samples.until[valid] >= window.end).any() else bridge
        if back or ahead:
            samples = _read(window.aside(window.start - margin - back, window.end + margin + ahead), run, meter, read)
    return _filled(window, run, meter, samples)


def _read(window: Window, run: str, meter: Meter, read: ReadMeter) -> MeterSamples:
    """Without the earlier samples that served only to judge these."""
    samples = read(window, run, meter)
    first = np.searchsorted(samples.until, window.start, side="right")
    return samples.select(slice(first, np.searchsorted(samples.time, window.end)))


def _filled(window: Window, run: str, meter: Meter, samples: MeterSamples) -> MeterSamples:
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
    _forget_neighbour(filled, new)

    size, half_step = np.abs(filled.signal[new]), np.abs(samples.signal[after] - samples.signal[before]) / 2
    error: Floats = np.zeros(len(filled.time))
    error[new] = np.divide(half_step, size, out=np.zeros(len(new)), where=size > 0)
    error[new] += np.where(is_short, meter.interpolation_error, meter.long_gap_error)
    for method, rows in (("interpolated", new[is_short]), (f"long_gap_{meter.long_gap_rule}", new[~is_short])):
        if len(rows):
            where = np.zeros(len(error), bool)
            where[rows] = True
            filled.estimates.append(estimate_of(run, "meter", method, where, "flow", error))
            window.report(run, "substituted", "meter", _CAUSES[method], where, filled.time, filled.until)
    return filled


def _forget_neighbour(samples: MeterSamples, new: Ints) -> None:
    """The new samples began as copies of the one before their gap."""
    for values in samples.diagnostics.values():
        values[new] = np.nan
    of_device = [values for name, values in samples.extras.items() if name.startswith(OF_DEVICE)]
    for values in of_device if samples.device_rate is None else (*of_device, samples.device_rate):
        values[new] = np.nan
    for estimate in samples.estimates:
        estimate.where[new] = False
        for influence in estimate.influences:
            np.asarray(influence.size)[new] = 0.0
