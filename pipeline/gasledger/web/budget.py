"""The ranked budget as one table: each source's part in volume, in energy and, given a price, in money."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from gasledger.accounting.results.budgets import COMBINED, ranked
from gasledger.core.uncertainty.budget import COVERAGE_FACTOR, DIRECTIONS, Budget, Direction
from gasledger.metering.results.columns import FIXED_POINT, quantity_column
from gasledger.metering.results.interval import Interval
from gasledger.metering.results.tally import Tally
from gasledger.station.station import Station

Row = Mapping[str, Any]

SHOWN = ("standard_volume", "energy")
# The amount for which a price is quoted, and its size in the ledger's unit.
_QUOTED_PER = {"energy": ("MWh", 3600.0), "standard_volume": ("1000 m³", 1000.0), "mass": ("t", 1000.0)}


@dataclass(frozen=True)
class Money:
    currency: str
    quantity: str
    prices: list[float]
    """More than one where a dated change altered the price."""
    per: str
    value: float
    uncertainties: dict[str, float]
    """Expanded, by source."""


@dataclass(frozen=True)
class BudgetTable:
    direction: Direction
    lines: dict[str, dict[str, Row]]
    """By quantity, then by source. The first quantity ranks the sources."""
    money: Money | None = None

    @property
    def sources(self) -> list[str]:
        names = dict.fromkeys(source for lines in self.lines.values() for source in lines)
        return sorted(names, key=lambda source: source == COMBINED)


def budget_table(
    direction: Direction, lines: Mapping[str, Sequence[Row]], money: Money | None = None
) -> BudgetTable | None:
    """From the rows of `ranked`, by quantity. None where no gas flowed that way."""
    known = {quantity: {row["source"]: row for row in rows} for quantity, rows in lines.items() if rows}
    return BudgetTable(direction, known, money if money and money.quantity in known else None) if known else None


def budget_tables(station: Station, total: Tally, intervals: Sequence[Interval]) -> Iterator[BudgetTable]:
    for direction in DIRECTIONS:
        money = _money(station, [interval for interval in intervals if interval.in_total], direction)
        quantities = [*([money.quantity] if money else []), *SHOWN]
        if table := budget_table(direction, {name: ranked(total, name, direction) for name in quantities}, money):
            yield table


def _money(station: Station, intervals: Sequence[Interval], direction: Direction) -> Money | None:
    """Each interval at its own price. None unless all have one, in one currency and for one quantity."""
    priced = [(interval, price) for interval in intervals if (price := station.settings_at(interval.start).price)]
    kinds = {(price.currency, price.rate[0]) for _, price in priced}
    if len(kinds) != 1 or len(priced) < len(intervals):
        return None
    [(currency, quantity)] = kinds
    budget, value = Budget(), 0.0
    for interval, price in priced:
        if amount := interval.quantities[quantity_column(quantity, direction)]:
            budget.add(interval.budget, interval.station, interval.start, weight=price.rate[1])
            value += amount / FIXED_POINT * price.rate[1]
    uncertainties = {c.source: COVERAGE_FACTOR * abs(c.standard) for c in budget.components(quantity, direction)}
    uncertainties[COMBINED] = budget.expanded(quantity, direction)
    per, size = _QUOTED_PER[quantity]
    prices = list(dict.fromkeys(price.rate[1] * size for _, price in priced))
    return Money(currency, quantity, prices, per, value, uncertainties)
