"""Proposes an adjustment when the results of a closed gas day no longer give what was billed."""

from datetime import date
from typing import Any

from sqlalchemy import Connection, Table, select

from gasledger.metering.results.tally import HalfRecomputed
from gasledger.station.calendar import Period
from gasledger.store.ledger import chain
from gasledger.store.ledger.billed import billed_lines, computed_lines, find_proposals
from gasledger.store.ledger.billing_lines import BillingLine, add_lines, bill_the_same
from gasledger.store.ledger.intervals import revising_entries
from gasledger.store.tables.accounts import decisions, proposals
from gasledger.store.tables.ledger import entries


def propose_adjustment(connection: Connection, station: str, day: date, entry: int) -> None:
    """Called in the transaction whose `entry` revised the day. At most one proposal for a day is ever open."""
    period = Period(day, day)
    billed = billed_lines(connection, station, period)
    if not billed or (corrected := _lines(connection, station, day)) is None:
        return
    earlier = find_proposals(connection, station, period)
    if earlier and (before := _lines(connection, station, day, entry - 1)) and bill_the_same(before, corrected):
        # No billed amount moved, so an open proposal stands and a rejected one is not put again.
        return

    rows: dict[Table, list[dict[str, Any]]] = {}
    cause = _causes_since(connection, station, day, billed[-1]["entry"])
    outcome = "the results are again as billed"
    if not bill_the_same(billed, corrected):
        proposal = {"gas_day": day, "number": len(earlier) + 1, "cause": cause}
        for side, lines in (("old", billed), ("new", corrected)):
            sums = add_lines(line for line in lines if line["resolution"] == "day")
            proposal |= {f"{side}_{name}": amount for name, amount in sums.items()}
        rows[proposals] = [proposal]
        outcome = f"replaced by {station}:{day}:{len(earlier) + 1}"
    if earlier and earlier[-1]["decision"] is None:
        decision = {"decision": "superseded", "author": "", "reason": outcome}
        rows[decisions] = [{"gas_day": day, "number": earlier[-1]["number"], **decision}]
    if rows:
        chain.append(connection, station, "proposal", cause, rows)


def _lines(connection: Connection, station: str, day: date, entry: int | None = None) -> list[BillingLine] | None:
    """None while the day is half recomputed for a changed station file; the other half brings us back here."""
    try:
        return computed_lines(connection, station, day, entry)
    except HalfRecomputed:
        return None


def _causes_since(connection: Connection, station: str, day: date, since: int) -> str:
    revised = revising_entries(station, Period(day, day))
    query = select(entries.c.entry, entries.c.cause).where(entries.c.station == station, entries.c.entry.in_(revised))
    return "; ".join(
        dict.fromkeys(cause for entry, cause in sorted(map(tuple, connection.execute(query))) if entry > since)
    )
