"""Transit times to actual flow."""

import math
from collections.abc import Mapping
from functools import partial

import numpy as np

from gasledger.core.arrays import Floats
from gasledger.core.meters.ultrasonic import path_sound_speed, path_velocity
from gasledger.process.meters.paths import combine_paths
from gasledger.process.samples import Inputs, MeterSamples
from gasledger.process.window import Window
from gasledger.station.meters.ultrasonic import UltrasonicMeter


def read(window: Window, run: str, meter: UltrasonicMeter) -> MeterSamples:
    channels = [f"t_{way}_{n}" for n in range(1, len(meter.paths) + 1) for way in ("against", "with")]
    return combine_paths(window, run, channels, partial(_solve_paths, meter), meter.weights)


def _solve_paths(meter: UltrasonicMeter, channels: Mapping[str, Floats]) -> tuple[list[Floats], list[Floats]]:
    velocities, sound_speeds = [], []
    for n, path in enumerate(meter.paths, 1):
        times = [channels[f"t_{way}_{n}"] - path.delay for way in ("against", "with")]
        for time in times:
            # A dead path is recorded as a transit time of zero.
            time[time <= 0] = np.nan
        velocities.append(path_velocity(times[0], times[1], path.length, path.angle))
        sound_speeds.append(path_sound_speed(times[0], times[1], path.length))
    return velocities, sound_speeds


def flow(meter: UltrasonicMeter, inputs: Inputs) -> Floats:
    return inputs.signal * (math.pi * meter.bore**2 / 4)
