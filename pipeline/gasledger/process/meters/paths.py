"""From an ultrasonic meter's path velocities to one mean velocity."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from gasledger.core.arrays import Floats
from gasledger.process.meters.signals import as_samples, read_meter
from gasledger.process.samples import MeterSamples
from gasledger.process.window import Window

# Gives each path's velocity and sound speed from the meter's channels; NaN where a path has no valid reading.
PathSolver = Callable[[Mapping[str, Floats]], tuple[list[Floats], list[Floats]]]


def combine_paths(
    window: Window, run: str, channels: Sequence[str], solve: PathSolver, weights: Sequence[float]
) -> MeterSamples:
    """Samples whose signal is the weighted mean velocity."""
    frame = read_meter(window, run, channels)
    velocities, sound_speeds = solve(frame.values)
    mean = np.zeros(len(frame.time))
    for weight, velocity in zip(weights, velocities, strict=True):
        mean += weight * velocity
    samples = as_samples(window, run, frame, mean)
    samples.diagnostics["measured_sound_speed_m_s"] = sum(sound_speeds, np.zeros(len(mean))) / len(sound_speeds)
    return samples
