"""Tests the stored, linear budget of a period by Monte Carlo trials through the real conversion.

A trial is the stored total, plus the stored contribution of each source at its drawn error, plus what the real
conversion adds to that straight line. The last part is found on samples picked in proportion to what they carry,
so the cost hardly depends on the period's length.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import asdict
from functools import lru_cache, partial
from typing import Any, NamedTuple

import numpy as np

from gasledger.accounting.results.budgets import UNIT_NAMES, check_choices
from gasledger.accounting.selection import Selection, StationView, station_views
from gasledger.compute.snapshot import take_snapshot
from gasledger.core.arrays import Floats
from gasledger.core.uncertainty.budget import COVERAGE_FACTOR, Direction, Source
from gasledger.core.uncertainty.monte_carlo import FEWEST_TRIALS, Draws, compare
from gasledger.errors import GasledgerError, suggestion
from gasledger.metering.intervals import measurements
from gasledger.metering.monte_carlo import Sample
from gasledger.metering.results.columns import FIXED_POINT, TOTAL, quantity_column
from gasledger.metering.results.tally import Tally
from gasledger.store.ledger.intervals import stored_edition
from gasledger.store.workspace import Workspace
from gasledger.workers import Progress, no_progress

MONTE_CARLO_COLUMNS = (
    *("station", "run", "first_day", "last_day", "quantity", "direction", "value", "unit"),
    *("linear_standard_uncertainty", "linear_low", "linear_high", "trials", "seed", "failed_trials"),
    *("mean", "standard_uncertainty", "low", "high", "covered_pct", "verdict"),
)
_MOST_TRIALS = 2_000_000
_SAMPLES_PER_RUN = 8
# A random source is drawn for this many intervals, its largest. The many others sum to a normal error.
_RANDOM_INTERVALS_DRAWN = 48


class _Share(NamedTuple):
    """What one run carried in one interval."""

    amount: float
    start: int
    end: int


class _Pick(NamedTuple):
    """A sample that stands for `weight` of the total: the one at `position`, from 0 to 1, of an interval's amount."""

    run: str
    share: _Share
    position: float
    weight: float


def monte_carlo(
    workspace: Workspace,
    selection: Selection,
    run: str = TOTAL,
    quantity: str = "standard_volume",
    direction: Direction = "forward",
    trials: int = 20_000,
    seed: int = 0,
    progress: Progress = no_progress,
) -> Iterator[dict[str, Any]]:
    """A row of `MONTE_CARLO_COLUMNS` for each station."""
    check_choices(quantity, direction)
    if not FEWEST_TRIALS <= trials <= _MOST_TRIALS:
        raise GasledgerError(f"use from {FEWEST_TRIALS} to {_MOST_TRIALS} trials, not {trials}")
    if selection.as_of is not None:
        raise GasledgerError("Monte Carlo converts the readings as they stand now, so it takes no --as-of")
    column, draws, runs = quantity_column(quantity, direction), Draws(trials, seed), set()
    for view in station_views(workspace, selection):
        tally = Tally()
        shares: dict[str, list[_Share]] = {}
        lines: dict[tuple[str, float], dict[int | None, float]] = {}
        for interval in view.intervals():
            runs.add(interval.run)
            if interval.run != run and not (run == TOTAL and interval.in_total):
                continue
            tally.extend([interval])
            if amount := interval.quantities[column]:
                shares.setdefault(interval.run, []).append(_Share(amount / FIXED_POINT, interval.start, interval.end))
            for line in interval.budget:
                if line.direction == direction:
                    sums = lines.setdefault((line.source, line.divisor), {})
                    when = interval.start if line.random else None
                    sums[when] = sums.get(when, 0.0) + getattr(line, quantity)
        if not (total := tally.quantity(column)):
            continue

        value, expanded = total / FIXED_POINT, tally.budget.expanded(quantity, direction)
        picks = [pick for name, of_run in sorted(shares.items()) for pick in _picks(name, of_run)]
        draw = lru_cache(maxsize=_MOST_TRIALS * 8 // trials)(draws.of)
        results = value + _linear(lines, picks, draw, trials)
        for done, pick in enumerate(picks, 1):
            if sample := _sample(workspace, view, pick, quantity, direction):
                results += pick.weight * sample.departure(quantity, partial(_drawn, draw, pick.share.start), trials)
            progress(f"{view.station}: Monte Carlo", done, len(picks))
        if np.count_nonzero(np.isfinite(results)) < 2:
            raise GasledgerError(
                f"{view.station}: no trial can be converted; the errors are too large for the readings"
            )

        found = asdict(compare(results, value, expanded))
        found |= {"failed_trials": found.pop("failed"), "covered_pct": round(100 * found.pop("covered"), 6)}
        yield found | {
            "station": view.station,
            "run": run,
            "first_day": selection.first or view.period.first,
            "last_day": selection.last or view.period.last,
            "quantity": quantity,
            "direction": direction,
            "value": value,
            "unit": UNIT_NAMES[quantity],
            "linear_standard_uncertainty": expanded / COVERAGE_FACTOR,
            "linear_low": value - expanded,
            "linear_high": value + expanded,
            "trials": trials,
            "seed": seed,
        }
    if runs and run not in {*runs, TOTAL}:
        raise GasledgerError(f"no run '{run}' has results in that range; {suggestion(run, {*runs, TOTAL})}")


def _drawn(draw: Callable[..., Floats], interval: int, source: Source) -> Floats:
    return draw(source.name, source.divisor, interval if source.random else None)


def _linear(
    lines: dict[tuple[str, float], dict[int | None, float]],
    picks: Iterable[_Pick],
    draw: Callable[..., Floats],
    trials: int,
) -> Floats:
    """Each trial's error by the stored budget. `lines` has each source's contributions, by interval if it is random."""
    errors, picked = np.zeros(trials), {None, *(pick.share.start for pick in picks)}
    for (source, divisor), sums in lines.items():
        largest = sorted(sums, key=lambda when: -abs(sums[when]))[:_RANDOM_INTERVALS_DRAWN]
        drawn = {*largest, *picked}
        for when, size in sums.items():
            if when in drawn and size:
                errors += size * draw(source, divisor, when)
        if rest := math.hypot(*(size for when, size in sums.items() if when not in drawn)):
            errors += rest * draw(f"{source} in other intervals", 1.0, None)
    return errors


def _picks(run: str, shares: list[_Share]) -> Iterator[_Pick]:
    """Equal steps through a run's total, its intervals in order of size, so that low and high flows both appear."""
    ordered = sorted(shares)
    ends = np.cumsum([share.amount for share in ordered])
    step = float(ends[-1]) / _SAMPLES_PER_RUN
    for place in step * (np.arange(_SAMPLES_PER_RUN) + 0.5):
        index = int(np.searchsorted(ends, place))
        yield _Pick(run, ordered[index], float(1 - (ends[index] - place) / ordered[index].amount), step)


def _sample(workspace: Workspace, view: StationView, pick: _Pick, quantity: str, direction: Direction) -> Sample | None:
    """None where the interval's amount does not come from readings."""
    _, start, end = pick.share
    edition = stored_edition(view.connection, view.station, view.calendar.day_of(start))
    rules = take_snapshot(view.connection, view.station, start, end, edition=edition).rules(workspace.lake)
    found = [
        (settings, measurement)
        for settings, measurement in measurements(rules.station, rules.readings, pick.run, start, end, rules)
        if quantity in measurement.conversion.rates
    ]
    if not found:
        return None
    sign = 1 if direction == "forward" else -1
    rates = np.concatenate([np.fmax(sign * m.conversion.rates[quantity], 0.0) for _, m in found])
    order = np.argsort(rates, kind="stable")
    ends = np.cumsum((rates * np.concatenate([m.timeline.seconds for _, m in found]))[order])
    if not ends[-1]:
        return None
    piece = int(order[min(np.searchsorted(ends, max(pick.position, 0.0) * ends[-1], side="right"), len(ends) - 1)])
    for settings, measurement in found:
        if piece < measurement.timeline.size:
            return Sample(settings, pick.run, measurement, piece)
        piece -= measurement.timeline.size
    raise AssertionError("every piece belongs to a measurement")
