"""From an ultrasonic meter's path velocities to one mean velocity, with failed paths found and replaced."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from gasledger.core.arrays import Bools, Floats, Ints
from gasledger.core.instants import DAWN, microseconds
from gasledger.metering.check.diagnostics import diagnose
from gasledger.metering.check.digest import column_medians
from gasledger.metering.check.frozen import changes, frozen
from gasledger.metering.check.signals import condemned, overloaded, read_meter, sample_ends
from gasledger.metering.reach import longest_step
from gasledger.metering.samples import Estimate, MeterSamples, estimate_of
from gasledger.metering.substitute.path_ratios import STILL, History, learned_factors
from gasledger.metering.window import Window
from gasledger.station.checks import UltrasonicChecks

# Gives each path's velocity and sound speed from the meter's channels; NaN where a path has no valid reading.
PathSolver = Callable[[Mapping[str, Floats]], tuple[list[Floats], list[Floats]]]

# Stratified gas can part the sound speeds by more than a path's failure limit, but not by this.
_SLOW_FAILURE_LIMIT = 0.05
# In m/s, and wide enough for any gas and for a test on water.
_SOUND_SPEEDS = (100.0, 2500.0)
_LARGEST_MACH = 0.5
# Convection can drive two paths in opposite directions, but not both at this many m/s.
_BRISK = 1.0
# A velocity profile of unknown shape can put the live paths' mean off by this.
_UNKNOWN_PROFILE_ERROR = 0.1
# Recent samples usually suffice, so only this part of the learning period is read at first.
_FIRST_LOOK = 16
_CAUSES = {
    "learned_ratios": "a failed path is replaced from ratios learned on healthy samples",
    "baseline_ratios": "a failed path is replaced from the baseline's path_ratios",
    "live_paths": "a path has failed in still gas, and the others are averaged",
}


@dataclass(frozen=True)
class _Paths:
    """The tables have a row for each path. `mean` is NaN unless the sample is sound on all of them."""

    time: Ints
    until: Ints
    velocity: Floats
    sound_speed: Floats
    failed: Bools
    condemned: Bools
    mean: Floats


@dataclass(frozen=True)
class _PathMeter:
    run: str
    checks: UltrasonicChecks
    channels: Sequence[str]
    solve: PathSolver
    weights: Floats
    area: float

    def read(self, window: Window) -> _Paths:
        frame = read_meter(window, self.run, self.channels)
        time, until = frame.time, sample_ends(window, self.run, frame.time)
        velocity, sound_speed = map(np.array, self.solve(frame.values))
        failed = np.zeros(velocity.shape, bool)
        for cause, where in _failures(self.checks, time, velocity, sound_speed).items():
            for n in np.flatnonzero(where.any(axis=1)):
                window.report(self.run, "path_failed", f"path_{n + 1}", cause, where[n] & ~failed[n], time, until)
                failed[n] |= where[n]
        # A path without weight serves diagnostics alone.
        needed = self.weights > 0
        mean = _weighted(self.weights[needed], velocity if needed.all() else velocity[needed])
        bad = condemned(window, self.run, time, until, mean)
        mean[bad | failed[needed].any(axis=0)] = np.nan
        return _Paths(time, until, velocity, sound_speed, failed, bad, mean)

    def history(self, window: Window, start: int, end: int) -> History:
        paths = self.read(window.aside(start, end))
        spread = np.abs(paths.sound_speed / paths.sound_speed.mean(axis=0) - 1).max(axis=0)
        healthy = (paths.time >= start) & (paths.time < end) & np.isfinite(paths.mean) & ~paths.failed.any(axis=0)
        healthy &= spread <= self.checks.path_sound_speed_limit
        # A path that sticks passes for live at first, and must not teach its ratios meanwhile.
        moved = np.array([changes(row) for row in paths.velocity])
        after_gap = np.diff(paths.time, prepend=DAWN) > longest_step(window.settings.runs[self.run].meter)
        healthy &= moved.all(axis=0) | ~moved.any(axis=0) | after_gap
        return History(paths.time[healthy], paths.velocity[:, healthy], paths.mean[healthy])


def combine_paths(
    window: Window, run: str, channels: Sequence[str], solve: PathSolver, weights: Sequence[float]
) -> MeterSamples:
    """Samples whose signal is the weighted mean velocity."""
    checks = window.settings.runs[run].meter
    assert isinstance(checks, UltrasonicChecks)
    meter = _PathMeter(run, checks, channels, solve, np.array(weights), math.pi * checks.bore**2 / 4)
    paths = meter.read(window)
    signal, estimates = paths.mean.copy(), []
    if paths.failed.any():
        estimates = _replace_failed(window, meter, paths, signal)
    signal[overloaded(window, run, signal * meter.area, paths.time, paths.until)] = np.nan
    samples = MeterSamples(paths.time, paths.until, signal, estimates=estimates, range_checked=True)
    samples.slow = np.abs(signal) < checks.min_velocity
    # Judged on all paths as measured, so that no diagnostic depends on what was learned.
    samples.diagnostics = diagnose(
        window, run, checks, paths.time, paths.until, paths.mean, paths.velocity, paths.sound_speed, paths.failed
    )
    return samples


def _weighted(weights: Floats, rows: Floats) -> Floats:
    """Not a matrix product, whose rounding would depend on a sample's place in the array."""
    total: Floats = weights[0] * rows[0]
    for weight, row in zip(weights[1:], rows[1:], strict=True):
        total += weight * row
    return total


def _failures(checks: UltrasonicChecks, time: Ints, velocity: Floats, sound_speed: Floats) -> dict[str, Bools]:
    found = {"the path gives no valid reading": ~np.isfinite(velocity + sound_speed)}
    lowest, highest = np.fmin.reduce(sound_speed), np.fmax.reduce(sound_speed)
    backmost, foremost = np.fmin.reduce(velocity), np.fmax.reduce(velocity)
    slowest, fastest = _SOUND_SPEEDS
    if (lowest < slowest).any() or (highest > fastest).any():
        cause = "no gas has the path's sound speed; check the units of its readings and its length"
        found[cause] = (sound_speed < slowest) | (sound_speed > fastest)
    if (np.fmax(foremost, -backmost) > _LARGEST_MACH * lowest).any():
        found["the path's velocity is over half its sound speed"] = np.abs(velocity) > _LARGEST_MACH * sound_speed
    brisk = max(checks.min_velocity, _BRISK)
    if ((foremost > brisk) & (backmost < -brisk)).any():
        forward, backward = velocity > brisk, velocity < -brisk
        lead = forward.sum(axis=0) - backward.sum(axis=0)
        cause = "the path runs against the others; if it lasts, check whether its two columns are swapped"
        found[cause] = (forward & (lead <= 0)) | (backward & (lead >= 0))

    apart = np.flatnonzero(highest - lowest > checks.path_failure_limit * lowest)
    if len(apart):
        slow = np.abs(column_medians(velocity[:, apart])) < checks.min_velocity
        limit = np.where(slow, max(_SLOW_FAILURE_LIMIT, checks.path_failure_limit), checks.path_failure_limit)
        outlier = np.zeros(velocity.shape, bool)
        outlier[:, apart] = np.abs(sound_speed[:, apart] / column_medians(sound_speed[:, apart]) - 1) > limit
        found["the path's sound speed is beyond `path_failure_limit`; if it lasts, check length and delay"] = outlier

    moved = np.array([changes(row) for row in velocity])
    if not moved.all() and moved[:, 1:].any():
        moved &= np.isfinite(velocity)
        lively = 2 * (moved[:, 1:] & moved[:, :-1]).sum(axis=0) > len(velocity) - 1
        stuck = np.array([frozen(time, row, microseconds(checks.path_frozen_after)) for row in velocity])
        stuck[:, 1:] &= lively & (np.abs(velocity[:, 1:]) >= checks.min_velocity)
        found["the path has not changed for `path_frozen_after`, while the others do"] = stuck
    return found


def _replace_failed(window: Window, meter: _PathMeter, paths: _Paths, signal: Floats) -> list[Estimate]:
    """Fills in `signal`: the live paths' weighted mean, times what the whole mean is to theirs in a healthy meter."""
    checks, run, counted = meter.checks, meter.run, meter.weights > 0
    lost = paths.failed[counted].sum(axis=0)
    wanted = (lost > 0) & ~paths.condemned & (paths.until > window.start) & (paths.time < window.end)
    fewest = min(checks.min_paths or counted.sum() // 2 + 1, counted.sum())
    too_few = wanted & (counted.sum() - lost < fewest)
    window.report(run, "missing", "meter", "too few paths are live", too_few, paths.time, paths.until)
    rows = np.flatnonzero(wanted & ~too_few)
    if len(rows) == 0:
        return []

    patterns, pattern_of = np.unique(paths.failed[:, rows], axis=1, return_inverse=True)
    groups = []
    for n, failed in enumerate(patterns.T):
        weights, group = np.where(failed, 0.0, meter.weights), rows[pattern_of.ravel() == n]
        groups.append((weights / weights.sum(), group))
        signal[group] = _weighted(groups[-1][0], np.where(failed[:, None], 0.0, paths.velocity[:, group]))

    factor, similar = np.full(len(signal), np.nan), np.ones(len(signal), bool)
    period = microseconds(checks.learning_period)
    for look in (period // _FIRST_LOOK, period) if period else ():
        history = meter.history(window, int(paths.time[rows[0]]) - look, int(paths.time[rows[-1]]) + 1)
        settled = True
        for weights, group in groups:
            then, now = _weighted(weights, history.velocity), signal[group]
            factor[group], similar[group], full = learned_factors(history, then, paths.time[group], now, period)
            settled &= full
        if settled:
            break

    methods = {"learned_ratios": np.isfinite(factor)}
    for weights, group in groups:
        for sign, baseline in ((1, checks.baseline), (-1, checks.reverse_baseline)):
            if baseline.path_ratios:
                unknown = group[np.isnan(factor[group]) & (sign * signal[group] > 0)]
                ratios = np.array(baseline.path_ratios)
                factor[unknown] = (meter.weights @ ratios) / (weights @ ratios)
    methods["baseline_ratios"] = np.isfinite(factor) & ~methods["learned_ratios"]
    methods["live_paths"] = wanted & np.isnan(factor) & (np.abs(signal) < STILL)
    factor[methods["live_paths"]] = 1.0
    signal[rows] *= factor[rows]
    cause = "a path has failed, and no ratios are known to replace it; give the baseline's path_ratios"
    window.report(run, "missing", "meter", cause, wanted & ~too_few & np.isnan(signal), paths.time, paths.until)

    error = checks.path_error * lost * np.where(similar & methods["learned_ratios"], 1, 2)
    error[methods["live_paths"]] = _UNKNOWN_PROFILE_ERROR
    for method, where in methods.items():
        window.report(run, "substituted", "meter", _CAUSES[method], where, paths.time, paths.until)
    return [estimate_of(run, "meter", name, where, "flow", error) for name, where in methods.items() if where.any()]
