"""Statements that every delivery or gas day needs. To build and run one takes SQLAlchemy longer than it does SQLite."""

import sqlite3
from collections import namedtuple
from collections.abc import Callable, Mapping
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


class _ForSqlite:
    """A statement as SQLAlchemy compiles it, with its types' conversions, for the driver itself to run."""

    def __init__(self, statement: _Statement, dialect: Dialect) -> None:
        compiled = statement.compile(dialect=dialect)
        binds = [compiled.binds[name] for name in compiled.positiontup or ()]
        self.text, self.has_lists = str(compiled), any(bind.expanding for bind in binds)
        self._binds = [(bind, bind.type.dialect_impl(dialect).bind_processor(dialect)) for bind in binds]
        columns = statement.selected_columns.items() if isinstance(statement, Select) else []
        readers = (column.type.dialect_impl(dialect).result_processor(dialect, None) for _, column in columns)
        self._readers = [(place, read) for place, read in enumerate(readers) if read]
        self._row: Any = namedtuple("Row", [name for name, _ in columns], rename=True)  # type: ignore[misc]

    def run(self, connection: Connection, values: Mapping[str, Any]) -> Rows:
        given = ((values[bind.key] if bind.required else bind.value, write) for bind, write in self._binds)
        parameters = [write(value) if write else value for value, write in given]
        driver: Any = connection.connection.dbapi_connection
        try:
            rows = driver.execute(self.text, parameters).fetchall()
        except sqlite3.Error as error:
            raise DBAPIError.instance(self.text, None, error, sqlite3.Error) from error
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
    # Outside a transaction it is for SQLAlchemy to begin one.
    if connection.dialect.name == "sqlite" and connection.in_transaction():
        if key not in _compiled:
            _compiled[key] = _ForSqlite(_built[key], connection.dialect)
        if not _compiled[key].has_lists:
            return _compiled[key].run(connection, values)
    result = connection.execute(_built[key], values)
    return Rows(result if result.returns_rows else ())
