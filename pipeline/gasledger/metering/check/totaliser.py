"""From a running total's readings to what was counted in each step between them."""

from dataclasses import dataclass

import numpy as np

from gasledger.core.arrays import Bools, Floats, Ints, all_of, any_of, steps_of
from gasledger.core.instants import SECOND
from gasledger.metering.check.survey import run_bounds, runs_of

# Without a known largest flow, a wrap may count this share of the rollover in one period, or this many times the
# rate of the step before it.
_WRAP_SHARE = 0.001
_WRAP_SURGE = 3.0
# So many steps must have counted before a total can be called stale, and the one that catches up so much more.
_STEADY_STEPS, _BURST = 3, 1.7
_MINUTE = 60 * SECOND


@dataclass(frozen=True)
class Steps:
    """One element for each step. `counted` is NaN across a reset."""

    counted: Floats
    wrap: Bools
    reset: Bools
    backward: Bools


@dataclass(frozen=True)
class Totaliser:
    """How one counter behaves. Spans are in microseconds, and `fastest` is the most that it can count in one."""

    period: int
    longest_step: int
    context: int
    jitter: float
    rollover: float | None
    fastest: float | None
    excursion: int = 0
    """For how long false readings may last. In edition 1 it is 0: only dips within `context` and single highs count."""

    def _wraps(self, time: Ints, total: Floats) -> Bools:
        change = steps_of(total)
        if self.rollover is None:
            return np.zeros(len(change), bool)
        spans = np.diff(time)
        counted, allowed = change + self.rollover, np.maximum(spans, self.period)
        if self.fastest is not None:
            plausible = counted <= self.fastest * allowed
        else:
            before = np.append(0.0, np.where(spans <= self.longest_step, change / allowed, 0.0))[:-1]
            rate = np.maximum(_WRAP_SHARE * self.rollover / self.period, _WRAP_SURGE * before)
            plausible = (counted <= rate * allowed) & (total[1:] != 0)
        wraps: Bools = plausible & (change < -self.rollover / 2) & (counted >= 0)
        return wraps

    def false_readings(self, time: Ints, total: Floats) -> Bools:
        """Marks a dip from which the total soon returns, and a single reading that stands out above its neighbours."""
        if all_of(total[1:] > total[:-1]):
            return np.zeros(len(time), bool)
        if self.excursion:
            false = _false_zeros(total, self.jitter)
            false[~false] = self._excursions(time[~false], total[~false])
            false[~false] = self._stale(time[~false], total[~false])
            return false
        false = np.zeros(len(time), bool)
        falls = (np.diff(total) < -self.jitter) & ~self._wraps(time, total) & (np.diff(time) <= self.context)
        for low in (np.flatnonzero(falls) + 1).tolist():
            high = low - 1
            soon = total[low : np.searchsorted(time, time[low] + self.context, side="right")]
            if (back := soon >= total[high] - self.jitter).any():
                false[low : low + back.argmax()] = True
            elif high and max(time[low] - time[high], time[high] - time[high - 1]) <= self.longest_step:
                false[high] |= total[low] > 0 and total[low] >= total[high - 1] - self.jitter
        return false

    def _excursions(self, time: Ints, total: Floats) -> Bools:
        """A total cannot fall. So either some readings before a fall are false or some after it: the fewer are."""
        false = np.zeros(len(time), bool)
        falls = (np.diff(total) < -self.jitter) & ~self._wraps(time, total) & (np.diff(time) <= self.excursion)
        for low in (np.flatnonzero(falls) + 1).tolist():
            first, last = np.searchsorted(time, [time[low] - self.excursion, time[low] + self.excursion + 1]).tolist()
            returned = np.flatnonzero(total[low:last] >= total[low - 1] - self.jitter)
            below = np.flatnonzero(
                (total[first:low] <= total[low] + self.jitter) & (total[low] > 0) & (total[first:low] > 0)
            )
            dip = slice(low, low + int(returned[0])) if len(returned) else None
            high = slice(first + int(below[-1]) + 1, low) if len(below) else None
            # Readings that climbed to where they fell from, step by step, were true.
            if high and total[high.start] - total[high.start - 1] < (total[low - 1] - total[low]) / 2:
                high = None
            if found := [span for span in (dip, high) if span]:
                false[min(found, key=lambda span: span.stop - span.start)] = True
        return false

    def _stale(self, time: Ints, total: Floats) -> Bools:
        """A total that is written again and again, and then catches up in one step with the flow on either side."""
        false, counted, spans = np.zeros(len(time), bool), np.diff(total), np.diff(time)
        if counted.all():
            return false
        firsts, lasts = run_bounds(counted == 0)
        inner = (firsts >= _STEADY_STEPS) & (lasts + 2 < len(time))
        firsts, lasts = firsts[inner], lasts[inner]
        # Most pauses are those of a consumer, and are followed by no more than the step before them counted.
        every = counted / spans
        possible = (time[lasts + 2] - time[firsts] <= self.excursion) & (every[lasts] > _BURST * every[firsts - 1])
        possible &= (every[lasts] > _BURST * every[lasts + 1]) & (every[firsts - 2] > 0) & (every[lasts + 1] > 0)
        for first, last in zip(firsts[possible].tolist(), lasts[possible].tolist(), strict=True):
            beside = np.r_[first - _STEADY_STEPS : first, last + 1]
            rates = counted[beside] / spans[beside]
            # A coarse counter's steps repeat, and may well be none and then two.
            is_fine = len(np.unique(counted[beside].round(6))) == len(beside) or last - first > 2
            is_burst = counted[last] / spans[last] > _BURST * rates.max()
            is_burst &= max(spans[last], spans[beside].max()) <= self.longest_step
            mean = counted[last] / (time[last + 1] - time[first])
            false[first + 1 : last + 1] = is_fine and is_burst and 0 < rates.max() / 3 < mean < 3 * rates.min()
        return false

    def steps(self, time: Ints, total: Floats) -> Steps:
        """After a small step back, counting resumes from the level before it, so that nothing is counted twice."""
        change, wrap = steps_of(total), self._wraps(time, total)
        if not any_of((change < 0) | (change >= (self.rollover or np.inf) - self.jitter)):
            return Steps(change, wrap, wrap, wrap)
        if self.rollover is not None:
            # Jitter about zero looks like a whole turn.
            change = np.where(change >= self.rollover - self.jitter, change - self.rollover, change)
        backward = (change < 0) & (change >= -self.jitter)
        level = total.copy()
        for low in (np.flatnonzero(backward & (np.diff(time) <= self.longest_step)) + 1).tolist():
            soon = slice(low, np.searchsorted(time, time[low] + self.context, side="right"))
            near = np.logical_and.accumulate(total[soon] >= total[low - 1] - self.jitter)
            level[soon] = np.where(near, np.maximum(level[soon], total[low - 1]), level[soon])
        counted = np.where(backward, 0.0, np.maximum(np.diff(level) + wrap * (self.rollover or 0.0), 0.0))
        reset = (change < -self.jitter) & ~wrap
        return Steps(np.where(reset, np.nan, counted), wrap, reset, backward)


def _false_zeros(total: Floats, jitter: float) -> Bools:
    """Zeros after a total are a reset only once the counter is seen to go on from them."""
    false = np.zeros(len(total), bool)
    for first, last in runs_of(total == 0) if not total.all() else ():
        if first and total[first - 1] > jitter:
            false[first:last] = last == len(total) or total[last] >= total[first - 1] - jitter
    return false


def without_restarts(time: Ints, total: Floats, restarts: Ints, period: int) -> tuple[Floats, Bools]:
    """A total that restarts after the reading at each of some times, as one that runs on; bad readings stay NaN.

    Also marks each reading that follows a restart at which there was none, so that the day's end is unknown.
    """
    running, unknown = total.copy(), np.zeros(len(total), bool)
    known = np.flatnonzero(total >= 0)
    # A clock may be a little off, and a sample stands for its period anyway.
    slack = min(period, _MINUTE)
    for restart in restarts.tolist():
        next_ = int(np.searchsorted(time[known], restart + slack // 2, side="right"))
        if (
            next_ >= 2
            and total[known[next_ - 1]] < total[known[next_ - 2]]
            and time[known[next_ - 1]] >= restart - slack
        ):
            next_ -= 1
        if 0 < next_ < len(known):
            before, after = known[next_ - 1], known[next_]
            running[after:] += total[before]
            unknown[after] = time[before] < restart - slack
    return running, unknown
