"""A frequency difference to actual flow."""

from functools import cache

from gasledger.core.arrays import Floats
from gasledger.core.meters.frequency_difference import FrequencyMeter
from gasledger.metering.check.signals import single_channel
from gasledger.metering.gas import LineGas
from gasledger.metering.meters.equation import MeterFlow, MeterInput
from gasledger.metering.samples import MeterSamples
from gasledger.metering.window import Window
from gasledger.station.meters.frequency_difference import FrequencyDifferenceMeter


def read(window: Window, run: str, meter: FrequencyDifferenceMeter) -> MeterSamples:
    return single_channel(window, run, "frequency_difference")


def flow(meter: FrequencyDifferenceMeter, difference: Floats, gas: LineGas) -> MeterFlow:
    sound_speed = gas.state.speed_of_sound if meter.sound_speed is None else meter.sound_speed
    physics = FrequencyMeter(meter.bore, meter.angle_from_normal, meter.delay, sound_speed, meter.profile_factor)
    values = vars(physics) | {"frequency_difference": difference}
    slopes = cache(lambda: physics.sensitivities(difference))

    def meter_input(name: str) -> MeterInput:
        return MeterInput(values[name], slopes()[name] / (slopes()["frequency_difference"] * difference))

    found = MeterFlow(physics.flow(difference), meter_input)
    found.flow[difference == 0] = 0.0
    if meter.sound_speed is None:
        found.sound_speed_exponent = 2 * physics.delay_ratio / (1 + physics.delay_ratio)
    return found
