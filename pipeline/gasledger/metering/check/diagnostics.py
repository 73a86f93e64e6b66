"""What an ultrasonic meter's paths say about its health. These raise events, and change no quantity."""

import numpy as np

from gasledger.core.arrays import Bools, Floats, Ints
from gasledger.core.instants import microseconds
from gasledger.metering.events import lasting
from gasledger.metering.window import Window
from gasledger.station.checks import PATHS_NEEDED, UltrasonicChecks

MEASURED_SOUND_SPEED = "measured_sound_speed_m_s"


def profile_of(velocity: Floats) -> dict[str, Floats]:
    """From a row of velocities for each path, in order across the pipe. Each figure is 1 for a flat profile.

    >>> {name: round(float(v[0]), 3) for name, v in profile_of(np.array([[9.0], [11], [10], [8]])).items()}
    {'profile_factor': 1.235, 'symmetry': 1.111, 'crossflow': 1.0}
    """
    count = len(velocity)
    half = count // 2
    groups = {
        "profile_factor": (velocity[1:-1], velocity[:: max(count - 1, 1)]),
        "symmetry": (velocity[:half], velocity[count - half :]),
        "crossflow": (velocity[::2], velocity[1::2]),
    }
    with np.errstate(all="ignore"):
        return {
            name: above.mean(axis=0) / below.mean(axis=0)
            for name, (above, below) in groups.items()
            if count >= PATHS_NEEDED[name]
        }


def diagnose(
    window: Window,
    run: str,
    checks: UltrasonicChecks,
    time: Ints,
    until: Ints,
    mean: Floats,
    velocity: Floats,
    sound_speed: Floats,
    failed: Bools,
) -> dict[str, Floats]:
    """The figures to store, NaN where they mean nothing. `mean` is the velocity, where all paths give it."""

    def report(kind: str, channel: str, cause: str, beyond: Bools) -> None:
        if beyond.any():
            held = lasting(beyond, time, until, microseconds(checks.hold))
            window.report(run, kind, channel, cause, held, time, until)

    with np.errstate(all="ignore"):
        if failed.any():
            live = (~failed).sum(axis=0)
            measured = sum(np.where(failed, 0.0, sound_speed)) / live
            moving = np.abs(sum(np.where(failed, 0.0, velocity)) / live) >= checks.min_velocity
            moving = np.where(failed.any(axis=0), moving, np.abs(mean) >= checks.min_velocity)
        else:
            measured, moving = sum(sound_speed) / len(sound_speed), np.abs(mean) >= checks.min_velocity
        deviation = sound_speed * (100 / measured) - 100
        ratios = velocity / mean
    profile = profile_of(velocity)
    whole = moving & np.isfinite(mean) & ~failed.any(axis=0)
    if not whole.all():
        deviation[:, ~moving] = ratios[:, ~whole] = np.nan
        for values in profile.values():
            values[~whole] = np.nan

    figures = {MEASURED_SOUND_SPEED: measured, **profile}
    cause = "the path's sound speed differs from the mean by more than `path_sound_speed_limit`"
    for n, (off, ratio, is_failed) in enumerate(zip(deviation, ratios, failed, strict=True), 1):
        figures[f"path_{n}_sound_speed_deviation_pct"], figures[f"path_{n}_ratio"] = off, ratio
        report("sound_speed", f"path_{n}", cause, (np.abs(off) > 100 * checks.path_sound_speed_limit) & ~is_failed)
    for name, values in profile.items():
        forward, reverse = getattr(checks.baseline, name), getattr(checks.reverse_baseline, name)
        if forward or reverse:
            usual = np.where(mean > 0, forward or np.nan, reverse or np.nan)
            cause = f"the {name.replace('_', ' ')} differs from the baseline by more than `{name}_limit`"
            report("profile", name, cause, np.abs(values / usual - 1) > getattr(checks, f"{name}_limit"))
    return figures
