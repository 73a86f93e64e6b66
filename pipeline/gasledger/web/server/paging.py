"""Cuts a query's rows into pages that neither repeat nor skip a row while the ledger grows.

Stations come in the order of their ids. The first page that reaches a station holds its ledger at its latest entry,
and the cursor keeps it there. So the server remembers nothing, and a cursor never expires.
"""

import base64
import hashlib
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from datetime import date
from typing import Any

from pydantic import AwareDatetime, BaseModel, NonNegativeInt

from gasledger.accounting.selection import Selection
from gasledger.store.ledger.station_files import recorded_stations
from gasledger.store.workspace import Workspace
from gasledger.web.server.parameters import Range, held
from gasledger.web.server.refusals import ParameterError

Row = Mapping[str, Any]
Query = Callable[[Selection], Iterable[Row]]
_CHECK_BYTES = 8


class _Position(BaseModel):
    """Row number `skip` of a station, counted from gas day `first`, as its ledger stood at `as_of`."""

    station: str
    as_of: AwareDatetime
    first: date | None
    skip: NonNegativeInt


def page(
    workspace: Workspace, asked: Range, query: Query, can_restart: Callable[[Row], bool] = lambda row: False
) -> dict[str, Any]:
    """`can_restart` says of a gas day's first row that a query from that day on gives the very same rows.

    A later page then costs no more than the first.
    """
    request = f"{type(asked).__name__} {asked.model_dump_json(exclude={'limit', 'cursor'})}"
    start = None if asked.cursor is None else _decode(asked.cursor, request)
    items: list[Row] = []
    for selection, skip in _stations(workspace, asked, start):
        first, day, counted = selection.first, None, 0
        for number, row in enumerate(query(selection)):
            if row.get("gas_day") != day:
                day = row["gas_day"]
                if can_restart(row):
                    first, counted = day, number
            if number < skip:
                continue
            if len(items) == asked.limit:
                place = {"station": selection.station, "as_of": selection.as_of, "first": first}
                cursor = _encode(_Position.model_validate(place | {"skip": number - counted}), request)
                return {"items": items, "next_cursor": cursor, "more": True}
            items.append(row)
    return {"items": items, "next_cursor": None, "more": False}


def _stations(workspace: Workspace, asked: Range, start: _Position | None) -> Iterator[tuple[Selection, int]]:
    """What is left to go through, and how many rows of each were given already."""
    selection = asked.selection()
    with workspace.database.reading() as connection:
        stations = recorded_stations(connection) if asked.station is None else [asked.station]
    if start:
        if start.station not in stations:
            raise ParameterError("cursor", "it comes from another site")
        yield Selection(start.station, start.first, selection.last, start.as_of), start.skip
    for station in stations:
        if (start is None or station > start.station) and (moment := held(workspace, station, asked.as_of)):
            yield replace(moment.select(), first=selection.first, last=selection.last), 0


def _check(payload: bytes, request: str) -> bytes:
    # Catches a cursor that was cut short or put to another query. It is no secret: a cursor grants nothing.
    return hashlib.sha256(request.encode() + payload).digest()[:_CHECK_BYTES]


def _encode(position: _Position, request: str) -> str:
    payload = position.model_dump_json().encode()
    return base64.urlsafe_b64encode(_check(payload, request) + payload).decode().rstrip("=")


def _decode(cursor: str, request: str) -> _Position:
    try:
        raw = base64.urlsafe_b64decode(cursor + "==")
        if raw[:_CHECK_BYTES] == _check(raw[_CHECK_BYTES:], request):
            return _Position.model_validate_json(raw[_CHECK_BYTES:])
    except ValueError:
        pass
    raise ParameterError("cursor", "not a `next_cursor` of this query; repeat the other parameters as they were")
