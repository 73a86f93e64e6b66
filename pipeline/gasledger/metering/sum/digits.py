"""How many digits of a figure are stored. More would only record rounding noise."""

import numpy as np

from gasledger.core.arrays import Floats

BUDGET_DIGITS, MEAN_DIGITS = 7, 10
# Python rounds each of these correctly, which numpy's power does not promise.
_POWERS = np.array([float(10**n) for n in range(301)])


def significant(values: Floats, digits: int) -> Floats:
    """
    >>> significant(np.array([0.000123456, -98765.4, 0.0, np.nan]), 3).tolist()
    [0.000123, -98800.0, 0.0, nan]
    """
    sizes = np.abs(values)
    exponent = np.floor(np.log10(sizes, out=np.zeros(sizes.shape), where=(sizes > 0) & (sizes < np.inf)))
    decimals = digits - 1 - exponent.astype(np.int64)
    up, down = _POWERS.take(decimals, mode="clip"), _POWERS.take(-decimals, mode="clip")
    return np.asarray(np.rint(values * up / down) * down / up + 0.0)
