"""The factor k by which a rough pipe raises the flow through a nozzle.

Source: a paper that compares roughness corrections for nozzles and Venturi nozzles. Only its formula (7) and its
tables are legible: the rest is rebuilt from those tables or recalled from the standards, as each docstring says.
Throughout, A = 10⁴·R/D with R the pipe's equivalent roughness, and m = β².
"""

from typing import Literal, get_args

import numpy as np

from gasledger.core.arrays import Floats
from gasledger.core.meters import Values

RoughnessMethod = Literal["none", "older", "standard", "paper"]
METHODS: tuple[RoughnessMethod, ...] = get_args(RoughnessMethod)

MEASURED_RANGE = (5.0, 50.0)
"""The values of A that the experiments behind the paper cover."""

_PAPER_POLYNOMIAL = (6.969824, -31.062773, 54.156802, -44.878688, 21.449528, -4.790455)
_SMOOTH_BETAS = (0.35, 0.36, 0.38, 0.40, 0.42, 0.44, 0.46, 0.48, 0.50, 0.60, 0.70, 0.77, 0.80)
_SMOOTH_MEAN_ROUGHNESS = (8.0, 5.9, 4.3, 3.4, 2.8, 2.4, 2.1, 1.9, 1.8, 1.4, 1.3, 1.2, 1.2)


def relative_roughness(roughness: Values, bore: Values) -> Floats:
    """A = 10⁴·R/D, with both lengths in one unit."""
    return np.asarray(1e4 * roughness / bore)


def standard_r0(relative: Values) -> Floats:
    """r₀ = 4.5·lg A − 2.5, the form of GOST 8.563.1.

    >>> float(standard_r0(10))
    2.0
    """
    return np.asarray(4.5 * np.log10(relative) - 2.5)


def paper_r0(relative: Values) -> Floats:
    """r₀ as a quintic in lg A, for 5 ≤ A ≤ 50 only. Its coefficients are fitted to the paper's ten printed values.

    >>> round(float(paper_r0(10)), 5)
    1.84424
    """
    return np.asarray(np.polyval(_PAPER_POLYNOMIAL, np.log10(relative)))


def reynolds_weight(reynolds: Values) -> Floats:
    """A_Re = 1 − (lg Re − 6)²/4, held at 0 below Re = 10⁴ and at 1 above 10⁶. Recalled, and unconfirmed below 10⁶.

    >>> reynolds_weight(np.array([0, 1e5, 1e7])).tolist()
    [0.0, 0.75, 1.0]
    """
    return np.asarray(1 - (np.log10(np.clip(reynolds, 1e4, 1e6)) - 6) ** 2 / 4)


def older_factor(beta: Values, bore: Values) -> Floats:
    """k = (1.0020 − 0.0318·m + 0.0907·m²) − (0.0062 − 0.1017·m + 0.2972·m²)·D, with the `bore` D in m.

    It is 1 for D ≥ 0.3 m or m ≤ 0.27, and assumes ordinary roughness. Recalled from RD 50-213-80, unconfirmed.

    >>> round(float(older_factor(0.8, 0.1)), 6)
    1.012514
    """
    m = np.square(beta)
    factor = (1.0020 - 0.0318 * m + 0.0907 * m**2) - (0.0062 - 0.1017 * m + 0.2972 * m**2) * bore
    return np.where((bore >= 0.3) | (m <= 0.27), 1.0, factor)


def roughness_factor(
    method: RoughnessMethod, beta: Values, bore: Values, roughness: float, reynolds: Values = 1e6
) -> Floats:
    """k = 1 + m²·r₀·A_Re/100 by the standard or the paper's method, or `older_factor`. Lengths are in m.

    The standard method drops a correction m²·r₀ of 0.05 % or less. The paper's own condition is lost: 0.06 %
    reproduces its table. Below A = 5, where the paper has no data, the standard method stands in.

    >>> [round(float(roughness_factor(method, 0.8, 0.1, 0.5e-3)), 5) for method in ("standard", "paper")]
    [1.02108, 1.03092]
    """
    if method == "older":
        return older_factor(beta, bore)
    if method == "none":
        return np.ones(np.broadcast(beta, bore, reynolds).shape)
    # Any pipe with A under 1 is smooth, and the floor keeps the logarithm finite.
    relative = np.maximum(relative_roughness(roughness, bore), 1.0)
    percent = beta**4 * standard_r0(relative)
    percent = np.where(percent <= 0.05, 0.0, percent)
    if method == "paper":
        fitted = beta**4 * paper_r0(relative)
        # Rounded, so that a pipe at exactly A = 5 does not fall short by the last bit of a division.
        percent = np.where(relative.round(9) < MEASURED_RANGE[0], percent, np.where(fitted <= 0.06, 0.0, fitted))
    return np.asarray(1 + percent * reynolds_weight(reynolds) / 100)


def smooth_limit(beta: Values) -> Floats:
    """The largest A at which ISO 5167-3 lets a nozzle go uncorrected, taking R = π·Ra. Recalled, unconfirmed.

    >>> round(float(smooth_limit(0.6)), 1)
    4.4
    """
    return np.asarray(np.pi * np.interp(beta, _SMOOTH_BETAS, _SMOOTH_MEAN_ROUGHNESS))
