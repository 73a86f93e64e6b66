"""Checks each interval's error limits against those that the station permits."""

from collections.abc import Sequence

import numpy as np

from gasledger.core.arrays import Floats
from gasledger.core.uncertainty.budget import DIRECTIONS, Budget
from gasledger.process.conversion import Conversion
from gasledger.process.samples import Influence
from gasledger.station.settings import Limits
from gasledger.store.columns import FIXED_POINT, quantity_column
from gasledger.store.records import Finding, Interval

_FLOWS = {"actual_flow": "actual_volume", "standard_flow": "standard_volume"}
_CONDITIONS = {"pressure": ("pressure", "barometric_pressure"), "temperature": ("temperature",)}
CHECKED = (*_FLOWS, *_CONDITIONS)
# Stored budgets have seven digits, and a limit that is just met is met.
_MARGIN = 1 + 1e-6


def detail_name(checked: str) -> str:
    return f"{checked}_error_limit_pct"


def permitted(limits: Limits, checked: str) -> float:
    """In per cent."""
    return 100 * float(getattr(limits, "flow" if checked in _FLOWS else checked))


def condition_limits(influences: Sequence[Influence], conversion: Conversion) -> dict[str, Floats]:
    """For each piece, the error limits of absolute pressure and temperature, where any error is stated for them."""
    details = {}
    for name, channels in _CONDITIONS.items():
        by_source: dict[str, Floats | float] = {}
        for influence in influences:
            if influence.input in channels:
                by_source[influence.source.name] = by_source.get(influence.source.name, 0.0) + influence.size
        if by_source:
            limit = np.sqrt(sum(np.square(size) for size in by_source.values()))
            details[detail_name(name)] = 100 * limit / getattr(conversion, name)
    return details


def check_limits(interval: Interval, limits: Limits | None) -> list[Finding]:
    """Adds the error limits of flow to the interval's details. Only an interval in which gas flowed is checked."""
    budget = Budget()
    budget.add(interval.budget, interval.station, interval.start)
    for name, quantity in _FLOWS.items():
        by_direction = [
            100 * FIXED_POINT * budget.error_limit(quantity, direction) / amount
            for direction in DIRECTIONS
            if (amount := interval.quantities[quantity_column(quantity, direction)])
        ]
        if by_direction:
            interval.details[detail_name(name)] = float(f"{max(by_direction):.7g}")
    if limits is None or detail_name("actual_flow") not in interval.details:
        return []
    return [
        Finding(
            interval.run,
            "error_limit",
            name,
            f"the error limit of the {name.replace('_', ' ')} is above the permitted {permitted(limits, name):g} %",
            interval.start,
            interval.end,
        )
        for name in CHECKED
        if interval.details.get(detail_name(name), 0.0) > permitted(limits, name) * _MARGIN
    ]
