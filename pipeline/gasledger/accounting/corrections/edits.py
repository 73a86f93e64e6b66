"""Making, withdrawing and listing edits. Each queues the time that it bears on."""

import re
from collections.abc import Iterator
from datetime import date, datetime
from typing import TYPE_CHECKING, Any

from sqlalchemy import Connection, func, select

from gasledger.accounting.conflicts import Conflict, refuse_if_changed
from gasledger.accounting.selection import Selection, one_station, selected_stations
from gasledger.accounting.signatures import author_or_login, required_reason
from gasledger.core.instants import DAWN, FOREVER
from gasledger.errors import GasledgerError
from gasledger.metering.edits.edit import Edit
from gasledger.station.calendar import ONE_DAY, Period
from gasledger.store.ledger import chain
from gasledger.store.ledger.edits import active_edits, edit_rows
from gasledger.store.ledger.station_files import StationVersion
from gasledger.store.queue.pending import enqueue
from gasledger.store.tables import accounts
from gasledger.store.workspace import Workspace

if TYPE_CHECKING:
    from gasledger.accounting.corrections.edit_requests import EditRequest

EDIT_COLUMNS = (
    *("id", "station", "run", "kind", "channel", "start", "end", "value", "uncertainty", "author", "reason"),
    *("made_at", "status", "withdrawn_at", "withdrawn_by", "withdrawal_reason"),
)


class UnworkableEdit(GasledgerError):
    """The fault is in what was asked, not in the state of the ledger."""


def make_edit(
    workspace: Workspace,
    station: str,
    request: "EditRequest",
    reason: str,
    author: str | None = None,
    seen: int | None = None,
) -> dict[str, Any]:
    """Returns a row of `EDIT_COLUMNS`. With `seen`, it is refused if its days have changed after that ledger entry."""
    author, reason = author_or_login(author), required_reason(reason, "an edit")
    with workspace.database.writing(station) as connection:
        version, _ = one_station(workspace, connection, station)
        edit = checked_edit(connection, version, request, seen)
        row = {
            **{name: getattr(edit, name) for name in ("number", "kind", "run", "channel")},
            **{"start_time": edit.start, "end_time": edit.end, "amounts": edit.amounts()},
            **{"value": request.value, "uncertainty": request.stated_uncertainty, "author": author, "reason": reason},
        }
        cause = f"edit {station}:{edit.number} by {author}: {reason}"
        chain.append(connection, station, "edit", cause, {accounts.edits: [row]})
        return _queue(connection, version, edit, cause)


def checked_edit(
    connection: Connection, version: StationVersion, request: "EditRequest", seen: int | None = None
) -> Edit:
    """The station's next edit, if it can be made."""
    # Listing edits does without the station models, which are slow to import.
    from gasledger.accounting.corrections.edit_requests import understand

    station = version.station
    last = connection.scalar(select(func.max(accounts.edits.c.number)).where(accounts.edits.c.station == station))
    try:
        edit = understand(connection, version.parse(), request, (last or 0) + 1)
    except GasledgerError as error:
        raise UnworkableEdit(str(error)) from None
    refuse_if_changed(connection, version, days_of(version, edit), seen)
    for other in active_edits(connection, station, edit.start, edit.end):
        if _clash(other, edit):
            raise Conflict(f"edit {station}:{other.number} already covers some of that; withdraw it first")
    return edit


def days_of(version: StationVersion, edit: Edit) -> Period:
    return Period(version.calendar.day_of(edit.start), version.calendar.day_of(edit.end - 1))


def _clash(earlier: Edit, new: Edit) -> bool:
    """A command that was repeated by mistake must not apply twice."""
    if earlier.run != new.run or (earlier.kind, new.kind) == ("invalidate", "override"):
        return False
    return earlier.channel == new.channel or (earlier.kind == "quantity" and new.kind == "quantity")


def withdraw_edit(workspace: Workspace, edit_id: str, reason: str, author: str | None = None) -> dict[str, Any]:
    author, reason = author_or_login(author), required_reason(reason, "withdrawing an edit")
    match = re.fullmatch(r"([\w.-]+):(\d{1,9})", edit_id.strip())
    if match is None:
        raise GasledgerError(f"'{edit_id}' is not an edit's id, such as north:1")
    station, number = match[1], int(match[2])
    with workspace.database.writing(station) as connection:
        version, _ = one_station(workspace, connection, station)
        edit = next((edit for edit in active_edits(connection, station) if edit.number == number), None)
        if edit is None:
            raise GasledgerError(f"no edit {match[0]} is in force; `gasledger edit list` shows them")
        cause = f"edit {match[0]} withdrawn by {author}: {reason}"
        row = {"number": number, "author": author, "reason": reason}
        chain.append(connection, station, "withdrawal", cause, {accounts.edit_withdrawals: [row]})
        return _queue(connection, version, edit, cause)


def _queue(connection: Connection, version: StationVersion, edit: Edit, cause: str) -> dict[str, Any]:
    from gasledger.compute.affected import affected_ranges

    ranges = affected_ranges(connection, version.parse(), [(edit.start, edit.end)])
    enqueue(connection, version.station, version.calendar, ranges, cause)
    rows = edits_within(connection, version, edit.start, edit.end)
    return next(row for row in rows if row["id"] == f"{version.station}:{edit.number}")


def edits(workspace: Workspace, selection: Selection) -> Iterator[dict[str, Any]]:
    """Rows of `EDIT_COLUMNS` that overlap the selected days, withdrawn ones too."""
    with workspace.database.reading() as connection:
        for version, entry in selected_stations(workspace, connection, selection):
            yield from edits_of(connection, version, selection.days, entry)


def edits_of(
    connection: Connection, version: StationVersion, period: Period, up_to_entry: int | None = None
) -> list[dict[str, Any]]:
    start = DAWN if period.first == date.min else version.calendar.day_start(period.first)
    end = FOREVER if period.last == date.max else version.calendar.day_start(period.last + ONE_DAY)
    return edits_within(connection, version, start, end, up_to_entry)


def edits_within(
    connection: Connection, version: StationVersion, start: int, end: int, up_to_entry: int | None = None
) -> list[dict[str, Any]]:
    def time_of(entry: int | None) -> datetime | None:
        return local(chain.entry_row(connection, station, entry)["recorded_at"]) if entry else None

    station, local, rows = version.station, version.calendar.local, []
    for row in edit_rows(connection, station, start, end, up_to_entry):
        row |= {
            "id": f"{station}:{row['number']}",
            "start": local(row["start_time"]),
            "end": local(row["end_time"]),
            "made_at": time_of(row["entry"]),
            "status": "withdrawn" if row["withdrawal_entry"] else "active",
            "withdrawn_at": time_of(row["withdrawal_entry"]),
        }
        rows.append({name: row[name] for name in EDIT_COLUMNS})
    return rows
