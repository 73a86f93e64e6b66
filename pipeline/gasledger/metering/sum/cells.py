"""Sums a measurement over each cell, and joins the cells that make one interval."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gasledger.core.arrays import Bools, Floats, Ints, any_of
from gasledger.core.uncertainty.budget import DIRECTIONS, QUANTITIES, Direction, Source
from gasledger.metering.convert.stakes import BILLED, Stake
from gasledger.metering.measurement import Measurement
from gasledger.metering.results.columns import DEVICE_VOLUME, quantity_column
from gasledger.metering.results.interval import Doubt
from gasledger.metering.samples import FLOWING_SHARE
from gasledger.metering.sum.contributions import contributions
from gasledger.metering.sum.digits import BUDGET_DIGITS, significant
from gasledger.metering.timeline import Timeline


@dataclass
class Sums:
    """One run's, with a row for each cell. Spans are in microseconds."""

    has_samples: Bools
    covered: Ints
    flowing: Ints
    amounts: dict[str, Floats] = field(default_factory=dict)
    """By column; NaN where unknown."""
    means: dict[str, Floats] = field(default_factory=dict)
    """By name: value × volume, volume, value × time, time."""
    lines: dict[tuple[Source, Direction], Floats] = field(default_factory=dict)
    substitutions: dict[tuple[str, str], Ints] = field(default_factory=dict)
    """The span of each channel and method."""
    doubts: list[tuple[int, Doubt]] = field(default_factory=list)
    """Each after its row."""

    @classmethod
    def empty(cls, cells: int) -> "Sums":
        return cls(np.zeros(cells, bool), np.zeros(cells, np.int64), np.zeros(cells, np.int64))

    @classmethod
    def shut_in(cls, spans: Ints, *, has_energy: bool) -> "Sums":
        sums, quantities = cls.empty(len(spans)), [q for q in QUANTITIES if has_energy or q != "energy"]
        sums.covered = spans
        sums.amounts = {quantity_column(q, d): np.zeros(len(spans)) for d in DIRECTIONS for q in quantities}
        return sums


def sum_cells(measurement: Measurement) -> Sums:
    timeline, rates = measurement.timeline, measurement.conversion.rates
    spans = timeline.end - timeline.start
    known = {quantity: np.isfinite(rate) for quantity, rate in rates.items()}
    converted = np.logical_and.reduce(list(known.values()))
    share = measurement.inputs.channels.get(FLOWING_SHARE)
    applied = spans if share is None else np.rint(spans * np.nan_to_num(share)).astype(np.int64)
    flowing = timeline.sum(applied * (np.abs(rates["actual_volume"]) > 0))
    sums = Sums(timeline.counts > 0, timeline.sum(spans * converted), flowing)

    signed = {
        quantity: np.where(known[quantity] if quantity == "actual_volume" else converted, rate, 0.0) * timeline.seconds
        for quantity, rate in rates.items()
    }
    has_actual, has_others = timeline.sum(known["actual_volume"]) > 0, sums.covered > 0
    if (unknown := measurement.conversion.without_line) is not None:
        has_actual &= timeline.sum(unknown) == 0
    for direction, sign in zip(DIRECTIONS, (1.0, -1.0), strict=True):
        totals: dict[str, Floats | float] = dict.fromkeys(signed, 0.0)
        if (sign * signed["actual_volume"] > 0).any():
            amounts = {quantity: np.maximum(sign * amount, 0.0) for quantity, amount in signed.items()}
            totals = {quantity: timeline.sum(amount) for quantity, amount in amounts.items()}
            tables = contributions(amounts, measurement.influences, measurement.sensitivities, timeline)
            sums.lines |= {(source, direction): table for source, table in tables.items()}
        for quantity, total in totals.items():
            is_known = has_actual if quantity == "actual_volume" else has_others
            sums.amounts[quantity_column(quantity, direction)] = np.where(is_known, total, np.nan)

    if (device_rate := measurement.device_rate) is not None:
        # A device's total for part of the gas would not compare with ours.
        is_given = np.isfinite(device_rate)
        total = timeline.sum(np.where(known["actual_volume"] | is_given, device_rate, 0.0) * timeline.seconds)
        sums.amounts[DEVICE_VOLUME] = np.where((timeline.sum(is_given) > 0) & np.isfinite(total), total, np.nan)

    sums.means = _means(measurement, np.abs(signed["actual_volume"]))
    for estimate in measurement.estimates:
        key = estimate.channel, estimate.method
        sums.substitutions[key] = sums.substitutions.get(key, 0) + timeline.sum(spans * estimate.where)
    sums.doubts = [found for stake in measurement.stakes for found in _doubts(timeline, stake)]
    return sums


def _doubts(timeline: Timeline, stake: Stake) -> list[tuple[int, Doubt]]:
    (run, channel), kind, cause, found = stake.verdict.key, stake.verdict.kind, stake.verdict.cause, []
    amounts = np.column_stack([timeline.sum(stake.rates[quantity] * timeline.seconds) for quantity in BILLED])
    figures = significant(amounts, BUDGET_DIGITS).tolist()
    for cell in np.flatnonzero(amounts[:, 0] > 0).tolist():
        pieces = slice(timeline.offsets[cell], timeline.offsets[cell] + timeline.counts[cell])
        start, end = (bounds[pieces][stake.where[pieces]].tolist() for bounds in (timeline.start, timeline.end))
        volume, energy = figures[cell]
        doubt = Doubt(run, kind, channel, cause, start[0], end[-1], volume, energy, stake.comparison(pieces))
        found.append((cell, doubt))
    return found


def _means(measurement: Measurement, volume: Floats) -> dict[str, Floats]:
    timeline, conversion, found = measurement.timeline, measurement.conversion, {}
    series = {"pressure": conversion.pressure, "temperature": conversion.temperature, **measurement.details}
    series["substituted"] = np.zeros(timeline.size)
    for estimate in measurement.estimates:
        series["substituted"][estimate.where] = 1.0
    filled, total = timeline.counts > 0, timeline.sum(volume)
    for name, values in series.items():
        found[name] = table = np.zeros((len(filled), 4))
        table[:, 0], table[:, 1] = timeline.weighted_sums(values, volume, total)
        # Time is the weight only where nothing flows.
        if any_of((table[:, 1] == 0) & filled):
            table[:, 2], table[:, 3] = timeline.weighted_sums(values, timeline.seconds)
    return found


def joined(parts: Sequence[tuple[int, Sums]], count: int) -> Sums:
    """The sums of `count` intervals, from those of windows, each after the interval in which it begins."""
    if len(parts) == 1 and len(parts[0][1].covered) == count:
        return parts[0][1]
    whole, partial = Sums.empty(count), dict[str, Bools]()
    columns = {column for _, part in parts for column in part.amounts}

    def add(totals: dict[Any, NDArray[Any]], own: dict[Any, NDArray[Any]]) -> None:
        for key, values in own.items():
            totals.setdefault(key, np.zeros((count, *values.shape[1:]), values.dtype))[rows] += values

    for first, part in parts:
        rows, none = slice(first, first + len(part.covered)), np.full(len(part.covered), np.nan)
        whole.has_samples[rows] |= part.has_samples
        whole.covered[rows] += part.covered
        whole.flowing[rows] += part.flowing
        whole.doubts += [(first + row, doubt) for row, doubt in part.doubts]
        add(whole.means, part.means)
        add(whole.lines, part.lines)
        add(whole.substitutions, part.substitutions)
        has_gas = ~np.isnan(part.amounts.get("standard_volume_m3", none))
        for column in columns:
            total, amounts = whole.amounts.setdefault(column, np.full(count, np.nan)), part.amounts.get(column, none)
            total[rows] = np.where(np.isnan(amounts), total[rows], np.nan_to_num(total[rows]) + amounts)
            partial.setdefault(column, np.zeros(count, bool))[rows] |= has_gas & np.isnan(amounts)
    # A sum over only some of the gas is no sum.
    for column, where in partial.items():
        whole.amounts[column][where] = np.nan
    return whole
