"""A station's statement for a month or a gas day: what it holds, and the file that goes to a counterparty."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

from gasledger.accounting import budgets, events, totals
from gasledger.accounting.selection import station_views
from gasledger.core.instants import HOUR
from gasledger.core.uncertainty.budget import DIRECTIONS
from gasledger.errors import GasledgerError
from gasledger.station.calendar import Period
from gasledger.station.station import Epoch
from gasledger.store.columns import TOTAL
from gasledger.store.pending import pending_days
from gasledger.store.workspace import Workspace
from gasledger.web.charts import Chart, charts
from gasledger.web.moment import Moment, hold
from gasledger.web.rendering import render

Row = Mapping[str, Any]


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
    budgets: list[list[Row]]
    events: list[Row]
    waiting: bool
    """Whether readings or changes for the period are still to be computed."""

    @property
    def is_day(self) -> bool:
        return self.period.first == self.period.last


def write_statement(
    workspace: Workspace,
    station: str,
    period: Period | str,
    output: str | os.PathLike[str],
    as_of: str | datetime | None = None,
) -> Statement:
    """Write one self-contained page. The file appears whole or not at all."""
    statement = gather(workspace, station, Period.parse(period) if isinstance(period, str) else period, as_of)
    target = Path(output)
    scratch = target.parent / f".{target.name}.{os.getpid()}.part"
    try:
        scratch.write_bytes(as_document(statement).encode())
        scratch.replace(target)
    except OSError as error:
        raise GasledgerError(f"{target}: cannot be written: {error.strerror}") from None
    finally:
        if scratch.is_file():
            scratch.unlink()
    return statement


def as_document(statement: Statement) -> str:
    return render("statement.html", statement=statement, links=None)


def gather(workspace: Workspace, station: str, period: Period, as_of: str | datetime | None = None) -> Statement:
    moment = hold(workspace, station, as_of)
    if moment is None:
        when = "yet; `gasledger run` processes its inbox" if as_of is None else f"as of {as_of}"
        raise NoResultsError(f"{station} has no results {when}")
    selection, calendar = moment.select(period), moment.calendar
    intervals = [interval for view in station_views(workspace, selection) for interval in view.intervals()]
    if not intervals:
        raise NoResultsError(f"{station} has no results for {period}; it has some for {moment.stored}")

    start, end = calendar.span(period)
    tallies = totals.tally_runs(intervals, end - start)
    is_day = period.first == period.last
    steps = list(totals.volumes(workspace, "interval" if is_day or calendar.interval > HOUR else "hour", selection))
    with workspace.database.reading() as connection:
        waiting = as_of is None and any(period.first <= day <= period.last for day in pending_days(connection, station))
    ranked = (
        budgets.ranked(tallies[TOTAL], quantity, direction)
        for direction in DIRECTIONS
        for quantity in ("standard_volume", "energy")
    )
    return Statement(
        moment=moment,
        period=period,
        start=calendar.local(start),
        end=calendar.local(end),
        epochs=list(moment.version.parse().epochs_within(start, end)),
        totals={run: tally.figures() for run, tally in tallies.items()},
        outside_total={interval.run for interval in intervals if not interval.in_total},
        rows=list(steps if is_day else totals.volumes(workspace, "day", selection)),
        charts=charts(steps),
        budgets=[list(lines) for lines in ranked if lines],
        events=list(events.events(workspace, selection)),
        waiting=waiting,
    )
