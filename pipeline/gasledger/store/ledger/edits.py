"""Edits in the ledger."""

import json
from typing import Any

from sqlalchemy import Connection, select

from gasledger.core.instants import DAWN, FOREVER
from gasledger.metering.edits.edit import Edit
from gasledger.store.statements import STATION, prepared
from gasledger.store.tables.accounts import edit_withdrawals as withdrawals
from gasledger.store.tables.accounts import edits


def edit_rows(
    connection: Connection, station: str, start: int = DAWN, end: int = FOREVER, up_to_entry: int | None = None
) -> list[dict[str, Any]]:
    """Those that overlap a range, by number, with `withdrawal_entry`, `withdrawn_by` and `withdrawal_reason`."""
    any_edit = prepared(
        connection, lambda: select(edits.c.entry).where(edits.c.station == STATION).limit(1), station=station
    )
    if any_edit.first() is None:
        return []
    withdrawn = (withdrawals.c.station == edits.c.station) & (withdrawals.c.number == edits.c.number)
    wanted = edits.c.station == station
    if start != DAWN:
        wanted &= edits.c.end_time > start
    if end != FOREVER:
        wanted &= edits.c.start_time < end
    if up_to_entry is not None:
        withdrawn &= withdrawals.c.entry <= up_to_entry
        wanted &= edits.c.entry <= up_to_entry
    labels = {"entry": "withdrawal_entry", "author": "withdrawn_by", "reason": "withdrawal_reason"}
    query = select(edits, *(withdrawals.c[name].label(label) for name, label in labels.items()))
    rows = connection.execute(query.outerjoin_from(edits, withdrawals, withdrawn).where(wanted))
    return sorted(map(dict, rows.mappings()), key=lambda row: row["number"])


def active_edits(
    connection: Connection, station: str, start: int = DAWN, end: int = FOREVER, up_to_entry: int | None = None
) -> list[Edit]:
    """In the order in which they were made, and apply."""
    keys = ("number", "kind", "run", "channel", "start_time", "end_time")
    return [
        Edit(*(row[key] for key in keys), **json.loads(row["amounts"]))
        for row in edit_rows(connection, station, start, end, up_to_entry)
        if row["withdrawal_entry"] is None
    ]
