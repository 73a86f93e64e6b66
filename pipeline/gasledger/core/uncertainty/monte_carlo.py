"""Propagation of distributions by trials, and the test of a linear budget against it, after JCGM 101."""

import hashlib
import math
from dataclasses import dataclass
from statistics import NormalDist
from typing import Literal

import numpy as np

from gasledger.core.arrays import Floats
from gasledger.core.uncertainty.budget import COVERAGE_FACTOR, RECTANGULAR

COVERAGE_PROBABILITY = math.erf(COVERAGE_FACTOR / math.sqrt(2))
TOLERANCE = 0.05
"""How far, as a share of the expanded uncertainty, the ends of the two intervals may lie apart."""
# With fewer, the noise of the interval's ends would near the tolerance.
FEWEST_TRIALS = 10_000

Verdict = Literal["holds", "conservative", "understated"]


class Draws:
    """Each cause's error in every trial, in standard uncertainties. They depend only on the seed and the cause.

    A cause takes each of `trials` equally likely values once, in an order of its own: a Latin hypercube.
    """

    def __init__(self, trials: int, seed: int) -> None:
        self._seed = seed
        probabilities = (np.arange(trials) + 0.5) / trials
        self._rectangular = RECTANGULAR * (2 * probabilities - 1)
        self._normal = np.fromiter(map(NormalDist().inv_cdf, probabilities.tolist()), float)

    def of(self, source: str, divisor: float, interval: int | None = None) -> Floats:
        """Rectangular if the divisor is √3, else normal. A random source is a new cause in each `interval`.

        Terms of one shared cause get the same order, and so move together whatever their distributions.

        >>> draws = Draws(10_000, seed=1).of("installation", RECTANGULAR)
        >>> round(float(draws.std()), 3), round(float(draws.max()), 3)
        (1.0, 1.732)
        """
        key = hashlib.sha256(f"{self._seed} {interval} {source}".encode()).digest()
        values = self._rectangular if math.isclose(divisor, RECTANGULAR, rel_tol=1e-6) else self._normal
        return np.random.default_rng(int.from_bytes(key)).permutation(values)


@dataclass(frozen=True)
class Comparison:
    """The trials' mean, standard deviation and probabilistically symmetric 95.45 % interval."""

    mean: float
    standard_uncertainty: float
    low: float
    high: float
    covered: float
    """The share of trials inside the linear budget's interval."""
    failed: int
    """Trials without a result."""
    verdict: Verdict


def compare(results: Floats, value: float, expanded: float) -> Comparison:
    """Whether `value` ± `expanded` (k = 2) is the interval that the trials give, is wider, or misses part of it.

    >>> compare(100 + Draws(10_000, 1).of("a", 2.0), 100, 2).verdict
    'holds'
    >>> compare(100 + Draws(10_000, 1).of("a", RECTANGULAR), 100, 2).verdict
    'conservative'
    """
    solved = results[np.isfinite(results)]
    tail = (1 - COVERAGE_PROBABILITY) / 2
    low, high = np.quantile(solved, [tail, 1 - tail]).tolist()
    overshoots = value - expanded - low, high - (value + expanded)
    tolerance = TOLERANCE * expanded + 1e-12 * abs(value)
    failed = len(results) - len(solved)
    verdict: Verdict = "holds" if min(overshoots) >= -tolerance else "conservative"
    # Trials without a result lie in a tail. They matter once they would move its end by about the tolerance.
    if max(overshoots) > tolerance or failed > 0.2 * tail * len(results):
        verdict = "understated"
    covered = np.count_nonzero(np.abs(solved - value) <= expanded + 1e-12 * abs(value)) / len(results)
    return Comparison(float(solved.mean()), float(solved.std(ddof=1)), low, high, float(covered), failed, verdict)
