"""Quick samples of one gas lie so close together that polynomials give their properties to within rounding.

A patch is a few hundred states that follow one another and share an analysis. The equation is solved at 15 points of
their range of pressure and temperature, and the polynomial of degree 4 through those stands in for it. It may do so
only if its terms of degree 4 are under 2·10⁻⁹ of the value. Z is then right to 10⁻¹², and the other
properties to 10⁻¹⁰.
"""

from collections.abc import Callable

import numpy as np

from gasledger.core.arrays import Bools, Floats, Ints

# From pressure, temperature and analysis to a row for each property. All are NaN unless the state is an ordinary one.
Properties = Callable[[Floats, Floats, Ints], Floats]

_DEGREE = 4
_POWERS = [(i, total - i) for total in range(_DEGREE + 1) for i in range(total + 1)]
_LARGEST_TOP_TERMS = 2e-9
_FEWEST_STATES, _SHORTEST, _LONGEST = 2000, 60, 400
# As a share. States that differ by more from one to the next are not worth trying.
_NEAR = 0.005
# So many states at a time keep the polynomials' terms in the processor's cache.
_BLOCK = 8000


def _padua_points() -> Floats:
    """In the square from -1 to 1. Interpolation through them magnifies errors about as little as any can."""
    pairs = [(i, j) for i in range(_DEGREE + 1) for j in range(_DEGREE + 2) if (i + j) % 2 == 0]
    return np.asarray(np.cos(np.pi * np.array(pairs) / (_DEGREE, _DEGREE + 1)).T)


_POINTS = _padua_points()
_FIT = np.linalg.inv([_POINTS[0] ** i * _POINTS[1] ** j for i, j in _POWERS])


def is_crowded(pressure: Floats, analysis: Ints) -> bool:
    """A quick look at a few neighbours."""
    if len(pressure) < _FEWEST_STATES:
        return False
    some = np.arange(0, len(pressure) - 1, len(pressure) // 64)
    near = np.abs(pressure[some + 1] - pressure[some]) < _NEAR * pressure[some]
    return bool(near.mean() > 0.5 and _SHORTEST * np.count_nonzero(analysis[1:] != analysis[:-1]) < len(analysis))


def by_patches(exact: Properties, pressure: Floats, temperature: Floats, analysis: Ints) -> tuple[Floats, Bools]:
    """The properties, and the states for which they hold."""
    starts, counts = _patches(analysis)
    states = pressure, temperature
    low, high = (np.array([end.reduceat(values, starts) for values in states]) for end in (np.minimum, np.maximum))
    middle = (low + high) / 2
    reach = np.maximum(high - middle, 1e-9 * middle)
    points = (middle[:, :, None] + reach[:, :, None] * _POINTS[:, None, :]).reshape(2, -1)
    at_points = exact(points[0], points[1], analysis[starts].repeat(len(_POWERS)))
    at_points = at_points.reshape(len(at_points), len(starts), -1).swapaxes(0, 1)
    # Only the small differences go through the fit, and so through its rounding.
    level = at_points[:, :, :1]
    terms = (at_points - level) @ _FIT
    holds = (np.abs(terms[:, :, -_DEGREE - 1 :]).sum(axis=2) < _LARGEST_TOP_TERMS * np.abs(level[:, :, 0])).all(axis=1)
    terms[:, :, :1] += level

    found, width = np.empty((terms.shape[1], len(pressure))), int(counts.max())
    columns, at_once = np.arange(width), _BLOCK // width
    for block in (slice(first, first + at_once) for first in range(0, len(starts), at_once)):
        if not holds[block].any():
            continue
        # A short patch is filled up with whatever follows it.
        places, is_own = starts[block, None] + columns, columns < counts[block, None]
        x, y = ((states[n].take(places, mode="clip") - middle[n, block, None]) / reach[n, block, None] for n in (0, 1))
        values = (terms[block] @ _monomials(x, y).swapaxes(0, 1)).swapaxes(0, 1)
        own = found[:, places[0, 0] : places[-1, 0] + counts[block][-1]]
        own[:] = values.reshape(len(found), -1) if is_own.all() else values[:, is_own]
    return found, holds.repeat(counts)


def _patches(analysis: Ints) -> tuple[Ints, Ints]:
    """The first state of each, and how many it has."""
    edges = np.concatenate(([0], (analysis[1:] != analysis[:-1]).nonzero()[0] + 1, [len(analysis)]))
    lengths = np.diff(edges)
    usual = int(np.median(lengths))
    width = max(-(-usual // -(-usual // _LONGEST)), _SHORTEST)
    pieces = -(-lengths // width)
    starts = edges[:-1].repeat(pieces) + width * (np.arange(pieces.sum()) - (pieces.cumsum() - pieces).repeat(pieces))
    return starts, np.diff(starts, append=len(analysis))


def _monomials(x: Floats, y: Floats) -> Floats:
    """In the order of `_POWERS`."""
    table = np.empty((len(_POWERS), *x.shape))
    table[0], first = 1.0, 0
    for degree in range(1, _DEGREE + 1):
        lower, first = table[first : first + degree], first + degree
        np.multiply(lower, y, out=table[first : first + degree])
        np.multiply(lower[-1], x, out=table[first + degree])
    return table
