"""Moves a site's database from SQLite to PostgreSQL, row for row, so that hashes and feed cursors stay valid."""

import hashlib
from collections.abc import Callable

from sqlalchemy import Connection, Table, func, literal, select, text
from sqlalchemy.exc import DBAPIError, StatementError

from gasledger.errors import GasledgerError
from gasledger.store.database import MOVED, Database
from gasledger.store.ledger.chain import canonical
from gasledger.store.migrations import migrate
from gasledger.store.tables.base import metadata
from gasledger.workers import Progress, no_progress

_BATCH = 2000


def move(source: Database, target: Database, switch: Callable[[], None], progress: Progress = no_progress) -> int:
    """Copy every table, compare the copy, seal the source, and `switch` the site over. Returns the number of rows.

    The target gets all or nothing. If it is cut short after that, the same call finishes the move.
    """
    if not source.is_sqlite:
        raise GasledgerError(f"the site is on PostgreSQL already, at {source}; pg_dump moves it between servers")
    if target.is_sqlite:
        raise GasledgerError("give a PostgreSQL database, as postgresql://user@host/name")
    migrate(target)
    tables, total = metadata.sorted_tables, 0
    # The source's write lock is held throughout, so that nothing is added that the copy would miss.
    with source.writing("") as old:
        with target.writing("") as new:
            is_empty = not any(new.scalar(select(literal(1)).select_from(table).limit(1)) for table in tables)
            for done, table in enumerate(tables, 1):
                if is_empty:
                    _copy(old, new, table)
                count, digest = _contents(old, table)
                if _contents(new, table) != (count, digest):
                    cause = (
                        f"table {table.name} did not arrive as it is" if is_empty else "it holds another site's data"
                    )
                    raise GasledgerError(f"database {target}: {cause}; nothing was moved. Give an empty database")
                total += count
                progress("moving", done, len(tables))
            new.exec_driver_sql("ANALYZE " + ", ".join(table.name for table in tables))
        _seal(old)
    switch()
    return total


def _copy(old: Connection, new: Connection, table: Table) -> None:
    try:
        for rows in old.execute(select(table).execution_options(yield_per=_BATCH)).mappings().partitions():
            new.execute(table.insert(), [dict(row) for row in rows])
    except (StatementError, ValueError, TypeError) as error:
        if isinstance(error, DBAPIError) and error.connection_invalidated:
            raise
        cause = " ".join(str(getattr(error, "orig", error)).split())
        raise GasledgerError(f"table {table.name} cannot be copied, so nothing was moved: {cause}") from None
    if (column := table.autoincrement_column) is not None:
        # An id is never used twice, not even one whose row is gone.
        given = old.scalar(text("SELECT seq FROM sqlite_sequence WHERE name = :name"), {"name": table.name})
        if last := max(given or 0, old.scalar(select(func.max(column))) or 0):
            new.execute(select(func.setval(func.pg_get_serial_sequence(table.name, column.name), last)))


def _contents(connection: Connection, table: Table) -> tuple[int, int]:
    """The number of rows, and a digest of them that their order has no bearing on."""
    count = digest = 0
    for row in connection.execute(select(table).execution_options(yield_per=_BATCH)).mappings():
        digest += int.from_bytes(hashlib.sha256(canonical(dict(row)).encode()).digest())
        count += 1
    return count, digest


def _seal(connection: Connection) -> None:
    """A process that still has the file open must not go on writing where nobody will look."""
    for table in metadata.sorted_tables:
        for change in ("insert", "update", "delete"):
            connection.exec_driver_sql(
                f"CREATE TRIGGER IF NOT EXISTS {table.name}_moved_{change} BEFORE {change} ON {table.name} "
                f"BEGIN SELECT RAISE(ABORT, '{MOVED}'); END"
            )
