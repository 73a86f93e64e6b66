"""Prior-period adjustments: what is proposed for closed gas days, and people's decisions on it."""

import re
from collections.abc import Iterator
from datetime import datetime
from typing import Any, Literal, get_args

from sqlalchemy import Connection, exists, select

from gasledger.accounting.billing.closing import unfinished_work
from gasledger.accounting.conflicts import Conflict
from gasledger.accounting.four_eyes import bar_to_approval
from gasledger.accounting.selection import Selection, one_station, selected_stations
from gasledger.accounting.signatures import author_or_login
from gasledger.errors import GasledgerError, suggestion
from gasledger.metering.results.columns import BILLED_COLUMNS, difference, to_decimal
from gasledger.station.calendar import Period
from gasledger.store.ledger import chain
from gasledger.store.ledger.billed import billed_lines, computed_lines, find_proposals, in_feed_order
from gasledger.store.ledger.billing_lines import adjustment_lines, billed_for_other_times
from gasledger.store.ledger.station_files import StationVersion
from gasledger.store.tables.accounts import billed, decisions, proposals
from gasledger.store.workspace import Workspace

Status = Literal["proposed", "approved", "rejected", "superseded"]
CHANGE_AMOUNTS = tuple(f"{side}_{name}" for name in BILLED_COLUMNS for side in ("old", "new", "difference"))
ADJUSTMENT_COLUMNS = (
    *("id", "station", "gas_day", "status", "cause", "proposed_at", "decided_at", "author", "reason", "entry"),
    *CHANGE_AMOUNTS,
)


def adjustments(workspace: Workspace, selection: Selection, status: Status | None = None) -> Iterator[dict[str, Any]]:
    """Rows of `ADJUSTMENT_COLUMNS`, by station, gas day and number."""
    if status not in (None, *get_args(Status)):
        raise GasledgerError(f"no status '{status}'; {suggestion(str(status), get_args(Status))}")
    with workspace.database.reading() as connection:
        # Most of a fleet's stations have nothing to decide, and need not be asked one by one.
        undecided = ~exists().where(*(decisions.c[key] == proposals.c[key] for key in ("station", "gas_day", "number")))
        only_open = [undecided] if status == "proposed" and selection.as_of is None else []
        concerned = set(connection.scalars(select(proposals.c.station).where(*only_open).distinct()))
        for version, entry in selected_stations(workspace, connection, selection):
            if version.station in concerned:
                found = find_proposals(connection, version.station, selection.days, entry)
                wanted = (proposal for proposal in found if status in (None, proposal["decision"] or "proposed"))
                yield from (_row(connection, version, proposal) for proposal in wanted)


def adjustments_of(
    connection: Connection, version: StationVersion, period: Period, up_to_entry: int | None = None
) -> list[dict[str, Any]]:
    return [_row(connection, version, p) for p in find_proposals(connection, version.station, period, up_to_entry)]


def _row(connection: Connection, version: StationVersion, proposal: dict[str, Any]) -> dict[str, Any]:
    def time_of(entry: int | None) -> datetime | None:
        return version.calendar.local(chain.entry_row(connection, station, entry)["recorded_at"]) if entry else None

    station = version.station
    row = proposal | {
        "id": f"{station}:{proposal['gas_day']}:{proposal['number']}",
        "status": proposal["decision"] or "proposed",
        "proposed_at": time_of(proposal["entry"]),
        "decided_at": time_of(proposal["decision_entry"]),
    }
    for name in BILLED_COLUMNS:
        old, new = proposal[f"old_{name}_e6"], proposal[f"new_{name}_e6"]
        amounts = {"old": old, "new": new, "difference": difference(old, new)}
        row |= {f"{side}_{name}": to_decimal(amount) for side, amount in amounts.items()}
    return {name: row[name] for name in ADJUSTMENT_COLUMNS}


def decide(
    workspace: Workspace,
    adjustment_id: str,
    decision: Literal["approved", "rejected"],
    author: str | None = None,
    reason: str = "",
) -> dict[str, Any]:
    """Approval bills exactly the figures that were proposed. Returns the adjustment as it then stands."""
    author = author_or_login(author)
    match = re.fullmatch(r"([\w.-]+):(\d{4}-\d\d-\d\d):(\d{1,9})", adjustment_id.strip())
    if match is None:
        raise GasledgerError(f"'{adjustment_id}' is not an adjustment's id, such as north:2025-10-24:1")
    station, period, number = match[1], Period.parse(match[2]), int(match[3])
    day, four_eyes = period.first, workspace.folder.settings.web.four_eyes
    with workspace.database.writing(station) as connection:
        version, _ = one_station(workspace, connection, station)
        proposal = next((p for p in find_proposals(connection, station, period) if p["number"] == number), None)
        if proposal is None:
            raise GasledgerError(f"no adjustment {match[0]}; `gasledger adjustments list` shows them")
        if proposal["decision"]:
            detail = f"by {proposal['author']}" if proposal["author"] else f"({proposal['reason']})"
            raise Conflict(f"adjustment {match[0]} was {proposal['decision']} {detail}")
        verdict = {"gas_day": day, "number": number, "decision": decision, "author": author, "reason": reason.strip()}
        rows = {decisions: [verdict]}
        so_far = billed_lines(connection, station, period)
        if decision == "rejected" and billed_for_other_times(so_far, version.calendar.span(period)):
            raise GasledgerError(
                f"adjustment {match[0]} moves the bounds of the gas day, so rejecting it would have gas billed on two "
                "days or on none; approve it, or put back the station file's gas_day_start and timezone"
            )
        if decision == "approved":
            if unfinished := unfinished_work(connection, station, [day]):
                raise GasledgerError(f"adjustment {match[0]} cannot be approved yet: {unfinished[0]}")
            billed_at = so_far[-1]["entry"]
            if four_eyes and (bar := bar_to_approval(connection, version, proposal, billed_at, author)):
                raise GasledgerError(f"adjustment {match[0]}: {bar}")
            corrected = computed_lines(connection, station, day, proposal["entry"])
            lines = adjustment_lines(so_far, corrected, number)
            names = [column.name for column in billed.c if column.name not in ("station", "entry", "feed_position")]
            rows[billed] = in_feed_order(connection, [{name: line[name] for name in names} for line in lines])
        chain.append(connection, station, "decision", f"adjustment {match[0]} {decision} by {author}", rows)
        return adjustments_of(connection, version, period)[number - 1]
