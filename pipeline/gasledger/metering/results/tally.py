"""Adds intervals up. A single interval's figures are a tally of one, so every output has the same columns."""

from collections.abc import Iterable, Mapping
from operator import add
from typing import Any

from gasledger.core.uncertainty.budget import COVERAGE_FACTOR, DIRECTIONS, QUANTITIES, Budget
from gasledger.errors import GasledgerError
from gasledger.metering.results.columns import (
    DECIMALS,
    FIXED_POINT,
    LIMIT_COLUMNS,
    QUALITIES,
    QUANTITY_COLUMNS,
    REFERENCE_COLUMNS,
    TOTAL,
    Quality,
    quantity_column,
    to_decimal,
)
from gasledger.metering.results.interval import Interval, ReferenceConditions

_MEANS = ("pressure_kpa", "temperature_degc", "substituted_share")
_OF_DIRECTION = {
    d: [(quantity_column(q, d, "uncertainty"), quantity_column(q, d)) for q in QUANTITIES] for d in DIRECTIONS
}


class HalfRecomputed(GasledgerError):
    """A change of the reference conditions or of the calendar has been computed for only part of the time."""


def check_fit(intervals: Iterable[Interval], start: int, end: int) -> None:
    """Results that were cut by an earlier calendar would put gas into the wrong period, or into none."""
    for interval in intervals:
        if interval.start < start or interval.end > end:
            raise HalfRecomputed(
                f"{interval.station}: gas day {interval.gas_day} has results for another gas day start or interval "
                "than the station file's; run `gasledger run` to finish recomputing them, or choose another --as-of"
            )


class Tally:
    def __init__(self, intervals: Iterable[Interval] = ()) -> None:
        self.budget = Budget()
        self.quality: Quality = "measured"
        self.reference: ReferenceConditions | None = None
        self.flags: set[str] = set()
        self._sums: dict[str, int] = {}
        self._partial: set[str] = set()
        self.span = 0
        self._covered = 0.0
        self._flow_time_s = 0.0
        # For each mean: value × volume, volume, value × time, time.
        self._means = {name: [0.0] * 4 for name in _MEANS}
        for interval in intervals:
            self.add(interval)

    def add(self, interval: Interval) -> None:
        self._take_reference(interval.station, interval.reference)
        self.quality = max(self.quality, interval.quality, key=QUALITIES.index)
        self.flags.update(finding.kind for finding in interval.findings)
        self.budget.add(interval.budget, interval.station, interval.start)
        quantities = interval.quantities
        for name, amount in quantities.items():
            if amount is not None:
                self._sums[name] = self._sums.get(name, 0) + amount
            elif quantities["standard_volume_m3"] is not None:
                self._partial.add(name)

        span = interval.end - interval.start
        self.span += span
        self._covered += interval.coverage * span
        self._flow_time_s += interval.flow_time_s
        volume = (quantities["actual_volume_m3"] or 0) + (quantities["reverse_actual_volume_m3"] or 0)
        for name, sums in self._means.items():
            if (value := getattr(interval, name)) is not None:
                for n, term in enumerate((value * volume, volume, value * span, span)):
                    sums[n] += term

    def _take_reference(self, station: str, reference: ReferenceConditions) -> None:
        if self.reference not in (None, reference):
            raise HalfRecomputed(
                f"{station}: results at different reference conditions cannot be added; "
                "run `gasledger run` to finish recomputing them"
            )
        self.reference = reference

    def state(self) -> dict[str, Any]:
        """All but the budget, as JSON can hold it."""
        return {
            "reference": self.reference,
            "quality": self.quality,
            "flags": sorted(self.flags),
            "sums": self._sums,
            "partial": sorted(self._partial),
            "times": [self.span, self._covered, self._flow_time_s],
            "means": self._means,
        }

    def add_state(self, station: str, state: Mapping[str, Any]) -> None:
        if state["reference"]:
            self._take_reference(station, ReferenceConditions(*state["reference"]))
        self.quality = max(self.quality, state["quality"], key=QUALITIES.index)
        self.flags.update(state["flags"])
        for name, amount in state["sums"].items():
            self._sums[name] = self._sums.get(name, 0) + amount
        self._partial.update(state["partial"])
        span, covered, flow_time_s = state["times"]
        self.span += span
        self._covered += covered
        self._flow_time_s += flow_time_s
        for name, sums in state["means"].items():
            self._means[name] = list(map(add, self._means[name], sums))

    def add_missing(self, span: int) -> None:
        """Count a span of one run's time for which there is no result."""
        self.span += span
        self.quality = "incomplete"

    def quantity(self, column: str) -> int | None:
        """In fixed point. None where there is none, or where only part of the gas has one."""
        return None if column in self._partial else self._sums.get(column)

    def figures(self) -> dict[str, Any]:
        """The values of `FIGURE_COLUMNS`. Quantities are exact decimals."""
        amounts = {name: self.quantity(name) for name in QUANTITY_COLUMNS}
        row: dict[str, Any] = {name: to_decimal(amount) for name, amount in amounts.items()}
        row |= uncertainty_figures(self.budget, amounts)
        means = {name: _ratio(*(sums[:2] if sums[1] else sums[2:])) for name, sums in self._means.items()}
        return row | {
            "quality": self.quality,
            "flags": " ".join(sorted(self.flags)),
            "coverage": _ratio(self._covered, self.span),
            "flow_time_s": round(self._flow_time_s, DECIMALS),
            "substituted_share": means["substituted_share"],
            "pressure_kpa": means["pressure_kpa"],
            "temperature_degc": means["temperature_degc"],
            "calorific_value_mj_m3": _calorific_value(amounts),
            **dict(zip(REFERENCE_COLUMNS, self.reference or (None, None, None), strict=True)),
        }


class StationTally:
    """A tally for each run, and one for the station's total."""

    def __init__(self, intervals: Iterable[Interval] = ()) -> None:
        self.tallies = {TOTAL: Tally()}
        self.counted_runs: set[str] = set()
        counted = {}
        for interval in intervals:
            self.of(interval.run).add(interval)
            if interval.in_total:
                self.tallies[TOTAL].add(interval)
                self.counted_runs.add(interval.run)
                counted[interval.start] = interval.end - interval.start
        self.counted_span = sum(counted.values())

    def of(self, run: str) -> Tally:
        if run not in self.tallies:
            self.tallies[run] = Tally()
        return self.tallies[run]

    def over(self, span: int, runs: Iterable[str] = ()) -> dict[str, Tally]:
        """By run, then the total, over a span of time. Time without a result counts as missing, never as zero."""
        by_run = {run: self.of(run) for run in sorted({*self.tallies, *runs} - {TOTAL})}
        for tally in by_run.values():
            if tally.span < span:
                tally.add_missing(span - tally.span)
        if self.counted_span < span:
            self.tallies[TOTAL].add_missing((span - self.counted_span) * max(len(self.counted_runs), 1))
            self.counted_span = span
        return by_run | {TOTAL: self.tallies[TOTAL]}


def uncertainty_figures(budget: Budget, amounts: Mapping[str, int | None]) -> dict[str, float | None]:
    """The values of `UNCERTAINTY_COLUMNS` and `LIMIT_COLUMNS`, for quantities in fixed point."""
    row: dict[str, float | None] = {}
    for direction, columns in _OF_DIRECTION.items():
        for (name, amount), size in zip(columns, budget.combined(direction), strict=False):
            row[name] = None if amounts[amount] is None else size and round(COVERAGE_FACTOR * size, DECIMALS)
    for name, quantity in LIMIT_COLUMNS.items():
        row[name] = _ratio(100 * FIXED_POINT * budget.error_limit(quantity), amounts[quantity_column(quantity)])
    return row


def means_of_one(
    conditions: Mapping[str, Any], amounts: Mapping[str, int | None], span: int
) -> dict[str, float | None]:
    """The means of `Tally.figures` for a single interval, rounded alike, and several times as quickly."""
    weight = _in_both(amounts, "actual_volume_m3") or span
    means = {name: None if conditions[name] is None else _ratio(conditions[name] * weight, weight) for name in _MEANS}
    return means | {
        "coverage": _ratio(conditions["coverage"] * span, span),
        "flow_time_s": round(conditions["flow_time_s"], DECIMALS),
        "calorific_value_mj_m3": _calorific_value(amounts),
    }


def _calorific_value(amounts: Mapping[str, int | None]) -> float | None:
    energy = _in_both(amounts, "energy_mj")
    return None if energy is None else _ratio(energy, _in_both(amounts, "standard_volume_m3"))


def _in_both(amounts: Mapping[str, int | None], column: str) -> int | None:
    forward = amounts[column]
    return None if forward is None else forward + (amounts[f"reverse_{column}"] or 0)


def _ratio(numerator: float, denominator: float | None) -> float | None:
    return round(numerator / denominator, DECIMALS) if denominator else None
