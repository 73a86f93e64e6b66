"""Closing a gas day or a month: its lines are written to the ledger, and never move again."""

import itertools
from collections.abc import Iterator, Sequence
from datetime import date
from typing import Any

from sqlalchemy import Connection, select

from gasledger.accounting.billing.readiness import readiness
from gasledger.accounting.billing.review import holding, overruled
from gasledger.accounting.conflicts import Conflict, refuse_if_changed
from gasledger.accounting.four_eyes import bar_to_closing
from gasledger.accounting.selection import Selection, one_station, selected_stations
from gasledger.accounting.signatures import author_or_login, required_reason
from gasledger.errors import GasledgerError
from gasledger.metering.results.interval import Interval
from gasledger.station.calendar import ONE_DAY, Calendar, Period, now
from gasledger.store.database import DatabaseError
from gasledger.store.ledger import chain
from gasledger.store.ledger.billed import billed_lines, computed_lines, find_proposals, in_feed_order
from gasledger.store.ledger.billing_lines import billed_for_other_times
from gasledger.store.ledger.intervals import current_intervals
from gasledger.store.ledger.station_files import StationVersion
from gasledger.store.queue.pending import pending_days
from gasledger.store.tables import accounts
from gasledger.store.tables.ledger import entries
from gasledger.store.tables.review import acceptances
from gasledger.store.tables.work import rereads
from gasledger.store.workspace import Workspace

CLOSING_COLUMNS = (
    *("station", "first_day", "last_day", "closed_at", "author", "reason", "forced", "lacking", "entry", "hash"),
)
OUTCOME_COLUMNS = ("station", "outcome", "holds", "hash")
_MOST_NAMED = 20


class Incomplete(GasledgerError):
    """A period that was not closed, for what is `lacking`."""

    def __init__(self, station: str, period: Period, lacking: list[str]) -> None:
        remedy = "supply or edit what is missing, or close it with --force and --reason"
        if any(line.startswith("review item") for line in lacking):
            remedy = f"settle each review item with an edit or `gasledger review accept`; {remedy}"
        heading = f"{station} {period} is incomplete, so it was not closed:"
        super().__init__("\n".join([heading, *(f"  {line}" for line in lacking), remedy]))
        self.lacking = lacking


def shortcomings(workspace: Workspace, station: str, period: Period) -> list[str]:
    """What stands in the way of closing a period. Days that are closed already lack nothing."""
    with workspace.database.reading() as connection:
        version, _ = one_station(workspace, connection, station)
        days = _open_days(connection, version, period)
        return unfinished_work(connection, station, days) or _lacking(workspace, connection, version, days)


def close(
    workspace: Workspace,
    station: str,
    period: Period,
    author: str | None = None,
    reason: str = "",
    force: bool = False,
    seen: int | None = None,
) -> dict[str, Any]:
    """Returns a row of `CLOSING_COLUMNS`. Days of the period that were closed before stay as they are.

    With `seen`, it is refused if the period has changed after that ledger entry.
    """
    # Listing closings does without intake, which is slow to import.
    from gasledger.intake.batches import seal_messages

    author = author_or_login(author)
    reason = required_reason(reason, "closing by force") if force else reason.strip()
    with workspace.database.reading() as connection:
        one_station(workspace, connection, station)
    seal_messages(workspace, station)
    # Checked and written under the station's lock, so that no result can slip in between.
    with workspace.database.writing(station) as connection:
        version, _ = one_station(workspace, connection, station)
        for earlier in closings_of(connection, version, period):
            if earlier["first_day"] <= period.first and period.last <= earlier["last_day"]:
                when = earlier["closed_at"].isoformat(" ", "seconds")
                raise Conflict(f"{station} {period} is closed already: by {earlier['author']} at {when}")
        refuse_if_changed(connection, version, period, seen)
        if version.calendar.day_start(period.first) > now():
            raise GasledgerError(f"{station} {period} has not begun")
        days = _open_days(connection, version, period)
        if unfinished := unfinished_work(connection, station, days):
            raise GasledgerError(f"{station} {period} cannot be closed yet, even by force: {unfinished[0]}")
        lacking = _lacking(workspace, connection, version, days)
        if lacking and not force:
            raise Incomplete(station, period, lacking)
        if workspace.folder.settings.web.four_eyes and (bar := bar_to_closing(connection, version, days, author)):
            raise GasledgerError(f"{station} {period}: {bar}")

        closing = {"first_day": period.first, "last_day": period.last, "author": author, "reason": reason}
        lines = [line for day in days for line in computed_lines(connection, station, day)]
        rows = {
            accounts.closings: [closing | {"lacking": "\n".join(lacking)}],
            accounts.billed: in_feed_order(connection, lines),
            acceptances: overruled(connection, station, days, author, reason) if lacking else [],
        }
        chain.append(connection, station, "closing", f"{period} closed by {author}", rows)
        return closings_of(connection, version, period)[-1]


def close_all(
    workspace: Workspace,
    period: Period,
    author: str | None = None,
    reason: str = "",
    stations: Sequence[str] | None = None,
) -> Iterator[dict[str, Any]]:
    """Close each station that is ready, as it is iterated. Rows of `OUTCOME_COLUMNS`.

    The `outcome` is "closed", "closed before" or "not closed", and `holds` has a line for each thing in the way.
    """
    author = author_or_login(author)
    fleet = {each.station: each for each in readiness(workspace, period)}
    for station in fleet if stations is None else dict.fromkeys(stations):
        row = {"station": station, "outcome": "closed before", "holds": "", "hash": None}
        try:
            if station not in fleet or fleet[station].state != "closed":
                row |= {"outcome": "closed", "hash": close(workspace, station, period, author, reason)["hash"]}
        except Conflict:
            pass
        except DatabaseError:
            raise
        except (GasledgerError, OSError) as error:
            holds = "\n".join(error.lacking) if isinstance(error, Incomplete) else str(error)
            row |= {"outcome": "not closed", "holds": holds}
        yield row


def closings(workspace: Workspace, selection: Selection) -> Iterator[dict[str, Any]]:
    """Rows of `CLOSING_COLUMNS` that overlap the selected days."""
    with workspace.database.reading() as connection:
        for version, entry in selected_stations(workspace, connection, selection):
            yield from closings_of(connection, version, selection.days, entry)


def closings_of(
    connection: Connection, version: StationVersion, period: Period, up_to_entry: int | None = None
) -> list[dict[str, Any]]:
    """In the order in which they were made. The first that covers a day is the one that froze it."""
    table = accounts.closings
    query = (
        select(table, entries.c.recorded_at, entries.c.hash)
        .join(entries, (entries.c.station == table.c.station) & (entries.c.entry == table.c.entry))
        .where(table.c.station == version.station, table.c.first_day <= period.last, table.c.last_day >= period.first)
    )
    if up_to_entry is not None:
        query = query.where(table.c.entry <= up_to_entry)
    rows = (
        {**row, "closed_at": version.calendar.local(row["recorded_at"]), "forced": bool(row["lacking"])}
        for row in connection.execute(query.order_by(table.c.entry)).mappings()
    )
    return [{name: row[name] for name in CLOSING_COLUMNS} for row in rows]


def _open_days(connection: Connection, version: StationVersion, period: Period) -> list[date]:
    closed = closings_of(connection, version, period)
    return [day for day in period.days() if not any(row["first_day"] <= day <= row["last_day"] for row in closed)]


def unfinished_work(connection: Connection, station: str, days: list[date]) -> list[str]:
    if days and connection.scalar(select(rereads.c.delivery).where(rereads.c.station == station).limit(1)):
        return ["deliveries are waiting to be read under a changed station file; run `gasledger run`"]
    if waiting := sorted(set(days) & set(pending_days(connection, station))):
        return [f"gas day {waiting[0]} has readings or changes waiting to be computed; run `gasledger run`"]
    return []


def _lacking(workspace: Workspace, connection: Connection, version: StationVersion, days: list[date]) -> list[str]:
    if not days:
        return []
    calendar = version.calendar
    gaps: list[tuple[int, int, str]] = []
    for day in days:
        gaps += _gaps(calendar, day, list(current_intervals(connection, version.station, Period(day, day))))
    lines = [
        f"{calendar.local(start).isoformat(' ', 'minutes')} to {calendar.local(end).isoformat(' ', 'minutes')}: {what}"
        for start, end, what in _joined(gaps)
    ]
    if len(lines) > _MOST_NAMED:
        lines[_MOST_NAMED:] = [f"and {len(lines) - _MOST_NAMED} more gaps; `gasledger events` lists them"]
    if calendar.span(Period(days[-1], days[-1]))[1] > now():
        lines.append(f"gas day {days[-1]} has not ended")
    lines = holding(connection, version.station, days) + lines
    return [*lines, *_unsettled_neighbours(connection, version, days), *_not_taken_in(workspace, connection, version)]


def _unsettled_neighbours(connection: Connection, version: StationVersion, days: list[date]) -> Iterator[str]:
    """After a change of the gas day's start, a day that was billed before overlaps these, or leaves a gap."""
    station = version.station
    for day in sorted({day + step for day in days for step in (-ONE_DAY, ONE_DAY)}.difference(days)):
        period = Period(day, day)
        waiting = [row["number"] for row in find_proposals(connection, station, period) if not row["decision"]]
        if waiting and billed_for_other_times(billed_lines(connection, station, period), version.calendar.span(period)):
            yield (
                f"gas day {day} is billed with other bounds, so gas would be billed on two days or on none; "
                f"approve adjustment {station}:{day}:{waiting[0]} first"
            )


def _gaps(calendar: Calendar, day: date, intervals: list[Interval]) -> Iterator[tuple[int, int, str]]:
    """A check meter's faults do not count: it is not billed."""
    counted = [interval for interval in intervals if interval.in_total]
    starts = {interval.start for interval in counted}
    yield from ((a, b, "no readings") for a, b in itertools.pairwise(calendar.edges(day)) if a not in starts)
    has_energy = any(interval.quantities["energy_mj"] is not None for interval in counted)
    for interval in counted:
        if interval.quality == "incomplete":
            causes = sorted({f"{finding.channel}: {finding.cause}" for finding in interval.findings})
            yield interval.start, interval.end, f"run {interval.run} is incomplete ({'; '.join(causes)})"
        elif has_energy and interval.quantities["energy_mj"] is None:
            yield interval.start, interval.end, f"run {interval.run} has no energy, so the day has none"


def _joined(gaps: list[tuple[int, int, str]]) -> list[tuple[int, int, str]]:
    joined: list[tuple[int, int, str]] = []
    for start, end, what in sorted(gaps, key=lambda gap: (gap[2], gap[0])):
        if joined and joined[-1][1:] == (start, what):
            start = joined.pop()[0]
        joined.append((start, end, what))
    return sorted(joined)


def _not_taken_in(workspace: Workspace, connection: Connection, version: StationVersion) -> list[str]:
    """What lies in the site and might bear on the period. Files that are still being written are of the present."""
    from gasledger.intake.inbox import changed_files

    station, folder, lines = version.station, workspace.folder, []
    if station in folder.station_ids():
        try:
            if folder.load_station(station).sha256 != version.sha256:
                lines.append(f"stations/{station}.toml has changed; run `gasledger run`")
        except GasledgerError:
            lines.append(f"stations/{station}.toml has changed and has a mistake; run `gasledger check`")
    if unread := [file.name for file in changed_files(connection, station, folder) if file.settled]:
        others = f" and {len(unread) - 1} more" if unread[1:] else ""
        lines.append(f"inbox/{station}/{unread[0]}{others}: not read yet; run `gasledger run`")
    return lines
