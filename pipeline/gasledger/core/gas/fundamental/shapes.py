"""The values of the shapes τ^t · δ^d · exp(−h(δ)), by whichever of two ways suits the processor.

Both start from a basis with a column for each state: log₂ τ, log₂ δ, and δ, δ², … as far as any h needs.
"""

from collections.abc import Sequence
from functools import cache
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.lib.introspect import opt_func_info
from numpy.typing import DTypeLike, NDArray

# So many values stay in the processor's cache.
_CACHED_VALUES = 100_000


class Shape(NamedTuple):
    """The part of a term that is the same for every composition."""

    density_power: float
    temperature_power: float
    decay: tuple[float, ...] = ()  # the coefficients of δ, δ², … in h


def decay_of_power(power: float) -> tuple[float, ...]:
    """h = δ^power; a power of 0 means no exponential."""
    return (0.0,) * (int(power) - 1) + (1.0,) if power else ()


class ShapeValues(Protocol):
    rows: int  # of working room for each state
    chunk: int  # the states that are best taken at once

    def __call__(self, basis: NDArray[Any], room: NDArray[Any]) -> NDArray[Any]:
        """A row for each shape, as a view of `room`."""


class Exponentials:
    """A shape's logarithm is linear in the basis, so one matrix product and one exponential give them all."""

    def __init__(self, shapes: Sequence[Shape], basis_size: int, dtype: DTypeLike) -> None:
        self.rows = len(shapes)
        self.chunk = _CACHED_VALUES // len(shapes) // 16 * 16
        self._logarithms = np.zeros((len(shapes), basis_size), dtype=dtype)
        for row, shape in zip(self._logarithms, shapes, strict=True):
            row[:2] = shape.temperature_power, shape.density_power
            # Base 2, because numpy's exp2 is faster than its exp.
            row[2 : 2 + len(shape.decay)] = np.divide(shape.decay, -np.log(2))

    def __call__(self, basis: NDArray[Any], room: NDArray[Any]) -> NDArray[Any]:
        np.exp2(np.matmul(self._logarithms, basis, out=room), out=room)
        return room


class Products:
    """A few factors are exponentials. Every other factor, and every shape, is a product of two earlier ones."""

    chunk = 8000  # Each product is a numpy call, so long rows matter more than the cache.

    def __init__(self, shapes: Sequence[Shape], basis_size: int, dtype: DTypeLike) -> None:
        parts = [(Shape(0, shape.temperature_power), shape._replace(temperature_power=0)) for shape in shapes]
        recipes = _recipes([density for _, density in parts], [shape.temperature_power for shape in shapes])
        seeds = [factor for factor, recipe in recipes.items() if recipe is None]
        products = {factor: recipe for factor, recipe in recipes.items() if recipe}
        row = {factor: index for index, factor in enumerate([*seeds, *products, _ONE])}
        self._seeds = Exponentials(seeds, basis_size, dtype)
        self._factors = len(row)
        self.rows = len(row) + len(shapes)
        self._steps = [(row[first], row[second], row[factor]) for factor, (first, second) in products.items()]
        self._steps += [(row[first], row[second], len(row) + index) for index, (first, second) in enumerate(parts)]

    def __call__(self, basis: NDArray[Any], room: NDArray[Any]) -> NDArray[Any]:
        self._seeds(basis, room[: self._seeds.rows])
        room[self._factors - 1] = 1
        rows = list(room)
        for first, second, product in self._steps:
            np.multiply(rows[first], rows[second], rows[product])
        return room[self._factors :]


_ONE = Shape(0, 0)


def _recipes(
    density_parts: Sequence[Shape], temperature_powers: Sequence[float]
) -> dict[Shape, tuple[Shape, Shape] | None]:
    """For each factor, in working order, the two whose product it is, or None where it takes an exponential."""
    recipes: dict[Shape, tuple[Shape, Shape] | None] = {}
    for power, pair in _sums(temperature_powers).items():
        recipes[Shape(0, power)] = pair and (Shape(0, pair[0]), Shape(0, pair[1]))
    for power, pair in _sums([part.density_power for part in density_parts]).items():
        recipes[Shape(power, 0)] = pair and (Shape(pair[0], 0), Shape(pair[1], 0))
    for part in density_parts:
        if part.decay:
            decay = Shape(0, 0, part.decay)
            recipes.setdefault(decay, None)
            recipes.setdefault(part, (Shape(part.density_power, 0), decay))
    return recipes


def _sums(powers: Sequence[float]) -> dict[float, tuple[float, float] | None]:
    """Each power other than zero as the sum of two smaller ones among them, where it is one."""
    sums: dict[float, tuple[float, float] | None] = {}
    for power in sorted(set(powers) - {0}, key=lambda power: (abs(power), power)):
        pairs = ((first, round(power - first, 12)) for first in sums)
        sums[power] = next((pair for pair in pairs if pair[1] in sums), None)
    return sums


@cache
def quickest() -> type[Exponentials] | type[Products]:
    """numpy has vector code for exp2 only with AVX-512. Elsewhere one costs as much as some ten products."""
    loops = opt_func_info("^exp2$", "float64").get("exp2", {}).values()
    return Exponentials if any(not loop["current"].startswith("baseline") for loop in loops) else Products
