"""The Python interface: run a site, and get its results as DataFrames."""

import os
from collections.abc import Iterable, Sequence
from datetime import UTC, date, datetime
from decimal import Decimal
from typing import Any, Self

import pandas as pd

from gasledger.accounting.billing.feed import AMOUNT_COLUMNS, LINE_COLUMNS, billing_lines
from gasledger.accounting.corrections.adjustments import ADJUSTMENT_COLUMNS, CHANGE_AMOUNTS, Status, adjustments
from gasledger.accounting.results import budgets, events, totals
from gasledger.accounting.selection import Selection
from gasledger.core.uncertainty.budget import Direction
from gasledger.drivers.steps import RunReport, run_site
from gasledger.metering.results.columns import FIGURE_COLUMNS, TOTAL
from gasledger.station.calendar import Period
from gasledger.store.ledger.billing_lines import Resolution
from gasledger.store.workspace import Workspace

_NUMBER_COLUMNS = {*FIGURE_COLUMNS, *AMOUNT_COLUMNS, *CHANGE_AMOUNTS} - {"quality", "flags"}


class Site:
    """A site's folder: `path`, else GASLEDGER_SITE, else the current one. A refusal raises `GasledgerError`.

    In the queries, `first` and `last` are gas days or months, both included, and `as_of` gives what was known at
    that time. The columns are those of the command of the same name, with `start` and `end` in UTC.
    """

    def __init__(self, path: str | os.PathLike[str] | None = None) -> None:
        self._workspace = Workspace(path)

    def run(self, station: str | None = None) -> RunReport:
        """Process whatever is new. Input that is refused raises nothing: look at the report's `refusals`."""
        return run_site(self._workspace, station)

    def volumes(
        self,
        by: totals.By = "day",
        *,
        station: str | None = None,
        first: str | date | None = None,
        last: str | date | None = None,
        as_of: str | datetime | None = None,
    ) -> pd.DataFrame:
        """For each period, a row for each run and one whose `run` is "total"."""
        rows = totals.volumes(self._workspace, by, Selection.parse(station, first, last, as_of))
        return _frame(rows, totals.VOLUME_COLUMNS)

    def budget(
        self,
        quantity: str = "standard_volume",
        *,
        station: str | None = None,
        run: str = TOTAL,
        direction: Direction = "forward",
        first: str | date | None = None,
        last: str | date | None = None,
        as_of: str | datetime | None = None,
    ) -> pd.DataFrame:
        """The sources of uncertainty, largest first, and then a row whose `source` is "combined"."""
        rows = budgets.budget(self._workspace, Selection.parse(station, first, last, as_of), run, quantity, direction)
        return _frame(rows, budgets.BUDGET_COLUMNS)

    def events(
        self,
        *,
        station: str | None = None,
        first: str | date | None = None,
        last: str | date | None = None,
        as_of: str | datetime | None = None,
    ) -> pd.DataFrame:
        """What was found wrong with the readings, one row for each episode."""
        return _frame(
            events.events(self._workspace, Selection.parse(station, first, last, as_of)), events.EVENT_COLUMNS
        )

    def billing(
        self, station: str, period: str | date, by: Resolution = "hour", *, as_of: str | datetime | None = None
    ) -> pd.DataFrame:
        """The lines of `gasledger billing export` for a month or a gas day."""
        return _frame(billing_lines(self._workspace, station, Period.parse(str(period)), by, as_of), LINE_COLUMNS)

    def adjustments(
        self,
        *,
        station: str | None = None,
        first: str | date | None = None,
        last: str | date | None = None,
        status: Status | None = None,
        as_of: str | datetime | None = None,
    ) -> pd.DataFrame:
        """Corrections to closed gas days, whether proposed or decided."""
        rows = adjustments(self._workspace, Selection.parse(station, first, last, as_of), status)
        return _frame(rows, ADJUSTMENT_COLUMNS)

    def close(self) -> None:
        """Release the database's connections."""
        self._workspace.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def _frame(rows: Iterable[dict[str, Any]], columns: Sequence[str]) -> pd.DataFrame:
    frame = pd.DataFrame([[_plain(row[name]) for name in columns] for row in rows], columns=list(columns))
    for name in columns:
        if name in ("start", "end", "proposed_at", "decided_at"):
            frame[name] = pd.to_datetime(frame[name], utc=True)
        elif name in _NUMBER_COLUMNS:
            frame[name] = frame[name].astype(float)
    return frame


def _plain(value: Any) -> Any:
    # pandas takes the two occurrences of a repeated local hour for one value unless they come in UTC.
    return (
        value.astimezone(UTC) if isinstance(value, datetime) else float(value) if isinstance(value, Decimal) else value
    )
