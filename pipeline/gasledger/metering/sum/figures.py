"""Turns a run's sums into the figures of its intervals."""

from collections.abc import Iterator
from itertools import compress, repeat
from typing import Any

import numpy as np

from gasledger.core.arrays import Floats, Ints
from gasledger.core.instants import SECOND
from gasledger.core.uncertainty.budget import Line
from gasledger.errors import GasledgerError
from gasledger.metering.results.columns import FIXED_POINT, QUANTITY_COLUMNS
from gasledger.metering.results.interval import Doubt
from gasledger.metering.sum.cells import Sums
from gasledger.metering.sum.digits import BUDGET_DIGITS, MEAN_DIGITS, significant

_LARGEST_AMOUNT = 2**63 // FIXED_POINT


def figures_of(run: str, sums: Sums, spans: Ints) -> list[tuple[Any, ...]]:
    """For each interval, the fields of `Interval` from `quality` to `doubts`."""
    count, means = len(spans), _means(sums)
    pressure, temperature, substituted = (
        means.pop(name, [None] * count) for name in ("pressure", "temperature", "substituted")
    )
    details: list[dict[str, Any]] = [{} for _ in range(count)]
    for name, values in means.items():
        for own, value in zip(details, values, strict=True):
            if value is not None:
                own[name] = value
    for (channel, method), taken in sorted(sums.substitutions.items()):
        for row in np.flatnonzero(taken).tolist():
            made = {"channel": channel, "method": method, "seconds": int(taken[row]) / SECOND}
            details[row].setdefault("substitutions", []).append(made)
    doubts: list[list[Doubt]] = [[] for _ in range(count)]
    for row, doubt in sums.doubts:
        doubts[row].append(doubt)
    qualities = [
        "incomplete" if is_short else "substituted" if "substitutions" in own else "measured"
        for is_short, own in zip((sums.covered < spans).tolist(), details, strict=True)
    ]
    conditions = (
        (sums.covered / spans).tolist(),
        (sums.flowing / SECOND).tolist(),
        [share or 0.0 for share in substituted],
        [None if pascal is None else round(pascal / 1000, 6) for pascal in pressure],
        [None if kelvin is None else round(kelvin - 273.15, 6) for kelvin in temperature],
    )
    return list(zip(qualities, _quantities(run, sums), *conditions, details, _budgets(sums), doubts, strict=True))


def _quantities(run: str, sums: Sums) -> Iterator[dict[str, int | None]]:
    none = np.full(len(sums.covered), np.nan)
    table = np.array([sums.amounts.get(column, none) for column in QUANTITY_COLUMNS]).T
    if (too_large := np.abs(table) >= _LARGEST_AMOUNT).any():
        row, column = np.argwhere(too_large)[0]
        raise GasledgerError(
            f"run {run}: {QUANTITY_COLUMNS[column]} comes to {table[row, column]:.3g} in one interval, which is too "
            "large to store; check the units and factors of the station file"
        )
    unknown = np.isnan(table)
    fixed = np.rint(np.where(unknown, 0.0, table) * FIXED_POINT).astype(np.int64)
    return map(dict, map(zip, repeat(QUANTITY_COLUMNS), _or_none(fixed, unknown)))


def _means(sums: Sums) -> dict[str, list[float | None]]:
    if not sums.means:
        return {}
    table = np.array(list(sums.means.values()))
    weighted, weight = np.where(table[..., 1:2] != 0, table[..., :2], table[..., 2:]).transpose(2, 0, 1)
    unknown = (weight == 0) | ~np.isfinite(weighted)
    means = significant(weighted / np.where(unknown, 1.0, weight), MEAN_DIGITS)
    return dict(zip(sums.means, _or_none(means, unknown), strict=True))


def _or_none(table: Floats | Ints, unknown: Any) -> list[list[Any]]:
    rows: list[list[Any]] = (np.where(unknown, np.array(None), table) if unknown.any() else table).tolist()
    return rows


def _budgets(sums: Sums) -> list[list[Line]]:
    """A source has a line only where it moves something."""
    if not sums.lines:
        return [[] for _ in sums.covered]
    tables = {(s.name, s.scope, direction, s.random, s.divisor): own for (s, direction), own in sums.lines.items()}
    headings = sorted(tables)
    table = np.array([tables[heading] for heading in headings])
    figures = significant(table, BUDGET_DIGITS).transpose(0, 2, 1).tolist()
    # This is how a named tuple is made, less the calls in between, which take most of the time.
    by_source: list[Iterator[Line]] = [
        map(tuple.__new__, repeat(Line), zip(*map(repeat, heading), *columns, strict=False))
        for heading, columns in zip(headings, figures, strict=True)
    ]
    moves = np.asarray(table.any(axis=2)).T.tolist()
    return list(map(list, map(compress, zip(*by_source, strict=True), moves)))
