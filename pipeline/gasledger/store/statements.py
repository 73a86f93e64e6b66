"""Statements that every delivery or gas day needs. To build and run one takes SQLAlchemy longer than it does SQLite."""

import sqlite3
from collections import namedtuple
from collections.abc import Callable, Mapping, Sequence
from types import CodeType
from typing import Any

from sqlalchemy import BindParameter, Connection, Delete, Dialect, Select, bindparam
from sqlalchemy.exc import DBAPIError

STATION: BindParameter[Any] = bindparam("station")
DAYS: BindParameter[Any] = bindparam("days", expanding=True)
START: BindParameter[Any] = bindparam("start")
END: BindParameter[Any] = bindparam("end")
LAST_ENTRY = 2**31 - 1

_Statement = Select[*tuple[Any, ...]] | Delete


class Rows(list[Any]):
    """Named tuples."""

    def first(self) -> Any:
        return self[0] if self else None

    def scalar(self) -> Any:
        return self[0][0] if self else None

    def scalars(self) -> list[Any]:
        return [row[0] for row in self]


def on_sqlite(connection: Connection, text: str, parameters: Sequence[Any] = (), *, many: bool = False) -> list[Any]:
    """Straight to the driver, but with SQLAlchemy's transaction and its errors."""
    driver: Any = connection.connection.dbapi_connection
    if not connection.in_transaction():
        connection.begin()
    try:
        rows: list[Any] = (driver.executemany if many else driver.execute)(text, parameters).fetchall()
    except sqlite3.Error as error:
        raise DBAPIError.instance(text, None, error, sqlite3.Error) from error
    return rows


class _ForSqlite:
    """A statement as SQLAlchemy compiles it, with its types' conversions, for the driver itself to run."""

    def __init__(self, statement: _Statement, dialect: Dialect) -> None:
        compiled = statement.compile(dialect=dialect)
        binds = [compiled.binds[name] for name in compiled.positiontup or ()]
        self._text = str(compiled)
        self._binds = [(bind, bind.type.dialect_impl(dialect).bind_processor(dialect)) for bind in binds]
        columns = statement.selected_columns.items() if isinstance(statement, Select) else []
        readers = (column.type.dialect_impl(dialect).result_processor(dialect, None) for _, column in columns)
        self._readers = [(place, read) for place, read in enumerate(readers) if read]
        self._row: Any = namedtuple("Row", [name for name, _ in columns], rename=True)  # type: ignore[misc]

    def run(self, connection: Connection, values: Mapping[str, Any]) -> Rows:
        text, parameters = self._text, list[Any]()
        for bind, write in self._binds:
            value: Any = values[bind.key] if bind.required else bind.value
            if bind.expanding:
                text = text.replace(f"__[POSTCOMPILE_{bind.key}]", ", ".join("?" * len(value)), 1)
                parameters += map(write, value) if write else value
            else:
                parameters.append(write(value) if write else value)
        rows: Any = on_sqlite(connection, text, parameters)
        if rows and self._readers:
            columns = list(zip(*rows, strict=True))
            for place, read in self._readers:
                columns[place] = tuple(map(read, columns[place]))
            rows = zip(*columns, strict=True)
        return Rows(map(self._row._make, rows))


_built: dict[CodeType, _Statement] = {}
_compiled: dict[CodeType, _ForSqlite] = {}


def prepared(connection: Connection, build: Callable[[], _Statement], /, **values: Any) -> Rows:
    """Runs a statement that is built only once. So all that varies in it must be a `bindparam`, named in `values`."""
    if (key := build.__code__) not in _built:
        assert build.__closure__ is None, "a variable would keep its first value"
        _built[key] = build()
    if connection.dialect.name == "sqlite":
        if key not in _compiled:
            _compiled[key] = _ForSqlite(_built[key], connection.dialect)
        return _compiled[key].run(connection, values)
    result = connection.execute(_built[key], values)
    return Rows(result if result.returns_rows else ())
