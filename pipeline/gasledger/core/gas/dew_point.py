"""Whether a gas is all gas, by the Peng-Robinson equation of state with no binary interaction parameters.

    p = RT/(v − b) − a(T)/(v² + 2bv − b²)

Source: D.-Y. Peng and D. B. Robinson (1976); the test of stability is M. L. Michelsen's (1982). Water is left out,
so this is the hydrocarbon dew point. It hangs on the heaviest traces, and is no better than their analysis.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from gasledger.core.arrays import Bools, Floats
from gasledger.core.gas.tables.critical import ALKANES, CRITICAL_POINTS
from gasledger.core.gas.tables.iso6976 import MOLECULES

_OMEGA_A, _OMEGA_B = 0.45723553, 0.07779607
# v/b at the critical point.
_CRITICAL_VOLUME = 3.9514
_ROOT_TWO = np.sqrt(2.0)
_MOST_STEPS = 60
_COLDEST, _HOTTEST = 150.0, 500.0


@dataclass(frozen=True)
class _Mixture:
    """Tables have a row for each component and a column for each state. The parameters are free of dimension."""

    fractions: Floats
    root_a: Floats
    b: Floats
    wilson: Floats
    """Each component's share in the vapour over that in a liquid, roughly."""
    is_subcritical: Bools

    @classmethod
    def at(cls, composition: Mapping[str, Floats], pressure: Floats, temperature: Floats) -> "_Mixture":
        lumped: dict[str, Floats] = {}
        for name, fraction in composition.items():
            carbon, hydrogen, *others = MOLECULES[name][1:]
            if name not in CRITICAL_POINTS:
                is_hydrocarbon = carbon and hydrogen and not any(others)
                name = ALKANES[min(int(carbon), len(ALKANES)) - 1] if is_hydrocarbon else "methane"
            lumped[name] = lumped.get(name, np.zeros(len(pressure))) + fraction
        fractions = np.array(list(lumped.values()))
        fractions /= fractions.sum(axis=0)
        critical_t, critical_p, acentric = np.array([CRITICAL_POINTS[name] for name in lumped]).T[:, :, None]
        t, p = temperature / critical_t, pressure / critical_p
        slope = 0.37464 + 1.54226 * acentric - 0.26992 * acentric**2
        root_a = np.sqrt(_OMEGA_A * p) / t * np.abs(1 + slope * (1 - np.sqrt(t)))
        wilson = np.exp(5.373 * (1 + acentric) * (1 - 1 / t)) / p
        return cls(fractions, root_a, _OMEGA_B * p / t, wilson, temperature < (fractions * critical_t).sum(axis=0))

    def phase(self, fractions: Floats) -> tuple[Floats, Floats]:
        """The logarithms of the fugacity coefficients and v/b, of the root with the lower Gibbs energy."""
        root_a, b = (fractions * self.root_a).sum(axis=0), (fractions * self.b).sum(axis=0)
        a = root_a**2
        roots = _outer_roots(b - 1, a - 3 * b**2 - 2 * b, b**3 + b**2 - a * b)
        roots = np.where(roots > b, roots, roots[1])
        attraction = a / (2 * _ROOT_TWO * b) * np.log((roots + (1 + _ROOT_TWO) * b) / (roots + (1 - _ROOT_TWO) * b))
        is_dense = np.less(*(roots - np.log(roots - b) - attraction))
        z, attraction = (np.where(is_dense, pair[0], pair[1]) for pair in (roots, attraction))
        size = self.b / b
        return size * (z - 1) - np.log(z - b) - attraction * (2 * self.root_a / root_a - size), z / b


def _outer_roots(c2: Floats, c1: Floats, c0: Floats) -> Floats:
    """The smallest and the largest real root of z³ + c2·z² + c1·z + c0."""
    q, r = (c2**2 - 3 * c1) / 9, (2 * c2**3 - 9 * c2 * c1 + 27 * c0) / 54
    excess, radius = r**2 - q**3, np.sqrt(np.maximum(q, 1e-300))
    angle = np.arccos(np.clip(r / np.maximum(radius**3, 1e-300), -1, 1))
    three = -2 * radius * np.cos((angle + np.array([[0.0], [2 * np.pi]])) / 3)
    spread = np.sqrt(np.maximum(excess, 0))
    return np.asarray(np.where(excess < 0, three, np.cbrt(spread - r) - np.cbrt(spread + r)) - c2 / 3)


def phases(composition: Mapping[str, Floats], pressure: Floats, temperature: Floats) -> tuple[Bools, Bools]:
    """For each state (Pa, K), whether liquid would condense from the gas, and whether it is all liquid.

    >>> [bool(found[0]) for found in phases({"carbon_dioxide": np.ones(1)}, np.array([1.8e6]), np.array([233.15]))]
    [False, True]
    """
    mixture = _Mixture.at(composition, pressure, temperature)
    fugacity, volume = mixture.phase(mixture.fractions)
    is_liquid = mixture.is_subcritical & (volume < _CRITICAL_VOLUME)
    # A trial drop takes up the composition at which it is most nearly stable. It is so if its amounts exceed 1.
    drop = mixture.fractions / mixture.wilson
    for _ in range(_MOST_STEPS):
        before, drop = drop, mixture.fractions * np.exp(fugacity - mixture.phase(drop / drop.sum(axis=0))[0])
        if np.abs(drop - before).max() < 1e-6:
            break
    return (drop.sum(axis=0) > 1 + 1e-5) & ~is_liquid, is_liquid


def dew_point(composition: Mapping[str, float], pressure: float) -> float:
    """The highest temperature (K) at which there is liquid at a pressure (Pa), to 0.01 K; NaN if none above 150 K.

    >>> gas = {"methane": 88, "ethane": 6, "propane": 3, "n_butane": 1.2, "n_pentane": 0.3, "n_hexane": 0.15}
    >>> round(dew_point(gas | {"n_heptane": 0.04, "nitrogen": 1.31}, 40e5) - 273.15)
    5
    """
    low, high, points = _COLDEST, _HOTTEST, 200
    for _ in range(2):
        temperature = np.linspace(low, high, points)
        states = {name: np.full(points, fraction) for name, fraction in composition.items()}
        wet = np.flatnonzero(np.logical_or(*phases(states, np.full(points, pressure), temperature)))
        if len(wet) == 0:
            return np.nan
        low, high = temperature[wet[-1]], temperature[min(wet[-1] + 1, points - 1)]
    return float(low + high) / 2
