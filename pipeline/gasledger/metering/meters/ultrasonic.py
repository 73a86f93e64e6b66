"""Transit times to actual flow."""

import math
from collections.abc import Mapping
from functools import partial

import numpy as np

from gasledger.core.arrays import Floats
from gasledger.core.meters.profile import TURBULENT_FROM, hydraulic_coefficient, path_reynolds
from gasledger.core.meters.ultrasonic import path_sound_speed, path_velocity, time_from_frequency, time_from_phase
from gasledger.metering.gas import LineGas
from gasledger.metering.meters.equation import Flag, MeterFlow, MeterInput
from gasledger.metering.meters.paths import combine_paths
from gasledger.metering.samples import MeterSamples
from gasledger.metering.window import Window
from gasledger.station.meters.ultrasonic import UltrasonicMeter


def read(window: Window, run: str, meter: UltrasonicMeter) -> MeterSamples:
    return combine_paths(window, run, meter.channels, partial(_solve_paths, meter), meter.weights)


def _transit_time(meter: UltrasonicMeter, recorded: Floats) -> Floats:
    if meter.carrier:
        return time_from_phase(recorded, meter.carrier)
    return time_from_frequency(recorded) if meter.signal == "frequency" else recorded


def _solve_paths(meter: UltrasonicMeter, channels: Mapping[str, Floats]) -> tuple[list[Floats], list[Floats]]:
    velocities, sound_speeds = [], []
    for n, (path, length) in enumerate(zip(meter.paths, meter.lengths, strict=True), 1):
        times = [_transit_time(meter, channels[name]) - path.delay for name in meter.path_channels(n)]
        for time in times:
            # A dead path is recorded as a transit time of zero.
            time[time <= 0] = np.nan
        velocities.append(path_velocity(times[0], times[1], length, path.angle))
        sound_speeds.append(path_sound_speed(times[0], times[1], length))
    return velocities, sound_speeds


def flow(meter: UltrasonicMeter, velocity: Floats, gas: LineGas) -> MeterFlow:
    def meter_input(name: str) -> MeterInput:
        return MeterInput(meter.bore, 2 / meter.bore) if name == "bore" else MeterInput(velocity, 1 / velocity)

    found = MeterFlow(velocity * (math.pi * meter.bore**2 / 4), meter_input)
    if meter.hydraulic_coefficient:
        reynolds = path_reynolds(velocity, meter.bore, gas.state.density, meter.viscosity or gas.viscosity())
        coefficient = hydraulic_coefficient(reynolds)
        # A run that stands still needs no gas to say so.
        found.flow = np.where((velocity == 0) | (np.abs(found.flow) < meter.cut_off), 0.0, found.flow * coefficient)
        found.details = {"reynolds": reynolds, "hydraulic_coefficient": coefficient}
        slow = (reynolds < TURBULENT_FROM) & (np.abs(found.flow) > meter.cut_off)
        found.flags.append(
            Flag("meter_range", "profile", "the flow is not turbulent, so its profile is uncertain", slow)
        )
    return found
