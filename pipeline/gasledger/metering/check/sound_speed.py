"""Compares an ultrasonic meter's sound speed with the gas's, which checks meter, analysis and temperature at once."""

import numpy as np

from gasledger.core.arrays import Bools, Floats
from gasledger.core.gas.methods import prepare_gas
from gasledger.metering.gas import LineGas
from gasledger.metering.timeline import Timeline
from gasledger.metering.window import Window
from gasledger.station.checks import UltrasonicChecks

# The other methods give no sound speed, or one that is off by more than the limit.
_EXACT_ENOUGH = ("aga8-detail", "gerg-2008")


def check_sound_speed(
    window: Window,
    run: str,
    timeline: Timeline,
    measured: Floats,
    slow: Bools,
    line: LineGas,
) -> dict[str, Floats]:
    """The figures to store. There are none without a composition."""
    settings = window.settings
    checks = settings.runs[run].meter
    if not isinstance(checks, UltrasonicChecks) or line.model.composition is None:
        return {}
    computed = line.state.speed_of_sound
    if settings.compressibility.method not in _EXACT_ENOUGH or np.isnan(computed).all():
        detail = prepare_gas(line.model.composition, "aga8-detail")
        computed = detail.state(line.pressure, line.temperature, line.analysis).speed_of_sound
    deviation = measured / computed * 100 - 100
    deviation[slow] = np.nan
    cause = "the measured sound speed differs from the composition's by more than `gas_sound_speed_limit`"
    beyond = np.abs(deviation) > 100 * checks.gas_sound_speed_limit
    window.report(run, "sound_speed", "gas", cause, beyond, timeline.start, timeline.end)
    return {"computed_sound_speed_m_s": computed, "sound_speed_deviation_pct": deviation}
