"""Adds intervals up. A single interval's figures are a tally of one, so every output has the same columns."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import compress, groupby
from operator import add, attrgetter, itemgetter, mul, sub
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
    rounded,
    to_decimal,
)
from gasledger.metering.results.interval import Interval, ReferenceConditions

# By column, with an element for each result. Quantities are in fixed point.
Amounts = Mapping[str, Sequence[int | None]]
Figures = list[float | None]

_MEANS = ("pressure_kpa", "temperature_degc", "substituted_share")
_of_budget, _amounts = attrgetter("reference", "budget", "start"), itemgetter(*QUANTITY_COLUMNS)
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
        self.extend(list(intervals))

    def extend(self, intervals: Sequence[Interval]) -> None:
        if not intervals:
            return

        def column(name: str) -> list[Any]:
            return list(map(attrgetter(name), intervals))

        for station, own in groupby(intervals, attrgetter("station")):
            references, budgets, starts = zip(*map(_of_budget, own), strict=True)
            for reference in dict.fromkeys(references):
                self._take_reference(station, reference)
            self.budget.add_each(budgets, station, starts)
        self.quality = max(self.quality, *set(column("quality")), key=QUALITIES.index)
        self.flags.update(finding.kind for findings in column("findings") for finding in findings)
        amounts = dict(zip(QUANTITY_COLUMNS, zip(*map(_amounts, column("quantities")), strict=True), strict=True))
        for name, own_amounts in amounts.items():
            if None in own_amounts:
                pairs = zip(own_amounts, amounts["standard_volume_m3"], strict=True)
                if any(amount is None and standard is not None for amount, standard in pairs):
                    self._partial.add(name)
            if own_amounts.count(None) < len(intervals):
                self._sums[name] = sum(filter(None, own_amounts), self._sums.get(name, 0))

        spans = list(map(sub, column("end"), column("start")))
        self.span += sum(spans)
        self._covered = sum(map(mul, column("coverage"), spans), self._covered)
        self._flow_time_s = sum(column("flow_time_s"), self._flow_time_s)
        both = zip(amounts["actual_volume_m3"], amounts["reverse_actual_volume_m3"], strict=True)
        volumes = [(forward or 0) + (reverse or 0) for forward, reverse in both]
        for name, sums in self._means.items():
            values, weights = column(name), [volumes, spans]
            if None in values:
                known = [value is not None for value in values]
                values, *weights = (list(compress(each, known)) for each in (values, *weights))
            terms = (map(mul, values, weights[0]), weights[0], map(mul, values, weights[1]), weights[1])
            sums[:] = map(sum, terms, sums)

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

    def copy(self) -> "Tally":
        other = Tally()
        other.add_state("", self.state())
        other.budget.merge(self.budget)
        return other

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
        alone = {name: [amount] for name, amount in amounts.items()}
        combined = [[[size] for size in self.budget.combined(direction)] for direction in DIRECTIONS]
        row |= {name: figure for name, [figure] in uncertainty_columns(combined, alone).items()}
        means = {name: _ratio(*(sums[:2] if sums[1] else sums[2:])) for name, sums in self._means.items()}
        return row | {
            "quality": self.quality,
            "flags": " ".join(sorted(self.flags)),
            "coverage": _ratio(self._covered, self.span),
            "flow_time_s": round(self._flow_time_s, DECIMALS),
            "substituted_share": means["substituted_share"],
            "pressure_kpa": means["pressure_kpa"],
            "temperature_degc": means["temperature_degc"],
            "calorific_value_mj_m3": _calorific_values(alone)[0],
            **dict(zip(REFERENCE_COLUMNS, self.reference or (None, None, None), strict=True)),
        }


class StationTally:
    """A tally for each run, and one for the station's total."""

    def __init__(self, intervals: Iterable[Interval] = ()) -> None:
        by_run: dict[str, list[Interval]] = {}
        counted = []
        for interval in intervals:
            by_run.setdefault(interval.run, []).append(interval)
            if interval.in_total:
                counted.append(interval)
        runs = {run: Tally(own) for run, own in by_run.items()}
        self.counted_runs = {interval.run for interval in counted}
        self.counted_span = sum({interval.start: interval.end - interval.start for interval in counted}.values())
        is_of_one = len(self.counted_runs) == 1 and len(counted) == len(by_run[counted[0].run])
        self.tallies = {TOTAL: runs[counted[0].run].copy() if is_of_one else Tally(counted), **runs}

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


def uncertainty_columns(combined: Sequence[Sequence[Sequence[float]]], amounts: Amounts) -> dict[str, Figures]:
    """`UNCERTAINTY_COLUMNS` and `LIMIT_COLUMNS` of some results, from their `combined_of_each`."""
    found: dict[str, Figures] = {}
    for columns, of_direction in zip(_OF_DIRECTION.values(), combined, strict=True):
        for (name, quantity), sizes in zip(columns, of_direction, strict=False):
            pairs = zip(amounts[quantity], sizes, strict=True)
            found[name] = rounded([None if amount is None else COVERAGE_FACTOR * size for amount, size in pairs])
    for name, quantity in LIMIT_COLUMNS.items():
        limits = combined[0][len(QUANTITIES) + QUANTITIES.index(quantity)]
        pairs = zip(amounts[quantity_column(quantity)], limits, strict=True)
        found[name] = rounded([100 * FIXED_POINT * limit / amount if amount else None for amount, limit in pairs])
    return found


def means_of_each(
    conditions: Mapping[str, Sequence[Any]], amounts: Amounts, spans: Sequence[int]
) -> dict[str, Figures]:
    """The means of `Tally.figures` for single intervals, rounded alike, and many times as quickly."""
    weights = [volume or span for volume, span in zip(_in_both(amounts, "actual_volume_m3"), spans, strict=True)]

    def mean(name: str, by: Sequence[int]) -> Figures:
        return rounded([value and value * weight / weight for value, weight in zip(conditions[name], by, strict=True)])

    return {name: mean(name, weights) for name in _MEANS} | {
        "coverage": mean("coverage", spans),
        "flow_time_s": rounded(conditions["flow_time_s"]),
        "calorific_value_mj_m3": _calorific_values(amounts),
    }


def _calorific_values(amounts: Amounts) -> Figures:
    pairs = zip(_in_both(amounts, "energy_mj"), _in_both(amounts, "standard_volume_m3"), strict=True)
    return rounded([energy / volume if volume and energy is not None else None for energy, volume in pairs])


def _in_both(amounts: Amounts, column: str) -> list[int | None]:
    pairs = zip(amounts[column], amounts[f"reverse_{column}"], strict=True)
    return [None if forward is None else forward + (reverse or 0) for forward, reverse in pairs]


def _ratio(numerator: float, denominator: float | None) -> float | None:
    return round(numerator / denominator, DECIMALS) if denominator else None
