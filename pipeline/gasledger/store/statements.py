"""Statements that every delivery or gas day needs. To build one takes SQLAlchemy longer than to run it."""

from collections.abc import Callable
from types import CodeType
from typing import Any

from sqlalchemy import BindParameter, Connection, CursorResult, Executable, bindparam

STATION: BindParameter[Any] = bindparam("station")
DAYS: BindParameter[Any] = bindparam("days", expanding=True)
START: BindParameter[Any] = bindparam("start")
END: BindParameter[Any] = bindparam("end")
LAST_ENTRY = 2**31 - 1

_built: dict[CodeType, Executable] = {}


def prepared(
    connection: Connection, build: Callable[[], Executable], /, **values: Any
) -> CursorResult[*tuple[Any, ...]]:
    """Runs a statement that is built only once. So all that varies in it must be a `bindparam`, named in `values`."""
    if (statement := _built.get(build.__code__)) is None:
        assert build.__closure__ is None, "a variable would keep its first value"
        statement = _built[build.__code__] = build()
    return connection.execute(statement, values)
