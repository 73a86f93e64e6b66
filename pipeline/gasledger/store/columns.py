"""Many rows of a table, column by column. SQLAlchemy's work on each row takes several times as long as SQLite's."""

from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache
from typing import Any

from sqlalchemy import Connection, Dialect, Float, LargeBinary, Select, Table
from sqlalchemy.types import TypeEngine

from gasledger.core.instants import DAY
from gasledger.station.calendar import to_datetime
from gasledger.store.statements import on_sqlite
from gasledger.store.tables.base import Instant

Columns = Mapping[str, Sequence[Any]]


def columns_of(rows: Sequence[Mapping[str, Any]]) -> Columns:
    """The rows have the same names."""
    return {name: [row[name] for row in rows] for name in rows[0]} if rows else {}


def rows_of(columns: Columns) -> list[dict[str, Any]]:
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def insert_rows(connection: Connection, table: Table, rows: Sequence[Mapping[str, Any]]) -> None:
    if rows:
        insert_columns(connection, table, columns_of(rows))


def insert_columns(connection: Connection, table: Table, columns: Columns) -> None:
    if connection.dialect.name != "sqlite":
        connection.execute(table.insert(), rows_of(columns))
        return
    statement, converters = _insertion(connection.dialect, table, tuple(columns))
    values = [convert(columns[name]) for name, convert in converters.items()]
    on_sqlite(connection, statement, list(zip(*values, strict=True)), many=True)


@lru_cache(maxsize=64)
def _insertion(dialect: Dialect, table: Table, names: tuple[str, ...]) -> tuple[str, dict[str, Any]]:
    """The statement, and in the order of its parameters what makes each column fit for the driver."""
    compiled = table.insert().compile(dialect=dialect, column_keys=list(names))
    types = {name: table.c[name].type.dialect_impl(dialect) for name in compiled.positiontup or ()}
    return str(compiled), {name: _converter(kind, dialect) for name, kind in types.items()}


def _converter(kind: TypeEngine[Any], dialect: Dialect) -> Callable[[Sequence[Any]], Sequence[Any]]:
    convert = None if isinstance(kind, Float | LargeBinary) else kind.bind_processor(dialect)

    def each(values: Sequence[Any]) -> Sequence[Any]:
        return list(map({value: convert(value) for value in set(values)}.get, values)) if convert else values

    return _instants if isinstance(kind, Instant) else each


def _instants(values: Sequence[int | None]) -> list[str | None]:
    """As SQLAlchemy writes them for SQLite."""
    return [None if value is None else _date(value // DAY) + _clock(value % DAY) for value in values]


@lru_cache(maxsize=128)
def _date(day: int) -> str:
    return f"{to_datetime(day * DAY).date()} "


@lru_cache(maxsize=2048)
def _clock(time: int) -> str:
    return to_datetime(time).time().isoformat("microseconds")


def select_columns(connection: Connection, query: Select[Any]) -> Columns:
    result = connection.execute(query)
    names, rows = list(map(str, result.keys())), result.all()
    return dict(zip(names, zip(*rows, strict=True) if rows else [()] * len(names), strict=True))
