"""What enters less what leaves, against the uncertainty of that difference."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any, Literal

from sqlalchemy import Connection

from gasledger.accounting.results.budgets import UNIT_NAMES
from gasledger.accounting.selection import Selection, one_station
from gasledger.core.instants import HOUR
from gasledger.core.uncertainty.budget import DIRECTIONS, QUANTITIES, Budget
from gasledger.errors import GasledgerError, suggestion
from gasledger.metering.results.columns import (
    DECIMALS,
    QUALITIES,
    REFERENCE_COLUMNS,
    TOTAL,
    quantity_column,
    to_decimal,
)
from gasledger.metering.results.interval import Interval
from gasledger.metering.results.tally import StationTally, Tally
from gasledger.station.calendar import Calendar, Period
from gasledger.station.site.balances import BalanceGroup
from gasledger.store.ledger.intervals import current_intervals, stored_days
from gasledger.store.workspace import Workspace

By = Literal["hour", "day", "month"]
BALANCE_COLUMNS = (
    *("group", "gas_day", "start", "end", "quantity", "unit", "inflow", "outflow", "difference", "difference_pct"),
    *("uncertainty", "exceeds", "quality", *REFERENCE_COLUMNS),
)


@dataclass(frozen=True)
class _Member:
    """`sign` is 1 for an inlet and -1 for an outlet. Without a run it is the station's total."""

    name: str
    station: str
    run: str
    sign: int
    calendar: Calendar
    entry: int | None

    def counts(self, interval: Interval) -> bool:
        return interval.run == self.run if self.run else interval.in_total


def balance(
    workspace: Workspace,
    group: BalanceGroup,
    name: str,
    selection: Selection,
    by: By = "day",
    quantity: str = "standard_volume",
) -> Iterator[dict[str, Any]]:
    """Rows of `BALANCE_COLUMNS`, over the gas days of the first inlet. `exceeds` is None where data is missing."""
    if quantity not in QUANTITIES:
        raise GasledgerError(f"no quantity '{quantity}'; {suggestion(quantity, QUANTITIES)}")
    with workspace.database.reading() as connection:
        members = [
            _member(workspace, connection, selection, text, sign)
            for sign, side in ((1, group.inlets), (-1, group.outlets))
            for text in side
        ]
        calendar = members[0].calendar
        spans = [days for member in members if (days := stored_days(connection, member.station, member.entry))]
        if not spans:
            return
        period = selection.clip(Period(min(days.first for days in spans), max(days.last for days in spans)))
        for days in dict.fromkeys(_cut(day, by, selection) for day in period.days()):
            start, end = calendar.span(days)
            intervals = [_intervals(connection, member, start, end) for member in members]
            for first, last in itertools.pairwise(calendar.edges(days.first, HOUR) if by == "hour" else (start, end)):
                key = {
                    "group": name,
                    "gas_day": days.first,
                    "start": calendar.local(first),
                    "end": calendar.local(last),
                }
                yield key | _figures(members, intervals, first, last, quantity)


def _cut(day: date, by: By, selection: Selection) -> Period:
    return selection.clip(Period.month_of(day)) if by == "month" else Period(day, day)


def _member(workspace: Workspace, connection: Connection, selection: Selection, text: str, sign: int) -> _Member:
    station, _, run = text.partition("/")
    version, entry = one_station(workspace, connection, station, selection.as_of)
    runs = version.parse().read_spec.runs
    if run and run not in runs:
        raise GasledgerError(f"{station} has no run '{run}'; {suggestion(run, runs)}")
    return _Member(text, station, run, sign, version.calendar, entry)


def _intervals(connection: Connection, member: _Member, start: int, end: int) -> list[Interval]:
    days = Period(member.calendar.day_of(start), member.calendar.day_of(end - 1))
    return [i for i in current_intervals(connection, member.station, days, member.entry) if member.counts(i)]


def _figures(
    members: Sequence[_Member], intervals: Sequence[list[Interval]], start: int, end: int, quantity: str
) -> dict[str, Any]:
    budget, tallies = Budget(), []
    flows: dict[int, int | None] = {1: 0, -1: 0}
    for member, all_its in zip(members, intervals, strict=True):
        within = [interval for interval in all_its if interval.start < end and start < interval.end]
        if within and (within[0].start < start or within[-1].end > end):
            raise GasledgerError(f"the intervals of {member.name} do not fit the periods of this balance")
        tally = StationTally(within).over(end - start, [member.run or TOTAL])[member.run or TOTAL]
        tallies.append(tally)
        forward, reverse = (tally.quantity(quantity_column(quantity, direction)) for direction in DIRECTIONS)
        so_far = flows[member.sign]
        flows[member.sign] = None if forward is None or so_far is None else so_far + forward - (reverse or 0)
        for interval, (direction, way) in itertools.product(within, zip(DIRECTIONS, (1, -1), strict=True)):
            # One budget of the net flow, in which a source that is common to both sides cancels.
            lines = [line._replace(direction="forward") for line in interval.budget if line.direction == direction]
            budget.add(lines, member.station, interval.start, member.sign * way)

    inflow, outflow = flows[1], flows[-1]
    difference = None if inflow is None or outflow is None else to_decimal(inflow - outflow)
    uncertainty = None if difference is None else round(budget.expanded(quantity), DECIMALS)
    quality = max((tally.quality for tally in tallies), key=QUALITIES.index)
    return {
        "quantity": quantity,
        "unit": UNIT_NAMES[quantity],
        "inflow": to_decimal(inflow),
        "outflow": to_decimal(outflow),
        "difference": difference,
        "difference_pct": round(100 * (inflow - outflow) / inflow, DECIMALS)
        if inflow and outflow is not None
        else None,
        "uncertainty": uncertainty,
        "exceeds": None
        if difference is None or quality == "incomplete"
        else abs(float(difference)) > (uncertainty or 0),
        "quality": quality,
        **_reference(members, tallies, quantity),
    }


def _reference(members: Sequence[_Member], tallies: Sequence[Tally], quantity: str) -> dict[str, float | None]:
    """The conditions on which the quantity depends, which all members must share."""
    names = {"standard_volume": REFERENCE_COLUMNS[:2], "energy": REFERENCE_COLUMNS[2:]}.get(quantity, ())
    shared: dict[str, float | None] = dict.fromkeys(REFERENCE_COLUMNS)
    for member, tally in zip(members, tallies, strict=True):
        for name, value in zip(REFERENCE_COLUMNS, tally.reference or (), strict=False):
            if name in names:
                if shared[name] not in (None, value):
                    raise GasledgerError(f"{member.name} has another {name} than the others; balance the mass instead")
                shared[name] = value
    return shared
