"""The ideal gas's heat capacity, which the speed of sound needs."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from gasledger.core.arrays import Floats, Ints
from gasledger.core.gas.fundamental.terms import fill_powers
from gasledger.core.gas.tables.ideal_gas import HEAT_CAPACITIES

SERIES_LENGTH = 12
_SERIES_RANGE = np.log2([220.0, 400.0])  # K
_CENTRE = float(_SERIES_RANGE.mean())
_HALF_WIDTH = float(_SERIES_RANGE[1] - _CENTRE)


class HeatCapacity:
    """c_v/R of some components as ideal gases.

    Between 220 and 400 K a series in ln T matches the full expressions to 1e-10, and its coefficients mix once
    for each analysis rather than for each state.
    """

    def __init__(self, pure: Callable[[Floats], Floats]) -> None:
        """`pure` gives, for temperatures in K, one row for each component."""
        self._pure = pure
        nodes = np.cos(np.pi * (np.arange(SERIES_LENGTH) + 0.5) / SERIES_LENGTH)
        fitted = np.linalg.solve(np.vander(nodes, increasing=True), pure(np.exp2(_CENTRE + _HALF_WIDTH * nodes)).T)
        self.series: Floats = fitted / _HALF_WIDTH ** np.arange(SERIES_LENGTH)[:, None]

    def of_mixture(self, series: Floats, log2_temperature: Floats, fractions: Floats, analysis: Ints) -> Floats:
        """`series` holds each state's mixed coefficients, and `fractions` each analysis's mole fractions."""
        powers = np.empty((SERIES_LENGTH - 1, len(analysis)))
        np.subtract(log2_temperature, _CENTRE, out=powers[0])
        fill_powers(powers)
        capacity: Floats = np.einsum("kn,kn->n", series[1:], powers)
        capacity += series[0]
        beyond = powers[1] > _HALF_WIDTH**2
        if beyond.any():
            pure = self._pure(np.exp2(log2_temperature[beyond]))
            capacity[beyond] = (pure * fractions[:, analysis[beyond]]).sum(axis=0)
        return capacity


@lru_cache(maxsize=64)
def hyperbolic_heat_capacity(names: tuple[str, ...], scale: float = 1.0) -> HeatCapacity:
    """The form of DETAIL and GERG-2008: c_v/R = n3 − 1 + Σ n (y/sinh y)² + Σ n (y/cosh y)², with y = ϑ/T."""

    def pure(temperature: Floats) -> Floats:
        capacities = np.empty((len(names), len(temperature)))
        for capacity, name in zip(capacities, names, strict=True):
            constant, *row = HEAT_CAPACITIES[name]
            capacity[:] = constant - 1
            for factor, theta, function in zip(row[:4], row[4:], (np.sinh, np.cosh) * 2, strict=True):
                if theta:
                    ratio = theta / temperature
                    capacity += factor * (ratio / function(ratio)) ** 2
        return scale * capacities

    return HeatCapacity(pure)
