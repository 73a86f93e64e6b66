"""A residual Helmholtz energy as a sum of terms, and its derivatives as matrix products.

DETAIL, GERG-2008 and VNIC SMV all have the form

    αʳ = Σ_n a_n(x) · τ^t_n · δ^d_n · exp(−h_n(δ))

with reduced density δ, inverse reduced temperature τ and polynomials h_n. Only the amplitudes a_n depend on the
composition. With D = δ·∂/∂δ, any Dʲ of a term is the term times a polynomial in δ, so matrix products give all
derivatives from the terms.
"""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gasledger.core.arrays import Floats
from gasledger.core.gas.fundamental.shapes import Shape, quickest
from gasledger.core.gas.fundamental.stretches import Stretches

Singles = NDArray[np.float32]

# The rows of `Equation.derivatives`, with Φ = (∂p/∂ρ)/RT, Ψ = (∂p/∂T)/ρR and the residual c_v/R.
# They are in falling order of D, so that each power of δ adds to the leading rows only.
D_PHI, PHI, D_PSI, COMPRESSION, PSI, D_HEAT_CAPACITY, HEAT_CAPACITY = range(7)

# Up to this δ, polynomials of this degree give Z well enough for a first guess.
GUESS_LIMIT = 1.1
GUESS_DEGREE = 8


def fill_powers(powers: NDArray[Any]) -> None:
    """Given x in the first row, write x², x³, … into the others, in few array operations."""
    done = 1
    while done < len(powers):
        count = min(done, len(powers) - done)
        np.multiply(powers[:count], powers[done - 1], out=powers[done : done + count])
        done += count


class Equation:
    """The terms that one set of components needs.

    Each contribution is a shape, the index of a weight and a coefficient. A term's amplitude is the sum of weight
    times coefficient over the contributions of its shape; the method works out the weights from the composition.
    """

    def __init__(self, contributions: Iterable[tuple[Shape, int, float]], weight_count: int) -> None:
        mixing: dict[Shape, Floats] = {}
        for shape, weight, coefficient in contributions:
            mixing.setdefault(shape, np.zeros(weight_count))[weight] += coefficient
        # Terms that decay alike lie together, so each power of δ reads a short stretch of them.
        shapes = sorted(mixing, key=lambda shape: (len(shape.decay), -np.count_nonzero(shape.decay), shape))
        self.size = len(shapes)
        self.mixing = np.array([mixing[shape] for shape in shapes])
        density_power = np.array([shape.density_power for shape in shapes], dtype=np.float64)
        temperature_power = np.array([shape.temperature_power for shape in shapes], dtype=np.float64)
        self._degree = max(1, *(len(shape.decay) for shape in shapes))
        decay = np.array([shape.decay + (0.0,) * (self._degree - len(shape.decay)) for shape in shapes])
        self._shapes = quickest()(shapes, 2 + self._degree, np.float64)
        self._chunk = self._shapes.chunk
        slope = np.column_stack([density_power, -decay * np.arange(1, self._degree + 1)])
        self._by_power = _by_power(_derivative_polynomials(slope, temperature_power))
        distinct, self._power_of = np.unique(temperature_power, return_inverse=True)
        self._guess_shapes = quickest()([Shape(0, power) for power in distinct.tolist()], 2, np.float32)
        self._by_temperature_power = np.eye(len(distinct), dtype=np.float32)[self._power_of]
        self._guess_fit = _compression_fit(slope, decay).astype(np.float32)

    def scratch(self, count: int) -> Floats:
        """Working room for up to `count` states, aligned for the widest vector instructions."""
        room = np.empty(max(self._shapes.rows * min(count, self._chunk), self._guess_shapes.rows * count) + 8)
        return room[-room.ctypes.data // 8 % 8 :]

    def derivatives(
        self, amplitudes: Floats, states: Stretches, log2_tau: Floats, delta: Floats, scratch: Floats
    ) -> Floats:
        """Z, Φ, Ψ, the residual c_v/R and D of the last three. `amplitudes` has a column for each analysis."""
        basis = np.empty((2 + self._degree, len(delta)))
        basis[0] = log2_tau
        np.log2(delta, out=basis[1])
        basis[2] = delta
        fill_powers(basis[2:])
        sums = np.empty((7, len(delta)))
        for chunk, terms in self._terms(basis, amplitudes, states, scratch):
            # Horner's scheme, from the highest power of δ down.
            higher = None
            for matrix, stretch, step in self._by_power:
                total = matrix @ terms[stretch]
                if higher is not None:
                    higher *= basis[1 + step, chunk]
                    total[: len(higher)] += higher
                higher = total
            sums[:, chunk] = total
        sums[PHI] += 1
        sums[COMPRESSION : PSI + 1] += 1
        return sums

    def guess(self, amplitudes: Singles, states: Stretches, log2_tau: Floats, ideal: Floats, scratch: Floats) -> Floats:
        """δ to about 1e-6 for ordinary gas, from the ideal gas's δ: in single precision, with Z as a polynomial."""
        # The row of zeros makes this a product that BLAS takes on, which an outer product is not.
        basis = np.zeros((2, len(ideal)), dtype=np.float32)
        basis[0] = log2_tau
        virial = np.empty((GUESS_DEGREE, len(ideal)), dtype=np.float32)
        rows = self._guess_shapes.rows
        powers = self._guess_shapes(basis, scratch.view(np.float32)[: rows * len(ideal)].reshape(rows, -1))
        if states.long:
            # An analysis with many states is worth a matrix of its own, in which terms of one power are one.
            used = amplitudes.T[[analysis for _, _, analysis in states.long], None]
            for (first, last, _), fit in zip(
                states.long, (self._guess_fit * used) @ self._by_temperature_power, strict=True
            ):
                np.matmul(fit, powers[:, first:last], out=virial[:, first:last])
        else:
            terms = powers[self._power_of]
            states.multiply(terms, amplitudes, 0)
            np.matmul(self._guess_fit, terms, out=virial)
        target = ideal.astype(np.float32)
        delta = target / np.maximum(1 + virial[0] * target, 0.6)
        powers = np.empty_like(virial)
        for _ in range(2):
            powers[0] = delta
            fill_powers(powers)
            powers *= virial
            excess, slope, bend = _HALLEY_SUMS @ powers
            slope += 1
            miss = 1 - target / delta + excess
            delta -= delta * miss / (slope - miss * bend / slope)
        return np.asarray(delta, dtype=np.float64)

    def _terms(
        self, basis: Floats, amplitudes: Floats, states: Stretches, scratch: Floats
    ) -> Iterator[tuple[slice, Floats]]:
        """Every term of every state, a chunk of states at a time."""
        for start in range(0, basis.shape[1], self._chunk):
            chunk = slice(start, start + self._chunk)
            part = basis[:, chunk]
            terms = self._shapes(part, scratch[: self._shapes.rows * part.shape[1]].reshape(self._shapes.rows, -1))
            states.multiply(terms, amplitudes, start)
            yield chunk, terms


# From the polynomial's terms to Z − 1, and to the slope less 1 and half the curvature of δ·Z, for Halley's method.
_HALLEY_SUMS = np.array([(1, k + 1, k * (k + 1) / 2) for k in range(1, GUESS_DEGREE + 1)], dtype=np.float32).T.copy()


def _derivative_polynomials(slope: Floats, temperature_power: Floats) -> Floats:
    """The coefficients by row of the result, term and power of δ, given each term's D ln(term) as a polynomial."""
    size, width = slope.shape
    length = 3 * (width - 1) + 1
    orders = np.zeros((4, size, length))
    orders[0, :, 0] = 1
    for order in (1, 2, 3):
        lower = orders[order - 1]
        orders[order] = lower * np.arange(length)
        for power in range(width):
            orders[order, :, power:] += slope[:, power, None] * lower[:, : length - power]
    same, first, second, third = orders
    t = temperature_power[:, None]
    heat = t * (1 - t)
    return np.array(
        [second + third, first + second, (1 - t) * second, first, (1 - t) * first, heat * first, heat * same]
    )


def _by_power(polynomials: Floats) -> list[tuple[Floats, slice, int]]:
    """For each power of δ in use, downwards: its coefficients, the terms they apply to, and the step down to it."""
    steps: list[tuple[Floats, slice, int]] = []
    height = previous = 0
    for power in reversed(range(polynomials.shape[2])):
        rows, terms = np.nonzero(polynomials[:, :, power])
        if len(rows):
            height = max(height, rows.max() + 1)
            stretch = slice(terms.min(), terms.max() + 1)
            steps.append((polynomials[:height, stretch, power].copy(), stretch, previous - power))
            previous = power
    return steps


def _compression_fit(slope: Floats, decay: Floats) -> Floats:
    """Each term's share of Z − 1 as a polynomial in δ, fitted at Chebyshev points."""
    delta = GUESS_LIMIT * (1 + np.cos(np.pi * (np.arange(48) + 0.5) / 48))[:, None] / 2
    powers = delta ** np.arange(slope.shape[1])
    shares = (powers @ slope.T) * delta ** slope[:, 0] * np.exp(-powers[:, 1:] @ decay.T)
    return np.asarray(np.linalg.lstsq(delta ** np.arange(1, GUESS_DEGREE + 1), shares)[0])
