"""Checks each interval's error limits against those that the station permits."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from gasledger.core.arrays import Floats
from gasledger.core.uncertainty.budget import DIRECTIONS, Budget, Direction
from gasledger.metering.convert.conversion import Conversion
from gasledger.metering.results.columns import FIXED_POINT, quantity_column
from gasledger.metering.results.interval import Finding, Interval
from gasledger.metering.samples import Influence
from gasledger.station.settings import Limits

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


def flow_limits(budget: Budget, amounts: Mapping[Direction, Mapping[str, float]]) -> dict[str, float]:
    """The error limits of actual and standard flow: the greater of the two directions' where gas flowed both ways."""
    details = {}
    for name, quantity in _FLOWS.items():
        if limits := [
            budget.error_limit(quantity, way) / own[quantity] for way, own in amounts.items() if own[quantity]
        ]:
            details[detail_name(name)] = float(f"{100 * max(limits):.7g}")
    return details


def exceeded(details: Mapping[str, Any], limits: Limits) -> list[str]:
    return [name for name in CHECKED if details.get(detail_name(name), 0.0) > permitted(limits, name) * _MARGIN]


def check_limits(interval: Interval, limits: Limits) -> list[Finding]:
    """Adds the error limits of flow to the interval's details. Only an interval in which gas flowed is checked."""
    budget = Budget()
    budget.add(interval.budget, interval.station, interval.start)
    amounts = {
        way: {name: (interval.quantities[quantity_column(name, way)] or 0) / FIXED_POINT for name in _FLOWS.values()}
        for way in DIRECTIONS
    }
    of_flow = flow_limits(budget, amounts)
    interval.details |= of_flow
    findings = []
    for name in exceeded(interval.details, limits) if of_flow else ():
        cause = f"the error limit of the {name.replace('_', ' ')} is above the permitted {permitted(limits, name):g} %"
        findings.append(Finding(interval.run, "error_limit", name, cause, interval.start, interval.end))
    return findings
