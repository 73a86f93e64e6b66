"""Billing lines: a gas day's totals by day and by hour, and the lines that take billed totals to corrected ones."""

import itertools
from collections.abc import Iterable, Sequence
from datetime import date
from fractions import Fraction
from typing import Any, Literal

from gasledger.core.instants import HOUR, SECOND
from gasledger.metering.results.columns import (
    BILLED_COLUMNS,
    KWH_COLUMNS,
    REFERENCE_COLUMNS,
    TOTAL,
    UNCERTAINTY_COLUMNS,
    difference,
    same_amount,
)
from gasledger.metering.results.interval import Interval
from gasledger.metering.results.tally import StationTally, check_fit
from gasledger.station.calendar import Calendar, Period, to_datetime

# The columns of the table `billed`, less station, entry and feed position.
BillingLine = dict[str, Any]
Resolution = Literal["hour", "day"]
RESOLUTIONS: tuple[Resolution, ...] = ("day", "hour")

AMOUNTS = tuple(f"{name}_e6" for name in BILLED_COLUMNS)
DESCRIPTIONS = (*UNCERTAINTY_COLUMNS, "calorific_value_mj_m3", "quality", "flags", *REFERENCE_COLUMNS)
MJ_PER_KWH = Fraction(18, 5)
_SHORTEST_INTERVAL = 60 * SECOND


def round_running(amounts: Iterable[int | None], step: Fraction | int, opening: int = 0) -> list[int | None]:
    """Amounts in whole steps. It is the running total that is rounded, so they add up to the rounded total.

    >>> round_running([4, 4, None, 4, 0], 10)
    [0, 1, None, 0, 0]
    """

    def steps(total: int) -> int:
        size = int(abs(total) / Fraction(step) + Fraction(1, 2))
        return size if total >= 0 else -size

    rounded: list[int | None] = []
    for amount in amounts:
        rounded.append(None if amount is None else steps(opening + amount) - steps(opening))
        opening += amount or 0
    return rounded


def lines_of_day(station: str, calendar: Calendar, day: date, intervals: Sequence[Interval]) -> list[BillingLine]:
    """The station's total for the day, then for each hour, or for each interval where those are longer."""
    start, end = calendar.span(Period(day, day))
    lines = [_line(f"{station}:{day}", "day", start, end, intervals)]
    for start, end in itertools.pairwise(calendar.edges(day, max(HOUR, calendar.interval))):
        within = [interval for interval in intervals if start <= interval.start < end]
        lines.append(_line(f"{station}:{day}:{to_datetime(start):%Y%m%dT%H%MZ}", "hour", start, end, within))
    return _with_kwh([line | {"gas_day": day, "timezone": calendar.timezone} for line in lines], [])


def _line(line_id: str, resolution: Resolution, start: int, end: int, intervals: Sequence[Interval]) -> BillingLine:
    check_fit(intervals, start, end)
    tally = StationTally(intervals).over(end - start)[TOTAL]
    figures = tally.figures()
    return {
        "line_id": line_id,
        "resolution": resolution,
        "start_time": start,
        "end_time": end,
        "adjustment": None,
        "refers_to": None,
        **{f"{name}_e6": tally.quantity(name) for name in BILLED_COLUMNS},
        **{name: figures[name] for name in DESCRIPTIONS},
    }


def _with_kwh(lines: list[BillingLine], earlier: Sequence[BillingLine]) -> list[BillingLine]:
    for resolution, (kwh, mj) in itertools.product(RESOLUTIONS, KWH_COLUMNS.items()):
        opening = sum(line[f"{mj}_e6"] or 0 for line in earlier if line["resolution"] == resolution)
        chosen = [line for line in lines if line["resolution"] == resolution]
        amounts = round_running((line[f"{mj}_e6"] for line in chosen), MJ_PER_KWH, opening)
        for line, amount in zip(chosen, amounts, strict=True):
            line[f"{kwh}_e6"] = amount
    return lines


def add_lines(lines: Iterable[BillingLine]) -> dict[str, int | None]:
    """The sum of each amount; None where no line has it."""
    sums: dict[str, int | None] = dict.fromkeys(AMOUNTS)
    for line, name in itertools.product(lines, AMOUNTS):
        if line[name] is not None:
            sums[name] = (sums[name] or 0) + line[name]
    return sums


def _by_account(lines: Iterable[BillingLine]) -> dict[tuple[Any, ...], list[BillingLine]]:
    """Only lines for the same time and at the same reference conditions can be set against each other."""
    accounts: dict[tuple[Any, ...], list[BillingLine]] = {}
    for line in lines:
        key = tuple(line[name] for name in ("resolution", "start_time", "end_time", *REFERENCE_COLUMNS))
        accounts.setdefault(key, []).append(line)
    return accounts


def same_total(old: int | None, new: int | None, span: int) -> bool:
    """Each interval is rounded on its own, so the same gas cut into other intervals sums a little differently."""
    return same_amount(old, new, span // _SHORTEST_INTERVAL)


def bill_the_same(some: Iterable[BillingLine], others: Iterable[BillingLine], *, with_kwh: bool = False) -> bool:
    """Whether two sets of one day's lines come to the same amounts for every hour, noise aside."""
    mine, theirs = _by_account(some), _by_account(others)
    for key in mine.keys() | theirs.keys():
        old, new = add_lines(mine.get(key, ())), add_lines(theirs.get(key, ()))
        span = key[2] - key[1]
        if not all(same_total(old[name] or 0, new[name] or 0, span) for name in AMOUNTS):
            return False
        for name, mj in KWH_COLUMNS.items() if with_kwh else ():
            # Each adjustment of an hour may leave its kWh one step further from the exact value.
            kwh = [sum(line[f"{name}_e6"] or 0 for line in lines.get(key, ())) for lines in (mine, theirs)]
            if abs(kwh[0] - kwh[1]) > 2 * len(mine.get(key, ())) + 1 + abs(
                difference(old[f"{mj}_e6"], new[f"{mj}_e6"]) or 0
            ):
                return False
    return True


def billed_for_other_times(billed: Iterable[BillingLine], span: tuple[int, int]) -> bool:
    """Whether a day's gas stands billed between other bounds, so that some of it is now a neighbouring day's."""
    accounts = _by_account(line for line in billed if line["resolution"] == "day")
    return any(key[1:3] != span and any(add_lines(lines).values()) for key, lines in accounts.items())


def adjustment_lines(billed: Sequence[BillingLine], corrected: Sequence[BillingLine], number: int) -> list[BillingLine]:
    """What must be added to a day's billed lines. Those for other times or conditions are reversed whole."""
    old, new = _by_account(billed), _by_account(corrected)
    originals = {(line["resolution"], line["start_time"]): line for line in billed if line["adjustment"] is None}
    whole_day = next(line for line in originals.values() if line["resolution"] == "day")
    lines = []
    for key in [*(key for key in old if key not in new), *new]:
        before, after = add_lines(old.get(key, ())), add_lines(new.get(key, ()))
        change = {name: difference(before[name], after[name]) for name in AMOUNTS}
        if any(change.values()):
            model = (new.get(key) or old[key])[0]
            stem = model["line_id"].partition(":adj")[0]
            names = {
                "line_id": f"{stem}:adj{number}" if key in new else f"{stem}:adj{number}:reversal",
                "adjustment": number,
                "refers_to": originals.get(key[:2], whole_day)["line_id"],
            }
            lines.append(model | change | names)
    return _with_kwh(lines, billed)
