"""From the velocity along a diameter to the mean velocity of the section."""

import numpy as np

from gasledger.core.arrays import Floats
from gasledger.core.meters import Values

LAMINAR_BELOW = 2300.0
TURBULENT_FROM = 4000.0
_LAMINAR_COEFFICIENT = 0.75


def path_reynolds(velocity: Values, bore: Values, density: Values, viscosity: Values) -> Floats:
    """Re = ρ·|V|·D / μ, from the path `velocity` in m/s, `bore` in m, `density` in kg/m³ and `viscosity` in Pa·s.

    >>> float(path_reynolds(-2.0, 0.1, 1000, 1e-3))
    200000.0
    """
    return np.asarray(density * np.abs(velocity) * bore / viscosity)


def hydraulic_coefficient(reynolds: Values) -> Floats:
    """Mean velocity over the velocity along a diameter: K_h = 1 / (1.119 − 0.011·lg Re).

    The formula is for developed turbulent flow, taken here as Re ≥ 4000, with Re from the path's velocity.
    A parabolic profile, up to Re = 2300, gives 3/4. Between the two no formula holds, and a straight line joins them.

    >>> hydraulic_coefficient(np.array([0, 1e4, 1e7])).round(5).tolist()
    [0.75, 0.93023, 0.95969]
    """
    turbulent = 1 / (1.119 - 0.011 * np.log10(np.maximum(reynolds, TURBULENT_FROM)))
    share = np.clip((reynolds - LAMINAR_BELOW) / (TURBULENT_FROM - LAMINAR_BELOW), 0, 1)
    return np.asarray(_LAMINAR_COEFFICIENT + share * (turbulent - _LAMINAR_COEFFICIENT))
