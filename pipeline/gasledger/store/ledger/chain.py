"""Appends to a station's ledger. Each entry's hash covers its rows and the hash of the entry before."""

import hashlib
import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import repeat
from json.encoder import encode_basestring_ascii
from typing import Any, NamedTuple

from sqlalchemy import Connection, Select, Table, select

from gasledger.station.calendar import now
from gasledger.store.columns import Columns, columns_of, insert_columns, insert_rows
from gasledger.store.statements import STATION, prepared
from gasledger.store.tables.ledger import entries
from gasledger.version import __version__

Row = Mapping[str, Any]
_NUMBERS = {int, float, bool, type(None)}
_to_json = json.JSONEncoder(sort_keys=True, separators=(",", ":"), default=str, check_circular=False).encode


class Head(NamedTuple):
    """A ledger's latest entry. An empty ledger has entry 0."""

    entry: int = 0
    recorded_at: int = 0
    hash: str = ""


def head(connection: Connection, station: str, as_of: int | None = None) -> Head:
    if as_of is None:
        row = prepared(connection, _newest, station=station).first()
    else:
        row = connection.execute(_newest().where(entries.c.recorded_at <= as_of), {"station": station}).first()
    return Head(*row) if row else Head()


def _newest() -> Select[int, int, str]:
    query = select(entries.c.entry, entries.c.recorded_at, entries.c.hash).where(entries.c.station == STATION)
    return query.order_by(entries.c.entry.desc()).limit(1)


def append(
    connection: Connection, station: str, kind: str, cause: str, rows: Mapping[Table, Sequence[Row] | Columns]
) -> int:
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
    keyed = {}
    for table, given in rows.items():
        if columns := given if isinstance(given, Mapping) else columns_of(given):
            count = len(next(iter(columns.values())))
            keyed[table] = {name: _storable(values) for name, values in columns.items()}
            keyed[table] |= {name: [value] * count for name, value in key.items()}
    entry["rows_hash"] = _hash([line for table, columns in keyed.items() for line in _lines(table.name, columns)])
    insert_rows(connection, entries, [{**entry, "hash": entry_hash(entry)}])
    for table, columns in keyed.items():
        insert_columns(connection, table, columns)
    return previous.entry + 1


def rows_hash(rows: Mapping[str, Sequence[Row]]) -> str:
    """SHA-256 over an entry's rows, by table name, whatever order they come in."""
    return _hash([f"{table} {canonical(row)}" for table, table_rows in rows.items() for row in table_rows])


def _hash(lines: list[str]) -> str:
    return hashlib.sha256("\n".join(sorted(lines)).encode()).hexdigest()


def _lines(table: str, columns: Columns) -> Iterator[str]:
    """Those of `rows_hash`, four times as quickly. An audit uses that one, and so checks this."""
    pieces: list[Iterable[str]] = []
    fixed = ""
    for name, values in sorted(columns.items()):
        label, kinds = f',"{name}":', set(map(type, values))
        if len(kinds) == 1 and values.count(values[0]) == len(values):
            fixed += "" if values[0] is None else label + _to_json(values[0])
            continue
        if kinds <= _NUMBERS:
            texts = _to_json(values)[1:-1].split(",")
        elif kinds == {str}:
            texts = list(map(encode_basestring_ascii, values))
        else:
            texts = list(map({value: _to_json(value) for value in set(values)}.__getitem__, values))
        if type(None) in kinds:
            label, texts = "", ["" if text == "null" else label + text for text in texts]
        pieces += repeat(fixed + label), texts
        fixed = ""
    rows = map("".join, zip(*pieces, repeat(fixed, len(values)), strict=False))
    return (f"{table} {{{fields[1:]}}}" for fields in rows)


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


def _storable(values: Sequence[Any]) -> Sequence[Any]:
    """A column as both databases give it back: SQLite drops the sign of zero, and PostgreSQL takes no NUL."""
    kinds = set(map(type, values))
    if kinds == {str} and (text := "".join(values)).isascii() and "\0" not in text:
        return values
    if any(issubclass(kind, str) for kind in kinds):
        return [_storable_text(value) if isinstance(value, str) else value for value in values]
    if any(issubclass(kind, float) for kind in kinds) and not (kinds == {float} and all(values)):
        return [float(value) + 0.0 if isinstance(value, float) else value for value in values]
    return values


def _storable_text(text: str) -> str:
    return text.replace("\0", "\N{REPLACEMENT CHARACTER}").encode(errors="backslashreplace").decode()
