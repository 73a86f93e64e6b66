"""Analyses as a matrix of normalised mole fractions."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from gasledger.core.arrays import Bools, Floats
from gasledger.core.gas.components import C6_PLUS, COMPONENTS, known_component, split_c6_plus
from gasledger.core.gas.state import ROUNDING
from gasledger.core.gas.tables.traces import STAND_INS
from gasledger.errors import GasledgerError

# Components joined by plus signs, with the least and the most that they may sum to, in mol %.
Limits = tuple[tuple[str, float, float], ...]

# Stand-ins are for traces only. The figure is this project's.
FEW_TRACES: Limits = (("+".join(STAND_INS), 0, 0.5),)

_ORDER = {name: position for position, name in enumerate(COMPONENTS)}


@dataclass(frozen=True)
class Mixture:
    """One row of `fractions` for each name, one column for each analysis. An unusable analysis is all NaN."""

    names: tuple[str, ...]
    fractions: Floats

    def fraction(self, name: str) -> Floats:
        return np.asarray(self.fractions[self.names.index(name)] if name in self.names else 0 * self.fractions[0])

    def merged(self, stand_ins: Mapping[str, str]) -> "Mixture":
        """The mixture with some components added to others."""
        if not any(name in stand_ins for name in self.names):
            return self
        targets = [stand_ins.get(name, name) for name in self.names]
        names = tuple(sorted(set(targets), key=_ORDER.__getitem__))
        fractions = np.zeros((len(names), self.fractions.shape[1]))
        for target, fraction in zip(targets, self.fractions, strict=True):
            fractions[names.index(target)] += fraction
        return Mixture(names, fractions)

    def without_traces(self) -> "Mixture":
        """The mixture in the 21 components of DETAIL and GERG-2008."""
        return self.merged(STAND_INS)

    def obeys(self, limits: Limits) -> Bools:
        members, low, high = _limit_arrays(self.names, limits)
        sums = members @ self.fractions
        return np.asarray(((sums >= low) & (sums <= high)).all(axis=0))


@lru_cache(maxsize=256)
def _limit_arrays(names: tuple[str, ...], limits: Limits) -> tuple[Floats, Floats, Floats]:
    members = np.array([[name in group.split("+") for name in names] for group, _, _ in limits], dtype=np.float64)
    bounds = np.array([limit[1:] for limit in limits]) / 100
    return members, bounds[:, :1] - ROUNDING, bounds[:, 1:] + ROUNDING


def stacked(columns: Sequence[Floats]) -> Floats:
    """Arrays of one length, or scalars, as the rows of a new matrix."""
    matrix = np.empty((len(columns), *(np.broadcast_shapes(*{np.shape(column) for column in columns}) or (1,))))
    for row, column in zip(matrix, columns, strict=True):
        row[...] = column
    return matrix


def normalised(analyses: Mapping[str, Floats]) -> Mixture:
    """Normalise each analysis. Components that are zero throughout are left out, which saves their terms."""
    for name in analyses:
        if name == C6_PLUS:
            split_c6_plus(analyses, {})
        elif name not in _ORDER:
            raise GasledgerError(f"gas component {name!r} must be named {known_component(name)!r} here")
    if not analyses:
        raise GasledgerError("the gas composition has no components")
    names = sorted(analyses, key=_ORDER.__getitem__)
    fractions = stacked([analyses[name] for name in names])
    present = (fractions != 0).any(axis=1)
    if present.any() and not present.all():
        names = [name for name, found in zip(names, present, strict=True) if found]
        fractions = fractions[present]
    with np.errstate(all="ignore"):
        total = fractions.sum(axis=0)
        fractions /= np.where((total > 0) & (total < np.inf), total, np.nan)
    return Mixture(tuple(names), fractions)
