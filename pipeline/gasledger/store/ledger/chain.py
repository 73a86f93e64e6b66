"""Appends to a station's ledger. Each entry's hash covers its rows and the hash of the entry before."""

import hashlib
import json
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from sqlalchemy import Connection, Table, select

from gasledger.station.calendar import now
from gasledger.store.tables.ledger import entries
from gasledger.version import __version__

Row = Mapping[str, Any]
_to_json = json.JSONEncoder(sort_keys=True, separators=(",", ":"), default=str, check_circular=False).encode


class Head(NamedTuple):
    """A ledger's latest entry. An empty ledger has entry 0."""

    entry: int = 0
    recorded_at: int = 0
    hash: str = ""


def head(connection: Connection, station: str, as_of: int | None = None) -> Head:
    query = select(entries.c.entry, entries.c.recorded_at, entries.c.hash).where(entries.c.station == station)
    if as_of is not None:
        query = query.where(entries.c.recorded_at <= as_of)
    row = connection.execute(query.order_by(entries.c.entry.desc()).limit(1)).first()
    return Head(*row) if row else Head()


def append(connection: Connection, station: str, kind: str, cause: str, rows: Mapping[Table, Sequence[Row]]) -> int:
    """Add one entry with its rows, and return its number. The caller is inside `Database.writing(station)`."""
    previous = head(connection, station)
    key = {"station": station, "entry": previous.entry + 1}
    entry = {
        **key,
        # Entries stay in order of time even if the clock is set back.
        "recorded_at": max(now(), previous.recorded_at + 1),
        "kind": kind,
        "cause": _storable_text(cause),
        "software": __version__,
        "previous_hash": previous.hash,
    }
    keyed = {table: [_storable(row) | key for row in table_rows] for table, table_rows in rows.items() if table_rows}
    entry["rows_hash"] = rows_hash({table.name: table_rows for table, table_rows in keyed.items()})
    connection.execute(entries.insert(), {**entry, "hash": entry_hash(entry)})
    for table, table_rows in keyed.items():
        connection.execute(table.insert(), table_rows)
    return previous.entry + 1


def rows_hash(rows: Mapping[str, Sequence[Row]]) -> str:
    """SHA-256 over an entry's rows, by table name, whatever order they come in."""
    lines = [f"{table} {canonical(row)}" for table, table_rows in rows.items() for row in table_rows]
    return hashlib.sha256("\n".join(sorted(lines)).encode()).hexdigest()


def entry_hash(entry: Row) -> str:
    """SHA-256 over the entry. It holds its rows by their hash, so a chain can be followed without showing them."""
    heading = canonical({name: value for name, value in entry.items() if name != "hash"})
    return hashlib.sha256(heading.encode()).hexdigest()


def entry_row(connection: Connection, station: str, entry: int) -> Row:
    query = select(entries).where(entries.c.station == station, entries.c.entry == entry)
    return dict(connection.execute(query).mappings().one())


def canonical(row: Row) -> str:
    # Empty columns are left out, so that a column added by a later version leaves old hashes valid.
    return _to_json({name: value for name, value in row.items() if value is not None})


def _storable(row: Row) -> dict[str, Any]:
    """The values as both databases give them back: SQLite drops the sign of zero, and PostgreSQL takes no NUL."""
    return {
        name: float(value) + 0.0
        if isinstance(value, float)
        else _storable_text(value)
        if isinstance(value, str)
        else value
        for name, value in row.items()
    }


def _storable_text(text: str) -> str:
    return text.replace("\0", "\N{REPLACEMENT CHARACTER}").encode(errors="backslashreplace").decode()
