"""NX19 mod.: GOST 30319.2-96, formulas 6 to 18."""

import numpy as np

from gasledger.core.arrays import Floats
from gasledger.core.gas.gost30319 import DensityGas
from gasledger.core.gas.simplified import STEP

# The state itself, then a step up and down in pressure, and in temperature.
_PRESSURE_STEPS = 1 + STEP * np.array([0, 1, -1, 0, 0])[:, None]
_TEMPERATURE_STEPS = 1 + STEP * np.array([0, 0, 0, 1, -1])[:, None]


class Nx19Gas(DensityGas):
    name = "nx19"
    calorific_range = (32, 40)

    def _equation(self, pressure: Floats, temperature: Floats, parameters: Floats) -> tuple[Floats, Floats, Floats]:
        density, nitrogen, carbon_dioxide, _ = parameters
        critical_pressure = 2.9585e6 * (1.608 - 0.05994 * density + carbon_dioxide - 0.392 * nitrogen)
        critical_temperature = 88.25 * (0.9915 + 1.759 * density - carbon_dioxide - 1.681 * nitrogen)
        p = 0.6714 * pressure / critical_pressure * _PRESSURE_STEPS + 0.0147
        t = 0.71892 * temperature / critical_temperature * _TEMPERATURE_STEPS + 0.0007
        z = _compression(p, t)
        excess = t[0] - 1.09
        in_a_region = (p[0] <= 2) & (excess <= 0.3) & (excess >= np.where(p[0] < 1.3, -0.25, -0.21))
        by_pressure, by_temperature = (z[1::2] - z[2::2]) / (2 * STEP * z[0])
        return np.where(in_a_region, z[0], np.nan), 1 - by_pressure, -1 - by_temperature


def _compression(p: Floats, t: Floats) -> Floats:
    """Z from the adjusted pressure and temperature."""
    t2 = t * t
    theta1 = t2 * t2 * t / (t2 * (6.60756 * t - 4.42646) + 3.22706)
    theta0 = (t2 * (1.77218 - 0.8879 * t) + 0.305131) * theta1 / (t2 * t2)
    b1 = 2 * theta1 / 3 - theta0**2
    b0 = theta0 * (theta1 - theta0**2) + 0.1 * theta1 * p * (_correction(p, t - 1.09) - 1)
    b2 = np.cbrt(b0 + np.sqrt(b0**2 + b1**2 * b1))
    return np.asarray((1 + 0.00132 / t**3.25) ** 2 * p / (10 * (b1 / b2 - b2 + theta0)))


def _correction(p: Floats, excess: Floats) -> Floats:
    """F in the three regions, which join without a jump."""
    leading, fading = 0.00075 * p**2.3, np.exp(-20 * np.abs(excess))
    root, squared = np.sqrt(np.abs(excess)), excess**2
    warm = leading * fading + 0.0011 * root * (p * (2.17 - p + 1.4 * root)) ** 2
    cold = 1.317 * p * (1.69 - p**2) * squared**2
    series = excess * (0.03249 + excess * (2.0167 + excess * (18.028 + excess * (42.844 + 200 * squared))))
    cold_dense = 0.455 * (1.3 - p) * (1.69 * 2**1.25 - p**2) * series
    return np.asarray(np.where(excess >= 0, warm, leading * (2 - fading) + np.where(p < 1.3, cold, cold_dense)))


prepare = Nx19Gas
