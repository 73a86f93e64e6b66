"""Follows a station's hash chain."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from sqlalchemy import Connection, Table, func, select

from gasledger.store.ledger import chain
from gasledger.store.tables.base import ledger_tables
from gasledger.store.tables.ledger import entries

# An extract holds the rows of every entry of these kinds, since any of them could bear on any period.
ALWAYS_SHOWN = ("station file", "edit", "withdrawal")
_PAGE = 64

RowsByTable = dict[str, list[dict[str, Any]]]


def chain_problems(connection: Connection, station: str, *, is_extract: bool = False) -> Iterator[str]:
    """In an extract, an entry may come without its rows."""
    previous = chain.Head()
    numbers = sorted(connection.scalars(select(entries.c.entry).where(entries.c.station == station)))
    tables = [table for table in ledger_tables() if table is not entries]
    for first in range(0, len(numbers), _PAGE):
        page = numbers[first : first + _PAGE]
        try:
            headings, rows = _read(connection, station, [entries], page), _read(connection, station, tables, page)
        except (ValueError, TypeError) as error:
            # SQLite lets a column hold anything.
            yield f"entries {page[0]} to {page[-1]} hold a value that gasledger never wrote: {error}"
            previous = chain.Head(page[-1])
            continue
        for number in page:
            entry, own = headings[number][entries.name][0], rows.get(number, {})
            if number != previous.entry + 1:
                yield f"entries are missing between {previous.entry} and {number}"
            elif entry["previous_hash"] != previous.hash and (previous.hash or number == 1):
                yield f"entry {number} does not continue entry {previous.entry}: one of them was replaced"
            if chain.entry_hash(entry) != entry["hash"]:
                yield f"entry {number} ({entry['kind']}) was altered: it does not match its hash"
            is_withheld = is_extract and not own and entry["kind"] not in ALWAYS_SHOWN
            if not is_withheld and chain.rows_hash(own) != entry["rows_hash"]:
                yield f"entry {number} ({entry['cause']}): rows were altered, added or removed{_places(own)}"
            previous = chain.Head(number, entry["recorded_at"], entry["hash"])
    for table in tables:
        has_entry = select(entries.c.entry).where(entries.c.station == station, entries.c.entry == table.c.entry)
        stray = connection.scalar(
            select(func.min(table.c.entry)).where(table.c.station == station, ~has_entry.exists())
        )
        if stray is not None:
            yield f"table {table.name} has rows of entry {stray}, which is not in the chain"


def _read(connection: Connection, station: str, tables: Sequence[Table], page: list[int]) -> dict[int, RowsByTable]:
    found: dict[int, RowsByTable] = {}
    for table in tables:
        query = select(table).where(table.c.station == station, table.c.entry.between(page[0], page[-1]))
        for row in connection.execute(query).mappings():
            found.setdefault(row["entry"], {}).setdefault(table.name, []).append(dict(row))
    return found


def _places(rows: Mapping[str, Sequence[chain.Row]]) -> str:
    days = sorted({str(row["gas_day"]) for table in rows.values() for row in table if "gas_day" in row})
    when = f" for gas day {days[0]}{f' to {days[-1]}' if days[1:] else ''}" if days else ""
    return f" in {' or '.join(rows)}{when}" if rows else ""


def entry_with_hash(connection: Connection, station: str, digest: str) -> int | None:
    query = select(entries.c.entry).where(entries.c.station == station, entries.c.hash == digest.strip().lower())
    entry: int | None = connection.scalar(query)
    return entry
