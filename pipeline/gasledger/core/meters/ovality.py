"""A round pipe flattened into an ellipse of the same perimeter.

Ovality is e = (D_max − D_min) / D, as a fraction. The source, a paper on the method error of clamp-on meters in an
out-of-round pipe, covers e up to 0.05. It misprints two formulas; these are the forms that give its own result.
"""

import numpy as np

from gasledger.core.arrays import Floats
from gasledger.core.meters import Values

STUDIED_UP_TO = 0.05


def semi_axes(bore: Values, ovality: Values) -> tuple[Floats, Floats]:
    """The major and minor semi-axes, in the unit of `bore`: b = 0.1·D·[3 − 2.5·e + √(4 − 1.25·e²)], a = b + D·e/2.

    They make Ramanujan's perimeter of the ellipse equal to π·D.

    >>> [round(float(axis), 5) for axis in semi_axes(100, 0.035)]
    [50.87117, 49.12117]
    """
    minor = bore * (3 - 2.5 * ovality + np.sqrt(4 - 1.25 * ovality**2)) / 10
    return np.asarray(minor + bore * ovality / 2), np.asarray(minor)


def area_error(ovality: Values) -> Floats:
    """The fraction by which a meter that assumes a round pipe reads high: δ = D² / (4·a·b) − 1.

    The transducers keep their spacing and the velocity profile is unchanged. The true flow is the reading / (1 + δ).

    >>> round(float(area_error(0.035)) * 100, 3)
    0.046
    """
    major, minor = semi_axes(1.0, ovality)
    return np.asarray(1 / (4 * major * minor) - 1)


def fixed_angle_errors(ovality: Values) -> tuple[Floats, Floats]:
    """Errors of the reading where refraction fixes the beam's angle, with the beam on the minor and the major axis.

    They are D/(2a) − 1 and D/(2b) − 1: of first order in e, and so far larger than `area_error`.

    >>> [round(float(error) * 100, 2) for error in fixed_angle_errors(0.035)]
    [-1.71, 1.79]
    """
    major, minor = semi_axes(1.0, ovality)
    return np.asarray(1 / (2 * major) - 1), np.asarray(1 / (2 * minor) - 1)


def bore_from_circumference(circumference: float, wall: float) -> float:
    """D = C/π − 2·h, from the outer `circumference` and the thickness of the `wall`, all in one unit.

    >>> round(bore_from_circumference(339.292, 4), 3)
    100.0
    """
    return circumference / np.pi - 2 * wall
