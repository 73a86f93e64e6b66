"""A station's statement for a month or a gas day: what it holds, and the file that goes to a counterparty."""

import os
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

from gasledger.accounting.billing.review import items_of
from gasledger.accounting.corrections.edits import edits_of
from gasledger.accounting.files import atomically
from gasledger.accounting.results.contract_units import ContractUnits, units_of, with_contract
from gasledger.accounting.results.events import view_events
from gasledger.accounting.results.totals import tally_runs, view_volumes
from gasledger.accounting.selection import Selection, StationView
from gasledger.core.instants import HOUR
from gasledger.errors import GasledgerError
from gasledger.metering.results.columns import TOTAL
from gasledger.metering.results.interval import Interval
from gasledger.station.calendar import Period
from gasledger.station.station import Epoch
from gasledger.store.queue.pending import pending_days
from gasledger.store.workspace import Workspace
from gasledger.web.account import Account, Billed, account_of, billed_totals
from gasledger.web.budget import BudgetTable, budget_tables
from gasledger.web.charts import Chart, charts
from gasledger.web.compliance import Compliance, compliance
from gasledger.web.diagnostics import Diagnostic, diagnostics
from gasledger.web.moment import Moment, moment_of, recorded_views
from gasledger.web.rendering import render

Row = Mapping[str, Any]
_CONVERTED = {"standard-flow": "by the device", "mass": "from mass"}


class NoResultsError(GasledgerError):
    """The station is known, but nothing is stored for the time asked for."""


@dataclass(frozen=True)
class Statement:
    moment: Moment
    period: Period
    start: datetime
    end: datetime
    epochs: list[Epoch]
    """The settings in force during the period."""
    totals: dict[str, Row]
    """By run, and last the station's."""
    outside_total: set[str]
    rows: list[Row]
    """Volumes by gas day for a month, and by interval for a gas day."""
    charts: list[Chart]
    budgets: list[BudgetTable]
    compliance: list[Compliance]
    diagnostics: list[Diagnostic]
    events: list[Row]
    substitutions: list[Row]
    edits: list[Row]
    account: Account
    billed: list[Billed]
    review: list[Row]
    units: ContractUnits | None
    waiting: bool
    """Whether readings or changes for the period are still to be computed."""

    @property
    def is_day(self) -> bool:
        return self.period.first == self.period.last

    def in_contract(self, billed: Billed) -> Row:
        """What stands billed, in the contract's units."""
        return with_contract(billed.reference | billed.to_date, self.units)

    @property
    def conversions(self) -> list[str]:
        """How the runs come from actual to standard volume."""
        names = (
            _CONVERTED.get(run.meter.type)
            or ("densitometers" if run.density else f"compressibility by {epoch.settings.compressibility.method}")
            for epoch in self.epochs
            for run in epoch.settings.runs.values()
        )
        return list(dict.fromkeys(names))


@dataclass(frozen=True)
class _LoadedView(StationView):
    """Several queries go through the same intervals, and reading them is the larger part of the work."""

    loaded: Sequence[Interval] = ()

    def intervals(self, days: Period | None = None) -> Iterator[Interval]:
        days = days or self.period
        return (interval for interval in self.loaded if days.first <= interval.gas_day <= days.last)


def write_statement(
    workspace: Workspace,
    station: str,
    period: Period | str,
    output: str | os.PathLike[str],
    as_of: str | datetime | None = None,
) -> Statement:
    """Write one self-contained page. The file appears whole or not at all."""
    statement = gather(workspace, station, Period.parse(period) if isinstance(period, str) else period, as_of)
    with atomically(Path(output)) as draft:
        draft.write_bytes(as_document(statement).encode())
    return statement


def as_document(statement: Statement) -> str:
    return render("statement.html", statement=statement, links=None)


def gather(workspace: Workspace, station: str, period: Period, as_of: str | datetime | None = None) -> Statement:
    """Everything as of one entry of the ledger, the one whose hash the statement bears."""
    selection = Selection(station, period.first, period.last, as_of)
    found = [_read(view, period, selection) for view in recorded_views(workspace, selection)]
    if not found:
        when = "yet; `gasledger run` processes its inbox" if as_of is None else f"as of {as_of}"
        raise NoResultsError(f"{station} has no results {when}")
    return found[0]


def _read(view: StationView, period: Period, selection: Selection) -> Statement:
    moment, calendar, intervals = moment_of(view), view.calendar, list(view.intervals())
    view = _LoadedView(**vars(view), loaded=intervals)
    account = account_of(view.connection, moment, period)
    if not (intervals or account.closings):
        raise NoResultsError(f"{view.station} has no results for {period}; it has some for {view.stored}")

    station, (start, end) = moment.version.parse(), calendar.span(period)
    tallies = tally_runs(intervals, end - start)
    is_day, units = period.first == period.last, units_of(moment.version)
    steps = list(view_volumes(view, "interval" if is_day or calendar.interval > HOUR else "hour", selection))
    waiting = [] if view.entry else pending_days(view.connection, view.station)
    return Statement(
        moment=moment,
        period=period,
        start=calendar.local(start),
        end=calendar.local(end),
        epochs=list(station.epochs_within(start, end)),
        totals={run: with_contract(tally.figures(), units) for run, tally in tallies.items()},
        outside_total={interval.run for interval in intervals if not interval.in_total},
        rows=[*(steps if is_day else view_volumes(view, "day", selection))],
        charts=charts(steps),
        budgets=list(budget_tables(station, tallies[TOTAL], intervals)),
        compliance=list(compliance(station, intervals)),
        diagnostics=list(diagnostics(station, intervals)),
        events=list(view_events(view)),
        substitutions=_substitutions(intervals),
        edits=[*edits_of(view.connection, moment.version, period, moment.head.entry)],
        account=account,
        billed=billed_totals(view.connection, moment, period),
        review=[*items_of(view.connection, moment.version, view.period.days(), moment.head.entry)],
        units=units,
        waiting=any(period.first <= day <= period.last for day in waiting),
    )


def _substitutions(intervals: Iterable[Interval]) -> list[Row]:
    seconds: dict[tuple[str, str, str], float] = defaultdict(float)
    for interval in intervals:
        for made in interval.details.get("substitutions", ()):
            seconds[interval.run, made["channel"], made["method"]] += made["seconds"]
    names = ("run", "channel", "method", "seconds")
    return [dict(zip(names, (*key, total), strict=True)) for key, total in sorted(seconds.items())]
