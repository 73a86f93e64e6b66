"""The state in which gas passed a volume corrector while it kept no records, from its own standard counter."""

from collections.abc import Callable

import numpy as np

from gasledger.core.arrays import Bools, Floats, Ints
from gasledger.core.instants import DAY
from gasledger.metering.check.digest import quantile
from gasledger.metering.reach import COUNTER_MEMORY, longest_step
from gasledger.metering.samples import MEAN_OF_STEP, MeterSamples
from gasledger.metering.substitute.conditions import Condition
from gasledger.metering.window import Window

# The start and end of the ordinary steps in a window, and the device's standard volume over the actual one in each.
PlainSteps = Callable[[Window, str], tuple[Ints, Ints, Floats]]
_FEWEST_STEPS = 3
_STEADY = 0.02
# As a share of the pressure: what the device's conversion may differ by at best, and by each Pa that Z is carried.
_LEAST_ERROR, _Z_PER_PASCAL = 0.002, 3e-8
# A pressure further than this factor from any that was seen comes of the counters' last digits, or of a fault.
_PLAUSIBLE = 2
# Reference conditions differ by up to this. With no steps to learn the device's from, they are taken to be ours.
_ANY_REFERENCE = 0.08


def told_by_device(
    window: Window, run: str, samples: MeterSamples, where: Bools, start: Ints, end: Ints, plain_steps: PlainSteps
) -> dict[str, Floats]:
    """For `MeterSamples.told`. The marked samples are parts of steps from `start` to `end`.

    The temperature is that at the step's ends, and the pressure the one that then gives the device's standard volume,
    in the way that it did in the steps nearby. So the device's reference conditions need not be known.
    """
    settings = window.settings.runs[run]
    if settings.pressure is None or settings.temperature is None or settings.pressure.constant is not None:
        return {}
    assert samples.device_rate is not None
    step = longest_step(settings.meter)
    told = {name: np.full(len(where), np.nan) for name in ("pressure", "temperature", "pressure_limit", MEAN_OF_STEP)}
    for first in np.unique(start[where]).tolist():
        rows = where & (start == first)
        last, rate, device = int(end[rows][0]), samples.signal[rows][0], samples.device_rate[rows][0]
        inner = np.array([first + (last - first) // 2])
        if not rate > 0 or not device > 0 or np.isfinite(_state(window, run, inner)[0][0]):
            continue
        pressures, temperatures = np.hstack([_state(window, run, np.array([moment])) for moment in (first, last)])
        usual = _usual_conversion(window, run, first, last, plain_steps)
        is_near = last - first <= DAY and abs(pressures[1] / pressures[0] - 1) < _ANY_REFERENCE
        if np.isnan(temperatures).all() or (usual is None and is_near):
            continue
        reference, temperature = window.settings.reference, np.nanmean(temperatures)
        factor, scatter, learned_at = usual or (
            reference.temperature / reference.pressure,
            _ANY_REFERENCE,
            reference.pressure,
        )
        pressure = device / rate * temperature / factor
        seen = np.append(pressures, learned_at)
        if np.nanmin(seen) / _PLAUSIBLE < pressure < np.nanmax(seen) * _PLAUSIBLE:
            told["pressure"][rows], told["temperature"][rows] = pressure - _air(window, run), temperature
            told["pressure_limit"][rows] = pressure * (
                scatter + _LEAST_ERROR + _Z_PER_PASCAL * abs(pressure - learned_at)
            )
            slack = told["pressure_limit"][rows][0]
            if usual and last - first <= step and pressures.min() - slack < pressure < pressures.max() + slack:
                told[MEAN_OF_STEP][rows] = 1.0
    # An error of the temperature is made up for by the pressure.
    return told | {"temperature_limit": np.zeros(len(where))}


def _air(window: Window, run: str) -> float:
    transmitter, barometer = window.settings.runs[run].pressure, window.settings.barometer
    is_gauge = transmitter is not None and transmitter.kind == "gauge"
    return ((barometer and barometer.constant) or 101_325.0) if is_gauge else 0.0


def _state(window: Window, run: str, moments: Ints) -> tuple[Floats, Floats]:
    """The absolute pressure and the temperature as measured."""
    settings, then = window.settings.runs[run], window.aside(int(moments[0]), int(moments[-1]) + 1)
    assert settings.pressure is not None
    assert settings.temperature is not None
    pressure = Condition(then, run, run, "pressure", settings.pressure).measured_at(moments) + _air(window, run)
    return pressure, Condition(then, run, run, "temperature", settings.temperature).measured_at(moments)


def _usual_conversion(
    window: Window, run: str, first: int, last: int, plain_steps: PlainSteps
) -> tuple[float, float, float] | None:
    """The device's ratio of volumes over p/T, its scatter, and the pressure at which that was seen."""
    for span in ((first - 2 * DAY, first + 1), (first - COUNTER_MEMORY, first + 1), (last, last + DAY)):
        start, end, ratio = plain_steps(window.aside(*span), run)
        if len(start) >= _FEWEST_STEPS:
            (pressure, temperature), (later, _) = _state(window, run, start), _state(window, run, end)
            steady = (np.abs(later / pressure - 1) < _STEADY) & np.isfinite(temperature)
            if np.count_nonzero(steady) >= _FEWEST_STEPS:
                factors = (ratio * temperature / pressure)[steady]
                factor = quantile(factors, 0.5)
                return factor, 1.5 * quantile(np.abs(factors / factor - 1), 0.9), quantile(pressure[steady], 0.5)
    return None
