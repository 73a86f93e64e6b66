"""Expansion of an ultrasonic meter's body away from the conditions of its calibration.

Source: Podchashynskyi, Chepiuk, Omelchuk, Shavurska and Mazurchuk (2022), on the accuracy of the ultrasonic method,
formulas (27) and (28).
"""

import numpy as np

from gasledger.core.arrays import Floats
from gasledger.core.meters import Values

# The flanged figure is one reading of an ambiguous print, and is unconfirmed.
JOINT_COEFFICIENTS = {"flanged": 0.25, "welded": 1.75}
NEGLIGIBLE_ERROR = 1e-3


def body_error(
    temperature_rise: Values,
    pressure_rise: Values,
    *,
    expansion: float,
    bore: float,
    wall: float,
    modulus: float,
    joint_coefficient: float,
) -> Floats:
    """The signed relative error of the reading: δ = −[3·α·ΔT + k·D·ΔP / (w·E)]. The true flow is the reading / (1 + δ).

    The rises since calibration are in K and Pa, the linear `expansion` (α) in 1/K, `bore` (D) and the thickness of
    the `wall` (w) in m, and Young's `modulus` (E) in Pa. It holds for a thin wall and small strains.

    >>> steel = dict(expansion=11.5e-6, bore=0.2, wall=0.01, modulus=2e11)
    >>> round(float(body_error(15, 4.9e6, **steel, joint_coefficient=JOINT_COEFFICIENTS["welded"])) * 100, 4)
    -0.1375
    """
    return np.asarray(-3 * expansion * temperature_rise - joint_coefficient * bore / (wall * modulus) * pressure_rise)


def counted_error(error: Values) -> Floats:
    """The 0.1 % rule: an uncorrected body error enters the budget only where its magnitude is greater.

    >>> counted_error(np.array([-0.001375, -0.00064])).tolist()
    [-0.001375, 0.0]
    """
    return np.where(np.abs(error) <= NEGLIGIBLE_ERROR, 0.0, error)
