"""The rule that whoever changed a figure is not the one who has it billed."""

import re
from collections.abc import Sequence
from datetime import date
from typing import Any
from urllib.parse import quote

from sqlalchemy import Connection

from gasledger.station.calendar import Period
from gasledger.station.sources import UPLOAD_PREFIX
from gasledger.store.ledger.deliveries import find_deliveries
from gasledger.store.ledger.edits import edit_rows
from gasledger.store.ledger.station_files import StationVersion
from gasledger.store.tables.ledger import deliveries

_RULE = "this site requires that someone else does"


def upload_folder(author: str) -> str:
    """What stands before the name of an uploaded file. No file in an inbox can have such a name."""
    return f"{UPLOAD_PREFIX}{quote(author, safe='@ ') if re.search('[/%]', author) else author}/"


def _is_same(one: str | None, other: str) -> bool:
    return one is not None and one.casefold() == other.casefold()


def bar_to_closing(connection: Connection, version: StationVersion, days: Sequence[date], author: str) -> str | None:
    """Closing approves the edits that are in force on the days."""
    spans = [version.calendar.span(Period(day, day)) for day in days]
    for edit in edit_rows(connection, version.station, spans[0][0], spans[-1][1]) if spans else ():
        is_within = any(start < edit["end_time"] and edit["start_time"] < end for start, end in spans)
        if is_within and edit["withdrawal_entry"] is None and _is_same(edit["author"], author):
            return f"{author} made edit {version.station}:{edit['number']}, and so cannot close it; {_RULE}"
    return None


def bar_to_approval(
    connection: Connection, version: StationVersion, proposal: dict[str, Any], billed_at: int, author: str
) -> str | None:
    """Looks at what was edited, withdrawn or uploaded between the day's last billing and the proposal."""
    station, cause = version.station, proposal["cause"]
    start, end = version.calendar.span(Period(proposal["gas_day"], proposal["gas_day"]))

    def bears_on_it(entry: int | None, first: int, last: int, named_as: str) -> bool:
        # A change elsewhere can reach the day through an estimate. The cause then names it, unless it was cut short.
        is_named = named_as in cause or re.search(r"; \d+ more\b", cause) is not None
        return billed_at < (entry or 0) <= proposal["entry"] and (is_named or (first < end and start < last))

    for edit in edit_rows(connection, station):
        name = f"edit {station}:{edit['number']}"
        for deed, who, entry in (("made", "author", "entry"), ("withdrew", "withdrawn_by", "withdrawal_entry")):
            if _is_same(edit[who], author) and bears_on_it(
                edit[entry], edit["start_time"], edit["end_time"], f"{name} "
            ):
                return f"{author} {deed} {name}, and so cannot approve what follows from it; {_RULE}"
    folder = upload_folder(author)
    for file in find_deliveries(connection, station, deliveries.c.name.startswith(UPLOAD_PREFIX)):
        span = file.first_time or 0, (file.last_time or 0) + 1
        if _is_same(file.name[: len(folder)], folder) and bears_on_it(file.entry, *span, file.name):
            return f"{author} uploaded {file.name[len(folder) :]}, and so cannot approve what follows from it; {_RULE}"
    return None
