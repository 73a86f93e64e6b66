"""Sums a measurement over each cell, and the cells of an interval into its result."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import repeat
from operator import add

import numpy as np

from gasledger.core.arrays import Floats
from gasledger.core.instants import SECOND
from gasledger.core.uncertainty.budget import DIRECTIONS, QUANTITIES, Direction, Line, Source
from gasledger.errors import GasledgerError
from gasledger.metering.convert.stakes import BILLED, Stake
from gasledger.metering.measurement import Measurement
from gasledger.metering.results.columns import DEVICE_VOLUME, FIXED_POINT, quantity_column
from gasledger.metering.results.interval import Doubt, Interval
from gasledger.metering.samples import FLOWING_SHARE
from gasledger.metering.sum.contributions import contributions
from gasledger.metering.timeline import Timeline

_LARGEST_AMOUNT = 2**63 // FIXED_POINT


@dataclass
class Part:
    """One run's sums over one cell. Spans are in microseconds."""

    has_samples: bool = False
    covered: int = 0
    flowing: int = 0
    amounts: dict[str, float] = field(default_factory=dict)
    """By column; an unknown quantity is left out."""
    means: dict[str, Sequence[float]] = field(default_factory=dict)
    """By name: value × volume, volume, value × time, time."""
    lines: dict[tuple[Source, Direction], Sequence[float]] = field(default_factory=dict)
    substitutions: dict[tuple[str, str], int] = field(default_factory=dict)
    """The span of each channel and method."""
    doubts: list[Doubt] = field(default_factory=list)

    @classmethod
    def shut_in(cls, span: int, *, has_energy: bool) -> "Part":
        quantities = [quantity for quantity in QUANTITIES if has_energy or quantity != "energy"]
        return cls(covered=span, amounts={quantity_column(q, d): 0.0 for d in DIRECTIONS for q in quantities})


def sum_cells(measurement: Measurement) -> list[Part]:
    timeline, rates = measurement.timeline, measurement.conversion.rates
    spans = timeline.end - timeline.start
    known = {quantity: np.isfinite(rate) for quantity, rate in rates.items()}
    converted = np.logical_and.reduce(list(known.values()))
    covered = timeline.sum(spans * converted).tolist()
    share = measurement.inputs.channels.get(FLOWING_SHARE)
    applied = spans if share is None else np.rint(spans * np.nan_to_num(share)).astype(np.int64)
    flowing = timeline.sum(applied * (np.abs(rates["actual_volume"]) > 0)).tolist()
    parts = [Part(*cell) for cell in zip((timeline.counts > 0).tolist(), covered, flowing, strict=True)]

    signed = {
        quantity: np.where(known[quantity] if quantity == "actual_volume" else converted, rate, 0.0) * timeline.seconds
        for quantity, rate in rates.items()
    }
    has_actual = timeline.sum(known["actual_volume"]) > 0
    if (unknown := measurement.conversion.without_line) is not None:
        has_actual &= timeline.sum(unknown) == 0
    for direction, sign in zip(DIRECTIONS, (1.0, -1.0), strict=True):
        totals = {quantity: [0.0] * len(parts) for quantity in signed}
        if (sign * signed["actual_volume"] > 0).any():
            amounts = {quantity: np.maximum(sign * amount, 0.0) for quantity, amount in signed.items()}
            totals = {quantity: timeline.sum(amount).tolist() for quantity, amount in amounts.items()}
            for source, table in contributions(
                amounts, measurement.influences, measurement.sensitivities, timeline
            ).items():
                for part, values in zip(parts, table.tolist(), strict=True):
                    if any(values):
                        part.lines[source, direction] = values
        for quantity, sums in totals.items():
            column = quantity_column(quantity, direction)
            for part, total, is_known in zip(
                parts, sums, has_actual if quantity == "actual_volume" else covered, strict=True
            ):
                if is_known:
                    part.amounts[column] = total

    if (device_rate := measurement.device_rate) is not None:
        # A device's total for part of the gas would not compare with ours.
        counted = np.where(known["actual_volume"], device_rate, np.nan_to_num(device_rate)) * timeline.seconds
        any_known = timeline.sum(np.isfinite(device_rate)) > 0
        for part, total, is_known in zip(parts, timeline.sum(counted).tolist(), any_known, strict=True):
            if is_known and math.isfinite(total):
                part.amounts[DEVICE_VOLUME] = total

    _add_means(parts, measurement, np.abs(signed["actual_volume"]))
    for estimate in measurement.estimates:
        for part, span in zip(parts, timeline.sum(spans * estimate.where).tolist(), strict=True):
            if span:
                key = estimate.channel, estimate.method
                part.substitutions[key] = part.substitutions.get(key, 0) + span
    for stake in measurement.stakes:
        _add_doubts(parts, timeline, stake)
    return parts


def _add_doubts(parts: list[Part], timeline: Timeline, stake: Stake) -> None:
    (run, channel), kind, cause = stake.verdict.key, stake.verdict.kind, stake.verdict.cause
    amounts = [timeline.sum(stake.rates[quantity] * timeline.seconds) for quantity in BILLED]
    for cell in np.flatnonzero(amounts[0] > 0).tolist():
        pieces = slice(timeline.offsets[cell], timeline.offsets[cell] + timeline.counts[cell])
        start, end = (bounds[pieces][stake.where[pieces]].tolist() for bounds in (timeline.start, timeline.end))
        volume, energy = (_budget_figure(amount[cell]) for amount in amounts)
        parts[cell].doubts.append(
            Doubt(run, kind, channel, cause, start[0], end[-1], volume, energy, stake.comparison(pieces))
        )


def _add_means(parts: list[Part], measurement: Measurement, volume: Floats) -> None:
    timeline, conversion = measurement.timeline, measurement.conversion
    series = {"pressure": conversion.pressure, "temperature": conversion.temperature, **measurement.details}
    series["substituted"] = np.zeros(timeline.size)
    for estimate in measurement.estimates:
        series["substituted"][estimate.where] = 1.0
    for name, values in series.items():
        by_volume = timeline.weighted_sums(values, volume)
        # Time is the weight only where nothing flows.
        still = (by_volume[1] == 0) & (timeline.counts > 0)
        by_time = timeline.weighted_sums(values, timeline.seconds) if still.any() else np.zeros((2, len(parts)))
        for part, sums in zip(parts, np.column_stack([*by_volume, *by_time]).tolist(), strict=True):
            part.means[name] = sums


def _joined(parts: Sequence[Part]) -> Part:
    if len(parts) == 1:
        return parts[0]
    whole = Part(covered=sum(part.covered for part in parts), flowing=sum(part.flowing for part in parts))
    for part in parts:
        whole.doubts += part.doubts
        for column, amount in part.amounts.items():
            whole.amounts[column] = whole.amounts.get(column, 0.0) + amount
        for name, sums in part.means.items():
            whole.means[name] = list(map(add, whole.means.get(name, repeat(0.0)), sums))
        for key, values in part.lines.items():
            whole.lines[key] = list(map(add, whole.lines.get(key, repeat(0.0)), values))
        for method, span in part.substitutions.items():
            whole.substitutions[method] = whole.substitutions.get(method, 0) + span
    # A sum over only some of the gas is no sum.
    for part in (part for part in parts if "standard_volume_m3" in part.amounts):
        whole.amounts = {column: amount for column, amount in whole.amounts.items() if column in part.amounts}
    return whole


def fill_interval(interval: Interval, parts: Sequence[Part]) -> None:
    """Give an interval, which so far only says where it lies, the sums of its cells."""
    whole = _joined(parts)
    for column, amount in whole.amounts.items():
        if not amount < _LARGEST_AMOUNT:
            raise GasledgerError(
                f"run {interval.run}: {column} comes to {amount:.3g} in one interval, which is too large to "
                "store; check the units and factors of the station file"
            )
        interval.quantities[column] = round(amount * FIXED_POINT)
    interval.budget = sorted(
        Line(s.name, s.scope, direction, s.random, s.divisor, *map(_budget_figure, values))
        for (s, direction), values in whole.lines.items()
    )

    interval.doubts, substitutions, means = whole.doubts, whole.substitutions, _means(whole)
    pressure, temperature = means.pop("pressure", None), means.pop("temperature", None)
    interval.pressure_kpa = None if pressure is None else round(pressure / 1000, 6)
    interval.temperature_degc = None if temperature is None else round(temperature - 273.15, 6)
    interval.substituted_share = means.pop("substituted", 0.0)
    interval.details = dict(means)
    if substitutions:
        interval.details["substitutions"] = [
            {"channel": channel, "method": method, "seconds": span / SECOND}
            for (channel, method), span in sorted(substitutions.items())
        ]

    covered, span = whole.covered, interval.end - interval.start
    interval.coverage = covered / span
    interval.flow_time_s = whole.flowing / SECOND
    interval.quality = "incomplete" if covered < span else "substituted" if substitutions else "measured"


def _means(part: Part) -> dict[str, float]:
    means = {}
    for name, sums in part.means.items():
        weighted, weight = sums[:2] if sums[1] else sums[2:]
        if weight and math.isfinite(weighted):
            means[name] = _mean_figure(weighted / weight)
    return means


# More digits would only record rounding noise.
def _budget_figure(value: float) -> float:
    return float(f"{value:.7g}") if value else 0.0


def _mean_figure(value: float) -> float:
    return float(f"{value:.10g}") if value else 0.0
