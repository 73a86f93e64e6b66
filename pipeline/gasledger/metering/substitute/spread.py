"""The error of spreading a known total evenly over the time in which it passed."""

from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from gasledger.core.arrays import Bools, Ints
from gasledger.core.instants import DAY
from gasledger.metering.check.digest import quantile
from gasledger.metering.check.survey import Survey, runs_of
from gasledger.metering.samples import Estimate, MeterSamples, estimate_of
from gasledger.metering.substitute.repairs import FEWEST_TRIALS, MARGIN
from gasledger.metering.window import Window
from gasledger.station.calendar import to_datetime


def spread_estimate(
    window: Window, run: str, where: Bools, first: Ints, last: Ints, start: Ints, end: Ints, error: float
) -> Estimate:
    """Each element lasts from `first` to `last`, and is a part of a total that passed from `start` to `end`.

    What one part has too much another lacks. So the errors of a total that lies within the window cancel in it,
    and one that reaches beyond is a source of its own, which cancels over the two days that share it.
    """
    if window.edition < 2:
        return estimate_of(run, "meter", "spread", where, "flow", error, random=True)
    inside, size = where & (start >= window.start) & (end <= window.end), np.zeros(len(where))
    for total in np.unique(start[inside]).tolist():
        parts = np.flatnonzero(inside & (start == total))
        spans, half = (last - first)[parts], len(parts) // 2
        if half:
            early, late = spans[:half].sum(), spans[half:].sum()
            size[parts] = np.where(parts < parts[half], min(late / early, 1.0), -min(early / late, 1.0))
    estimate = estimate_of(run, "meter", "spread", where, "flow", error * size)
    for total in np.unique(start[where & ~inside]).tolist():
        parts = where & (start == total)
        whole = int(end[parts][0]) - total
        own = min(total + whole, window.end) - max(total, window.start)
        share = min((whole - own) / own, 1.0) * (1 if total + whole > window.end else -1)
        name = f"spread_{to_datetime(total):%Y%m%dT%H%MZ}"
        estimate.influences.extend(estimate_of(run, "meter", name, parts, "flow", error * share).influences)
    return estimate


def narrow_spread(survey: Survey, run: str, samples: MeterSamples) -> MeterSamples:
    """Where the look-back shows that the flow is more even than the default error allows for, that takes its place."""
    key = run, "meter"
    spread = next((estimate for estimate in samples.estimates if estimate.method == "spread"), None)
    if spread is None or not survey.knows(key) or survey.channels[key].has_set("interpolation_error"):
        return samples
    scale, past = np.ones(len(spread.where)), np.abs(survey.means(key)[:-1, : DAY // survey.blocks.length]).ravel()
    for first, last in runs_of(spread.where):
        start, end = samples.time[first], samples.until[last - 1]
        # How far a total reaches beyond the day is not known here.
        length = (end - start) * (1 + (start <= survey.start or end >= survey.end))
        blocks = max(-(-int(length) // survey.blocks.length), 2)
        if blocks * survey.blocks.length <= DAY and blocks < len(past):
            trials = sliding_window_view(past, blocks)
            trials = trials[trials.sum(axis=1) > 0]
            if len(trials) >= FEWEST_TRIALS:
                worst = np.abs(trials / trials.mean(axis=1, keepdims=True) - 1).max(axis=1)
                scale[first:last] = min(MARGIN * quantile(worst, 0.95), 1.0)
    influences = [replace(each, size=each.size * scale) if each.input == "flow" else each for each in spread.influences]
    narrowed = replace(spread, influences=influences)
    return replace(samples, estimates=[narrowed if each is spread else each for each in samples.estimates])
