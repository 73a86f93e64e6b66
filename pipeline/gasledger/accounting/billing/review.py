"""Review items: doubts that hold a gas day until a person decides, and the record of those decisions."""

from collections.abc import Iterable, Sequence
from datetime import date
from typing import Any, Literal

from sqlalchemy import Connection, select

from gasledger.accounting.selection import Selection, one_station, selected_stations
from gasledger.accounting.signatures import author_or_login, required_reason
from gasledger.errors import GasledgerError
from gasledger.station.calendar import Period
from gasledger.store.ledger import chain
from gasledger.store.ledger.intervals import stored_days
from gasledger.store.ledger.review import IS_OPEN, find_acceptances, items_from_intervals, stored_items
from gasledger.store.ledger.station_files import StationVersion
from gasledger.store.queue.pending import pending_days
from gasledger.store.tables.accounts import closings
from gasledger.store.tables.review import acceptances, doubts
from gasledger.store.workspace import Workspace

Status = Literal["open", "accepted"]
REVIEW_COLUMNS = (
    *("id", "station", "gas_day", "run", "channel", "kind", "start", "end", "evidence"),
    *("at_stake_m3", "at_stake_mj", "at_stake_pct", "advice", "status", "closed", "figure"),
    *("author", "reason", "accepted_at"),
)
Row = dict[str, Any]


def review_items(workspace: Workspace, selection: Selection, status: Status | None = "open") -> list[Row]:
    """Rows of `REVIEW_COLUMNS`, the largest quantity at stake first."""
    rows = []
    with workspace.database.reading() as connection:
        of_station = [doubts.c.station == selection.station] if selection.station else []
        versions, by_station = list(selected_stations(workspace, connection, selection)), dict[str, list[Row]]()
        for item in stored_items(connection, selection.days, *of_station) if versions else ():
            by_station.setdefault(item["station"], []).append(item)
        for version, entry in versions:
            items = by_station.get(version.station, [])
            if entry is not None:
                stored = stored_days(connection, version.station, entry)
                days = selection.clip(stored).days() if stored else ()
                items = _from_ledger(connection, version.station, days, entry)
            rows += _rows(connection, version, items, entry)
    rows = [row for row in rows if status in (None, row["status"])]
    return sorted(rows, key=lambda row: (-row["at_stake_m3"], -row["at_stake_mj"], row["id"]))


def items_of(connection: Connection, version: StationVersion, days: Iterable[date], entry: int | None) -> list[Row]:
    """Rows of `REVIEW_COLUMNS` for some gas days, from the ledger alone."""
    return _rows(connection, version, _from_ledger(connection, version.station, days, entry), entry)


def _from_ledger(connection: Connection, station: str, days: Iterable[date], entry: int | None = None) -> list[Row]:
    return [
        {"station": station, "gas_day": day, **item._asdict()}
        for day in days
        for item in items_from_intervals(connection, station, day, entry)
    ]


def _rows(connection: Connection, version: StationVersion, items: Sequence[Row], entry: int | None) -> list[Row]:
    if not items:
        return []
    station, local = version.station, version.calendar.local
    period = Period(min(item["gas_day"] for item in items), max(item["gas_day"] for item in items))
    accepted = find_acceptances(connection, station, period, entry)
    query = select(closings.c.first_day, closings.c.last_day).where(closings.c.station == station)
    query = query.where(closings.c.first_day <= period.last, closings.c.last_day >= period.first)
    closed = connection.execute(query if entry is None else query.where(closings.c.entry <= entry)).all()
    rows = []
    for item in items:
        acceptance = accepted.get((item["gas_day"], item["item"], item["figure"]))
        row = item | {
            "id": f"{station}:{item['gas_day']}:{item['item']}",
            "start": local(item["start_time"]),
            "end": local(item["end_time"]),
            "status": "accepted" if acceptance else "open",
            "closed": any(first <= item["gas_day"] <= last for first, last in closed),
            "author": acceptance and acceptance["author"],
            "reason": acceptance and acceptance["reason"],
            "accepted_at": acceptance and local(acceptance["recorded_at"]),
        }
        rows.append({name: row[name] for name in REVIEW_COLUMNS})
    return rows


def held_days(connection: Connection, period: Period) -> set[tuple[str, date]]:
    """The stations and gas days that have an open item."""
    query = select(doubts.c.station, doubts.c.gas_day).where(doubts.c.gas_day.between(period.first, period.last))
    return {(station, day) for station, day in connection.execute(query.where(IS_OPEN))}


def _open(connection: Connection, station: str, days: Sequence[date]) -> list[Row]:
    """From the ledger itself, since closing rests on it."""
    items = _from_ledger(connection, station, days)
    accepted = find_acceptances(connection, station, Period(min(days), max(days))) if items else {}
    return [item for item in items if (item["gas_day"], item["item"], item["figure"]) not in accepted]


def holding(connection: Connection, station: str, days: Sequence[date]) -> list[str]:
    """A line for each open item of some gas days."""
    return [
        f"review item {station}:{item['gas_day']}:{item['item']}: {item['evidence']}"
        for item in _open(connection, station, days)
    ]


def overruled(connection: Connection, station: str, days: Sequence[date], author: str, reason: str) -> list[Row]:
    """The rows of `acceptances` with which closing by force settles the open items of its days."""
    return [_acceptance(item, author, f"closed by force: {reason}") for item in _open(connection, station, days)]


def _acceptance(item: Row, author: str, reason: str) -> Row:
    return {name: item[name] for name in ("gas_day", "item", "figure", "evidence")} | {
        "author": author,
        "reason": reason,
    }


def accept(
    workspace: Workspace, ids: Sequence[str], author: str | None, reason: str, figure: str | None = None
) -> list[Row]:
    """Let figures stand as they are. `figure` is the one that was looked at. Returns rows of `REVIEW_COLUMNS`."""
    author, reason = author_or_login(author), required_reason(reason, "accepting a doubtful figure")
    ids, accepted = list(dict.fromkeys(ids)), []
    # A mistake in one id must not leave the others half done.
    with workspace.database.reading() as connection:
        for item_id in ids:
            _open_item(workspace, connection, item_id, figure)
    for item_id in ids:
        with workspace.database.writing(_parse(item_id)[0]) as connection:
            version, item = _open_item(workspace, connection, item_id, figure)
            rows = {acceptances: [_acceptance(item, author, reason)]}
            chain.append(connection, version.station, "acceptance", f"{item_id} accepted by {author}: {reason}", rows)
            accepted += _rows(connection, version, [item], None)
    return accepted


def _parse(item_id: str) -> tuple[str, date, str]:
    try:
        station, day, name = item_id.split(":", 2)
        return station, date.fromisoformat(day), name
    except ValueError:
        example = "north:2025-10-24:A.pressure.frozen"
        raise GasledgerError(f"'{item_id}' is no review item's id; they are written as {example}") from None


def _open_item(
    workspace: Workspace, connection: Connection, item_id: str, figure: str | None
) -> tuple[StationVersion, Row]:
    station, day, name = _parse(item_id)
    version, _ = one_station(workspace, connection, station)
    item = next((item for item in _from_ledger(connection, station, [day]) if item["item"] == name), None)
    if item is None:
        raise GasledgerError(f"there is no review item {item_id}, or no longer; see `gasledger review list`")
    if day in pending_days(connection, station):
        raise GasledgerError(f"{item_id}: its day waits to be computed; run `gasledger run`, and look again")
    if figure not in (None, item["figure"]):
        raise GasledgerError(f"{item_id}: the day's figure has changed meanwhile; look at it again")
    [row] = _rows(connection, version, [item], None)
    if row["status"] == "accepted":
        when = row["accepted_at"].isoformat(" ", "seconds")
        raise GasledgerError(f"{item_id} is accepted already: by {row['author']} at {when}")
    return version, item
