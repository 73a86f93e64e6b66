"""The Python interface: run a site, get its results as DataFrames, and review and close its periods."""

import os
from collections.abc import Iterable, Sequence
from dataclasses import asdict
from datetime import UTC, date, datetime
from decimal import Decimal
from pathlib import Path
from typing import Any, Self, TypedDict, Unpack, get_args

import pandas as pd

from gasledger.accounting.audit.explain import explain
from gasledger.accounting.billing import closing, review
from gasledger.accounting.billing.feed import AMOUNT_COLUMNS, LINE_COLUMNS, billing_lines
from gasledger.accounting.billing.feed_files import export_file
from gasledger.accounting.billing.readiness import READINESS_COLUMNS, State, readiness
from gasledger.accounting.corrections import edits
from gasledger.accounting.corrections.adjustments import ADJUSTMENT_COLUMNS, CHANGE_AMOUNTS, Status, adjustments, decide
from gasledger.accounting.corrections.edit_requests import EditRequest
from gasledger.accounting.corrections.effects import EFFECT_COLUMNS, preview_edit
from gasledger.accounting.results import budgets, events, totals
from gasledger.accounting.results.contract_units import CONTRACT_NUMBERS
from gasledger.accounting.results.readings import READING_COLUMNS, readings
from gasledger.accounting.selection import Selection
from gasledger.core.uncertainty.budget import Direction
from gasledger.drivers.overview import STATION_COLUMNS, station_rows
from gasledger.drivers.steps import RunReport, compute_station, run_site
from gasledger.drivers.uploads import upload
from gasledger.errors import GasledgerError, suggestion
from gasledger.metering.edits.edit import Kind
from gasledger.metering.results.columns import FIGURE_COLUMNS, TOTAL
from gasledger.station.calendar import Period
from gasledger.store.ledger.billing_lines import Resolution
from gasledger.store.workspace import Workspace

_NUMBER_COLUMNS = {*FIGURE_COLUMNS, *AMOUNT_COLUMNS, *CHANGE_AMOUNTS, *CONTRACT_NUMBERS} - {"quality", "flags"}

Row = dict[str, Any]
Time = str | date | datetime


class _EditDetails(TypedDict, total=False):
    channel: str
    run: str | None
    value: str
    uncertainty: str | None
    reverse: bool


class Site:
    """A site's folder: `path`, else GASLEDGER_SITE, else the current one. A refusal raises `GasledgerError`.

    In the queries, `first` and `last` are gas days or months, both included, and `as_of` gives what was known at
    that time. The columns are those of the command of the same name, with times in UTC.

    An action is recorded under its `author`, by default the login name, and returns its row as a dict.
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
        return _frame(billing_lines(self._workspace, station, _period(period), by, as_of), LINE_COLUMNS)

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

    def status(self, station: str | None = None) -> pd.DataFrame:
        """How each station is doing."""
        return _frame(station_rows(self._workspace, station), STATION_COLUMNS)

    def readiness(self, period: str | date, *, named: str = "", state: State | None = None) -> pd.DataFrame:
        """The state of each gas day of each station. The filters choose stations, as on the month's page."""
        fleet = (each for each in readiness(self._workspace, _period(period)) if each.matches(named, state))
        return _frame((row for each in fleet for row in each.rows()), READINESS_COLUMNS)

    def review_items(
        self,
        *,
        station: str | None = None,
        first: str | date | None = None,
        last: str | date | None = None,
        status: review.Status | None = "open",
        as_of: str | datetime | None = None,
    ) -> pd.DataFrame:
        """What holds gas days for a person, the largest quantity at stake first."""
        if status not in (None, *get_args(review.Status)):
            raise GasledgerError(f"no status '{status}'; {suggestion(str(status), get_args(review.Status))}")
        rows = review.review_items(self._workspace, Selection.parse(station, first, last, as_of), status)
        return _frame(rows, review.REVIEW_COLUMNS)

    def accept(self, item: str, reason: str, *, figure: str | None = None, author: str | None = None) -> Row:
        """Let a review item's figure stand. With the item's `figure`, only if the day's totals are still those."""
        return review.accept(self._workspace, [item], author, reason, figure)[0]

    def readings(
        self, station: str, channel: str, start: Time, end: Time, *, run: str | None = None, points: int | None = None
    ) -> pd.DataFrame:
        """Up to 35 days of a channel as delivered, with any witness and estimate. `points` thins each of them."""
        return _frame(readings(self._workspace, station, run, channel, start, end, points).rows(), READING_COLUMNS)

    def explain(self, station: str, time: str | datetime, *, as_of: str | datetime | None = None) -> list[Row]:
        """For each run, all that the interval which holds a time was computed from."""
        return explain(self._workspace, station, time, as_of=as_of)

    def upload(
        self,
        station: str,
        file: str | os.PathLike[str],
        *,
        name: str | None = None,
        check_only: bool = False,
        author: str | None = None,
    ) -> Row:
        """Deliver a file without the inbox. One that cannot be read raises nothing: see `status` and `refusal`."""
        path = Path(file)
        return asdict(upload(self._workspace, station, path, name or path.name, author, check_only=check_only))

    def preview_edit(
        self, station: str, kind: Kind, start: Time, end: Time, **what: Unpack[_EditDetails]
    ) -> pd.DataFrame:
        """What an edit would do to each of its first 35 gas days. `attrs["seen"]` is for `edit`."""
        effect = preview_edit(self._workspace, station, EditRequest(kind, str(start), str(end), **what))
        frame = _frame(effect.days, EFFECT_COLUMNS)
        frame.attrs.update(seen=effect.seen, days_left_out=effect.days_left_out)
        return frame

    def edit(
        self,
        station: str,
        kind: Kind,
        start: Time,
        end: Time,
        *,
        reason: str,
        author: str | None = None,
        seen: int | None = None,
        **what: Unpack[_EditDetails],
    ) -> Row:
        """As `gasledger edit KIND`, with `channel`, `run`, `value`, `uncertainty` and `reverse`.

        With a preview's `seen`, only if its days have not changed since. `failures` names days that cannot be computed.
        """
        request = EditRequest(kind, str(start), str(end), **what)
        return self._computed(edits.make_edit(self._workspace, station, request, reason, author, seen))

    def withdraw_edit(self, edit: str, reason: str, *, author: str | None = None) -> Row:
        """Undo an edit. It stays on record."""
        return self._computed(edits.withdraw_edit(self._workspace, edit, reason, author))

    def _computed(self, edit: Row) -> Row:
        return edit | {"failures": compute_station(self._workspace, edit["station"]).refusals}

    def edits(
        self,
        *,
        station: str | None = None,
        first: str | date | None = None,
        last: str | date | None = None,
        as_of: str | datetime | None = None,
    ) -> pd.DataFrame:
        """The edits, withdrawn ones too."""
        return _frame(edits.edits(self._workspace, Selection.parse(station, first, last, as_of)), edits.EDIT_COLUMNS)

    def shortcomings(self, station: str, period: str | date) -> list[str]:
        """What stands in the way of closing a month or a gas day."""
        return closing.shortcomings(self._workspace, station, _period(period))

    def close_period(
        self, station: str, period: str | date, *, reason: str = "", force: bool = False, author: str | None = None
    ) -> Row:
        """Freeze a month or a gas day for billing. This cannot be undone."""
        return closing.close(self._workspace, station, _period(period), author, reason, force)

    def close_all(
        self, period: str | date, *, stations: Sequence[str] | None = None, reason: str = "", author: str | None = None
    ) -> pd.DataFrame:
        """Close every station that is ready. Each has its `outcome`, and what `holds` it."""
        stations = [stations] if isinstance(stations, str) else stations
        return _frame(
            closing.close_all(self._workspace, _period(period), author, reason, stations), closing.OUTCOME_COLUMNS
        )

    def closings(
        self,
        *,
        station: str | None = None,
        first: str | date | None = None,
        last: str | date | None = None,
        as_of: str | datetime | None = None,
    ) -> pd.DataFrame:
        """The closed periods."""
        rows = closing.closings(self._workspace, Selection.parse(station, first, last, as_of))
        return _frame(rows, closing.CLOSING_COLUMNS)

    def approve(self, adjustment: str, reason: str = "", *, author: str | None = None) -> Row:
        """Bill a proposed adjustment."""
        return decide(self._workspace, adjustment, "approved", author, reason)

    def reject(self, adjustment: str, reason: str = "", *, author: str | None = None) -> Row:
        """Leave the bill as it is."""
        return decide(self._workspace, adjustment, "rejected", author, reason)

    def billing_file(
        self,
        station: str,
        period: str | date,
        format: str = "csv",
        by: Resolution = "hour",
        *,
        decimals: int | None = None,
        as_of: str | datetime | None = None,
    ) -> bytes:
        """What `gasledger billing export` writes."""
        return export_file(self._workspace, station, _period(period), format, by, as_of, decimals)

    def statement(self, station: str, period: str | date, *, as_of: str | datetime | None = None) -> str:
        """The HTML that `gasledger report` writes."""
        # It draws with matplotlib, which is slow to import.
        from gasledger.web.statement import as_document, gather

        return as_document(gather(self._workspace, station, _period(period), as_of))

    def close(self) -> None:
        """Release the database's connections. A period is closed by `close_period`."""
        self._workspace.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def _period(period: str | date) -> Period:
    return Period.parse(str(period))


def _frame(rows: Iterable[dict[str, Any]], columns: Sequence[str]) -> pd.DataFrame:
    frame = pd.DataFrame([[_plain(row[name]) for name in columns] for row in rows], columns=list(columns))
    for name in columns:
        if name in ("start", "end", "time", "newest_reading") or name.endswith("_at"):
            frame[name] = pd.to_datetime(frame[name], utc=True)
        elif name in _NUMBER_COLUMNS:
            frame[name] = frame[name].astype(float)
    return frame


def _plain(value: Any) -> Any:
    # pandas takes the two occurrences of a repeated local hour for one value unless they come in UTC.
    return (
        value.astimezone(UTC) if isinstance(value, datetime) else float(value) if isinstance(value, Decimal) else value
    )
