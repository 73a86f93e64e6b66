"""Budgets that keep the identity of every error source, so that sums over time and runs keep their correlation."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import chain, repeat
from operator import add, itemgetter, mul
from typing import Literal, NamedTuple

COVERAGE_FACTOR = 2.0
RECTANGULAR = math.sqrt(3.0)
QUANTITIES = ("actual_volume", "standard_volume", "mass", "energy")

Direction = Literal["forward", "reverse"]
DIRECTIONS: tuple[Direction, ...] = ("forward", "reverse")
Scope = Literal["run", "station", "shared"]


@dataclass(frozen=True)
class Source:
    """One cause of error. The same name means the same cause within a station, and across stations if `shared`.

    A `random` source is independent from one interval to the next. Its stated limit over `divisor` is its standard
    uncertainty.
    """

    name: str
    scope: Scope
    divisor: float
    random: bool = False


class Line(NamedTuple):
    """The change in one interval's quantities (m³, m³, kg, MJ) when a source is off by +1 standard uncertainty."""

    source: str
    scope: Scope
    direction: Direction
    random: bool
    divisor: float
    actual_volume: float
    standard_volume: float
    mass: float
    energy: float


class Component(NamedTuple):
    """A source's part in a total: as a standard uncertainty, and with its limit as stated. Signed if systematic."""

    station: str
    source: str
    standard: float
    limit: float


# Station, source, direction and, of a random source, the interval. A named tuple takes ten times as long to make.
_Key = tuple[str, str, Direction, int | None]
Layout = list[tuple[str, str, Direction, bool]]
_WIDTH = 2 * len(QUANTITIES)
_heading = itemgetter(slice(5))


class Budget:
    """Sums each source over all that is added, and only then combines the sources in quadrature.

    >>> line = Line("A.meter.calibration", "run", "forward", False, 2.0, 0.0, 1.5, 0.0, 0.0)
    >>> budget = Budget()
    >>> for hour in range(24):
    ...     budget.add([line], "north", hour)
    >>> budget.expanded("standard_volume")  # in quadrature it would be only 14.7
    72.0
    """

    def __init__(self) -> None:
        # The standard contribution to each quantity, followed by the contribution of the limit to each.
        self._sums: dict[_Key, list[float]] = {}
        self._combined: dict[Direction, list[float]] = {}

    def add(self, lines: Iterable[Line], station: str, interval: int, weight: float = 1.0) -> None:
        """Add the lines of the interval that starts at `interval`. A weight of -1 subtracts it, as in a balance."""
        sums = self._sums
        self._combined.clear()
        for source, scope, direction, random, divisor, a, b, c, d in lines:
            key = "" if scope == "shared" else station, source, direction, interval if random else None
            a, b, c, d = weight * a, weight * b, weight * c, weight * d
            values = [a, b, c, d, divisor * a, divisor * b, divisor * c, divisor * d]
            sums[key] = list(map(add, sums[key], values)) if key in sums else values

    def add_each(self, budgets: Sequence[Sequence[Line]], station: str, intervals: Sequence[int]) -> None:
        """As `add` for each interval. If all have the same sources, that is done column by column."""
        if not (budgets and _are_alike(budgets)):
            for lines, interval in zip(budgets, intervals, strict=True):
                self.add(lines, station, interval)
            return
        for of_source in zip(*budgets, strict=True):
            source, scope, direction, random, divisor = of_source[0][:5]
            if random:
                for line, interval in zip(of_source, intervals, strict=True):
                    self.add([line], station, interval)
            else:
                columns = list(zip(*of_source, strict=True))[5:]
                sums = [*map(sum, columns), *(sum(map(mul, repeat(divisor), column)) for column in columns)]
                self._accumulate(("" if scope == "shared" else station, source, direction, None), sums)

    def merge(self, other: "Budget") -> None:
        for key, values in other._sums.items():
            self._accumulate(key, values)

    def _accumulate(self, key: _Key, values: list[float]) -> None:
        self._combined.clear()
        known = self._sums.get(key)
        self._sums[key] = values if known is None else list(map(add, known, values))

    def packed(self) -> tuple[Layout, list[float]]:
        """The sources and their sums, each random one in quadrature over its intervals."""
        sums: dict[tuple[str, str, Direction, bool], list[float]] = {}
        for (station, source, direction, interval), values in self._sums.items():
            name = station, source, direction, interval is not None
            sums[name] = list(map(math.hypot, sums[name], values)) if name in sums else values
        return list(sums), [value for values in sums.values() for value in values]

    def add_packed(self, layout: Layout, values: Sequence[float], start: int) -> None:
        """Add what `packed` gave for a stretch of time that begins at `start` and overlaps no other that is added."""
        for n, (station, source, direction, random) in enumerate(layout):
            key = station, source, direction, start if random else None
            self._accumulate(key, list(values[n * _WIDTH : (n + 1) * _WIDTH]))

    def components(self, quantity: str, direction: Direction = "forward") -> list[Component]:
        """The sources that act on a quantity, largest first."""
        column = QUANTITIES.index(quantity)
        found: dict[tuple[str, str], tuple[float, float]] = {}
        for (station, source, way, interval), values in self._sums.items():
            standard, limit = values[column], values[len(QUANTITIES) + column]
            if way != direction or not (standard or limit):
                continue
            name = station, source
            if interval is not None or name in found:
                earlier = found.get(name, (0.0, 0.0))
                standard, limit = math.hypot(earlier[0], standard), math.hypot(earlier[1], limit)
            found[name] = standard, limit
        components = [Component(*name, *sizes) for name, sizes in found.items()]
        return sorted(components, key=lambda component: (-abs(component.standard), component.source))

    def expanded(self, quantity: str, direction: Direction = "forward") -> float:
        """The expanded uncertainty, k = 2."""
        return COVERAGE_FACTOR * self.combined(direction)[QUANTITIES.index(quantity)]

    def error_limit(self, quantity: str, direction: Direction = "forward") -> float:
        """The root sum of squares of the limits as stated, in the quantity's unit."""
        return self.combined(direction)[len(QUANTITIES) + QUANTITIES.index(quantity)]

    def combined(self, direction: Direction) -> list[float]:
        """The standard uncertainty of each of `QUANTITIES`, and then the error limit of each."""
        if direction not in self._combined:
            rows = [values for (_, _, way, _), values in self._sums.items() if way == direction]
            self._combined[direction] = list(map(math.hypot, [0.0] * _WIDTH, *rows))
        return self._combined[direction]


def _are_alike(budgets: Sequence[Sequence[Line]]) -> bool:
    headings = list(map(_heading, chain.from_iterable(budgets)))
    return len(set(map(len, budgets))) == 1 and headings == headings[: len(budgets[0])] * len(budgets)


def combined_of_each(budgets: Sequence[Sequence[Line]]) -> list[list[list[float]]]:
    """By direction and element of `Budget.combined`, a column with the figure of each interval's lines."""
    alike: dict[tuple[object, ...], list[int]] = {}
    for place, lines in enumerate(budgets):
        alike.setdefault(tuple(map(_heading, lines)), []).append(place)
    order = sorted(range(len(budgets)), key=list(chain.from_iterable(alike.values())).__getitem__)
    found = []
    for direction in DIRECTIONS:
        parts = [_combined([budgets[place] for place in places], direction) for places in alike.values()]
        columns = [list(chain.from_iterable(part[n] for part in parts)) for n in range(_WIDTH)]
        found.append(columns if len(parts) == 1 else [[column[n] for n in order] for column in columns])
    return found


def _combined(alike: Sequence[Sequence[Line]], direction: Direction) -> list[Iterable[float]]:
    sources: dict[tuple[bool, str, bool], list[Iterable[float]]] = {}
    for lines in (lines for lines in zip(*alike, strict=True) if lines[0].direction == direction):
        (source, scope, _, random, divisor), columns = lines[0][:5], list(zip(*lines, strict=True))[5:]
        own: list[Iterable[float]] = [*columns, *(map(mul, repeat(divisor), column) for column in columns)]
        key = scope == "shared", source, random
        sources[key] = [map(add, *pair) for pair in zip(sources[key], own, strict=True)] if key in sources else own
    return [map(math.hypot, [0.0] * len(alike), *(own[n] for own in sources.values())) for n in range(_WIDTH)]
