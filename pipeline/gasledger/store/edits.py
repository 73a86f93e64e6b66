"""Edits in the ledger."""

import json
from dataclasses import dataclass, field
from typing import Any, Literal

from sqlalchemy import Connection, select

from gasledger.core.instants import DAWN, FOREVER
from gasledger.store.tables.accounts import edit_withdrawals as withdrawals
from gasledger.store.tables.accounts import edits

Kind = Literal["override", "offset", "invalidate", "quantity"]
# Stands for all the components of the gas.
ANALYSIS = "analysis"


@dataclass(frozen=True)
class Edit:
    """`run` is empty for a channel of the station. The channel of an entered quantity is its column."""

    number: int
    kind: Kind
    run: str
    channel: str
    start: int
    end: int
    value: float = 0.0
    """In SI; of a quantity, in its column's unit."""
    uncertainty: float = 0.0
    """Expanded, in the unit of `value`; of an analysis, as a fraction of ethane."""
    is_relative: bool = False
    """Whether an offset is a fraction of each reading."""
    composition: dict[str, float] = field(default_factory=dict)

    def amounts(self) -> str:
        return json.dumps(
            {name: getattr(self, name) for name in ("value", "uncertainty", "is_relative", "composition")}
        )

    def overlaps(self, start: int, end: int) -> bool:
        return self.start < end and start < self.end


def edit_rows(
    connection: Connection, station: str, start: int = DAWN, end: int = FOREVER, up_to_entry: int | None = None
) -> list[dict[str, Any]]:
    """Those that overlap a range, by number, with `withdrawal_entry`, `withdrawn_by` and `withdrawal_reason`."""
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
