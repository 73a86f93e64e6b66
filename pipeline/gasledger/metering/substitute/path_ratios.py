"""Learns from healthy samples what an ultrasonic meter's mean velocity is to the mean of some of its paths."""

from dataclasses import dataclass

import numpy as np

from gasledger.core.arrays import Bools, Floats, Ints

STILL = 0.1
"""Below this velocity in m/s, the ratio of two paths is noise."""
# The profile follows the logarithm of the Reynolds number, so each class of velocity is this much above the last.
_CLASS_STEP = 1.2
_FEWEST_SAMPLES = 24
_MOST_SAMPLES = 1000
# Sums of whole numbers are exact, so they do not depend on where the history begins.
_FIXED_POINT = 1e9
# No profile gives such a factor, and leaving it out keeps the sums from overflowing.
_LARGEST_FACTOR = 4.0


@dataclass(frozen=True)
class History:
    """Healthy samples. `velocity` has a row for each path."""

    time: Ints
    velocity: Floats
    mean: Floats


def _classes(velocity: Floats) -> Ints:
    """Counted from 1, and from −1 in reverse."""
    size = np.log(np.maximum(np.abs(velocity), STILL) / STILL) // np.log(_CLASS_STEP) + 1
    return np.asarray(np.where(velocity < 0, -size, size), np.int64)


def learned_factors(
    history: History, live_then: Floats, moments: Ints, live_now: Floats, period: int
) -> tuple[Floats, Bools, bool]:
    """For each moment, the mean of (whole mean / live paths' mean) over the latest healthy samples within `period`
    before it, in the nearest class of velocity that has enough of them in the same direction; NaN if none has.

    Also tells where that class is the sample's own or next to it, and whether older history would change nothing.
    """
    usable = (np.abs(live_then) >= STILL) & (np.abs(history.mean) < _LARGEST_FACTOR * np.abs(live_then))
    time, classes = history.time[usable], _classes(live_then[usable])
    factors = np.rint(history.mean[usable] / live_then[usable] * _FIXED_POINT).astype(np.int64)
    own = _classes(live_now)
    found, distance = np.full(len(moments), np.nan), np.full(len(moments), np.inf)
    full = np.zeros(len(moments), bool)
    for each in np.unique(classes).tolist():
        times, sums = time[classes == each], np.append(0, np.cumsum(factors[classes == each]))
        last = np.searchsorted(times, moments)
        first = np.maximum(np.searchsorted(times, moments - period), last - _MOST_SAMPLES)
        count, apart = last - first, np.abs(own - each)
        better = (count >= _FEWEST_SAMPLES) & (own * each > 0) & (apart < distance)
        found[better] = (sums[last] - sums[first])[better] / count[better] / _FIXED_POINT
        distance[better] = apart[better]
        full |= (apart == 0) & (count == _MOST_SAMPLES)
    return found, distance <= 1, bool(full.all())
