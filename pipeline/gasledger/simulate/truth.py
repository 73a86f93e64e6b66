"""What really flows through a synthetic station: pure functions of time, so any slice of it can be made alone."""

import zlib
from typing import NamedTuple

import numpy as np

from gasledger.core.arrays import Floats, Ints
from gasledger.core.instants import DAY, HOUR

_MEAN_GAS = {
    "nitrogen": 0.016,
    "carbon_dioxide": 0.011,
    "ethane": 0.045,
    "propane": 0.012,
    "isobutane": 0.0018,
    "n_butane": 0.0022,
    "isopentane": 0.0005,
    "n_pentane": 0.0004,
    "n_hexane": 0.0005,
}


class Line(NamedTuple):
    """Mean velocity (m/s), absolute pressure (Pa) and temperature (K) in one run."""

    velocity: Floats
    pressure: Floats
    temperature: Floats


def noise(time: Ints, label: str) -> Floats:
    """Uniform in ±1, decided by the time and the label alone (the SplitMix64 finaliser)."""
    bits = time.astype(np.uint64) + np.uint64(zlib.crc32(label.encode()) << 31)
    for shift, multiplier in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        bits = (bits ^ (bits >> np.uint64(shift))) * np.uint64(multiplier)
    return (bits >> np.uint64(11)) / 2.0**52 - 1


def _wave(time: Ints, period: float, label: str) -> Floats:
    return np.sin(2 * np.pi * (time / period + zlib.crc32(label.encode()) / 2**32))


def line_at(time: Ints, station: str, run: str, *, reversing: bool = False) -> Line:
    """Demand follows the day, and pressure falls as demand rises. A reversing station flows backwards for hours."""
    label = f"{station}/{run}"
    demand = _wave(time, DAY, station) + 0.3 * _wave(time, 7.3 * HOUR, label)
    velocity = (3.0 + 7.0 * demand if reversing else 11.0 + 3.5 * demand) * (1 + 0.004 * noise(time, label))
    pressure = 5.0e6 - 1.2e5 * demand + 4e4 * _wave(time, 3.7 * DAY, station) + 400 * noise(time, f"{label}/p")
    temperature = 285.0 + 2.5 * _wave(time, DAY, f"{station}/t") + 0.02 * noise(time, f"{label}/t")
    return Line(velocity, pressure, temperature)


def gas_at(time: Ints, station: str) -> dict[str, Floats]:
    """Mole fractions, drifting by some per cent of each."""
    others = {
        name: mean * (1 + 0.06 * _wave(time, 1.7 * DAY, station + name) + 0.002 * noise(time, station + name))
        for name, mean in _MEAN_GAS.items()
    }
    return {"methane": 1 - np.sum(list(others.values()), axis=0), **others}
