"""The result for one run and one interval."""

from dataclasses import dataclass, field
from datetime import date
from typing import Any, NamedTuple

from gasledger.core.uncertainty.budget import Line
from gasledger.metering.results.columns import QUANTITY_COLUMNS, Quality

EDITION = 2
"""Of the rules that new results follow. 1 believes what no setting forbids; 2 adds the checks that need none."""


class Finding(NamedTuple):
    """Something wrong or notable, from `start` to `end`. `run` is empty where it concerns the whole station.

    Findings that touch in time and agree in run, kind, channel and cause are one event.
    """

    run: str
    kind: str
    channel: str
    cause: str
    start: int
    end: int


class Doubt(NamedTuple):
    """A finding that was not repaired, with the standard volume (m³) and energy (MJ) by which it could be off."""

    run: str
    kind: str
    channel: str
    cause: str
    start: int
    end: int
    standard_volume: float
    energy: float
    comparison: str
    """What was read and what was expected, in words; empty where no one value says so."""


class ReferenceConditions(NamedTuple):
    pressure_kpa: float
    temperature_degc: float
    combustion_temperature_degc: float


@dataclass(slots=True)
class Interval:
    """Quantities are in fixed point and None where unknown. Pressure (absolute) and temperature are flow-weighted."""

    station: str
    run: str
    start: int
    end: int
    gas_day: date
    intervals_in_day: int
    in_total: bool
    reference: ReferenceConditions
    quality: Quality = "incomplete"
    quantities: dict[str, int | None] = field(default_factory=lambda: dict.fromkeys(QUANTITY_COLUMNS))
    coverage: float = 0.0
    flow_time_s: float = 0.0
    substituted_share: float = 0.0
    pressure_kpa: float | None = None
    temperature_degc: float | None = None
    details: dict[str, Any] = field(default_factory=dict)
    """Mean factors, diagnostics and substitutions, by name, as JSON can hold them."""
    budget: list[Line] = field(default_factory=list)
    doubts: list[Doubt] = field(default_factory=list)
    findings: list[Finding] = field(default_factory=list)
    revision: int = 0
    entry: int = 0
    """The ledger entry that recorded this revision; 0 for a result that is not in the ledger."""
    edition: int = EDITION
