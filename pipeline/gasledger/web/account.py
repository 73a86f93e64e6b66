"""Where a period stands with billing: what is closed, what was billed, and how far the results have moved since."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from typing import Any

from sqlalchemy import Connection

from gasledger.accounting.billing.closing import closings_of
from gasledger.accounting.corrections.adjustments import adjustments_of
from gasledger.metering.results.columns import BILLED_COLUMNS, REFERENCE_COLUMNS, to_decimal
from gasledger.station.calendar import Period
from gasledger.store.ledger.billed import billed_lines, computed_lines
from gasledger.store.ledger.billing_lines import BillingLine, add_lines, bill_the_same
from gasledger.web.moment import Moment

Row = Mapping[str, Any]
Amounts = dict[str, Decimal | None]


@dataclass(frozen=True)
class Account:
    period: Period
    closings: list[Row]
    adjustments: list[Row]
    unapproved: list[Row]
    """The latest adjustment of each day whose results differ from what was billed."""

    def is_closed(self, day: date) -> bool:
        return any(row["first_day"] <= day <= row["last_day"] for row in self.closings)

    def is_adjusted(self, day: date) -> bool:
        return any(row["gas_day"] == day and row["status"] == "approved" for row in self.adjustments)

    def status(self, period: Period | None = None) -> str:
        closed = [self.is_closed(day) for day in (period or self.period).days()]
        return "closed" if all(closed) else "partly closed" if any(closed) else "provisional"

    def unbilled(self, period: Period | None = None) -> list[Row]:
        days = period or self.period
        return [row for row in self.unapproved if days.first <= row["gas_day"] <= days.last]


@dataclass(frozen=True)
class Billed:
    """The exact totals of the closed gas days. Amounts at different reference conditions are never added."""

    reference: dict[str, float]
    at_closing: Amounts
    adjustments: Amounts
    to_date: Amounts


def account_of(connection: Connection, moment: Moment, period: Period) -> Account:
    station, entry = moment.station, moment.head.entry

    def is_unapproved(adjustment: Row) -> bool:
        if adjustment["status"] != "rejected":
            return bool(adjustment["status"] == "proposed")
        # A rejection stays on record also when the results have gone back to what was billed.
        day = adjustment["gas_day"]
        billed = billed_lines(connection, station, Period(day, day), entry)
        return not bill_the_same(billed, computed_lines(connection, station, day, entry))

    adjustments: list[Row] = [*adjustments_of(connection, moment.version, period, entry)]
    latest = {row["gas_day"]: row for row in adjustments}
    closings: list[Row] = [*closings_of(connection, moment.version, period, entry)]
    return Account(period, closings, adjustments, list(filter(is_unapproved, latest.values())))


def billed_totals(connection: Connection, moment: Moment, period: Period) -> list[Billed]:
    groups: dict[tuple[float, ...], list[BillingLine]] = {}
    for line in billed_lines(connection, moment.station, period, moment.head.entry):
        # A day that was closed without any result has no reference conditions, and adds nothing.
        if line["resolution"] == "day" and line[REFERENCE_COLUMNS[0]] is not None:
            groups.setdefault(tuple(line[name] for name in REFERENCE_COLUMNS), []).append(line)
    return [
        Billed(
            dict(zip(REFERENCE_COLUMNS, reference, strict=True)),
            _sums([line for line in lines if not line["adjustment"]]),
            _sums([line for line in lines if line["adjustment"]]),
            _sums(lines),
        )
        for reference, lines in groups.items()
    ]


def _sums(lines: Sequence[BillingLine]) -> Amounts:
    sums = add_lines(lines)
    return {name: to_decimal(sums[f"{name}_e6"]) for name in BILLED_COLUMNS}
