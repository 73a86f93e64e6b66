"""From a running total's readings to what was counted in each step between them."""

from dataclasses import dataclass

import numpy as np

from gasledger.core.arrays import Bools, Floats, Ints

# Without a known largest flow, a wrap may count this share of the rollover in one period, or this many times the
# rate of the step before it.
_WRAP_SHARE = 0.001
_WRAP_SURGE = 3.0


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

    def _wraps(self, time: Ints, total: Floats) -> Bools:
        change = np.diff(total)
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

    def steps(self, time: Ints, total: Floats) -> Steps:
        """After a small step back, counting resumes from the level before it, so that nothing is counted twice."""
        change, wrap = np.diff(total), self._wraps(time, total)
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
