"""Deciding on corrections to closed gas days."""

from typing import Annotated, Literal
from urllib.parse import urlencode

from fastapi import APIRouter, Query, Request, Response

from gasledger.accounting.conflicts import Conflict
from gasledger.accounting.corrections.adjustments import adjustments, decide
from gasledger.accounting.selection import Selection
from gasledger.errors import GasledgerError
from gasledger.store.database import DatabaseError
from gasledger.web.server import orders
from gasledger.web.server.acting import Approver, Required, filled_in
from gasledger.web.server.parameters import OfStation, Site
from gasledger.web.server.refusals import blaming
from gasledger.web.server.visits import go_to, show

router = APIRouter(include_in_schema=False)

_MOST_SHOWN = 300


class Listing(OfStation):
    status: Literal["proposed", "approved", "rejected"] = "proposed"


class Decision(orders.Reasoned):
    adjustments: list[Required]
    verdict: orders.Verdict


@router.get("/adjustments")
def adjustments_page(request: Request, site: Site, asked: Annotated[Listing, Query()]) -> Response:
    with blaming("station", "no station", 404):
        rows = list(adjustments(site, Selection(asked.station), asked.status))
    if asked.status != "proposed":
        rows.sort(key=lambda row: row["decided_at"].timestamp(), reverse=True)
    context = {"asked": asked, "rows": rows[:_MOST_SHOWN], "count": len(rows), "known": site.folder.station_ids()}
    return show(request, "adjustments", four_eyes=site.folder.settings.web.four_eyes, **context)


@router.post("/adjustments")
def decide_ticked(
    actor: Approver, asked: Annotated[OfStation, Query()], order: Annotated[Decision, filled_in(Decision)]
) -> Response:
    decision, refused = orders.DECISIONS[order.verdict], []
    for adjustment in order.adjustments:
        try:
            decide(actor.site, adjustment, decision, actor.name, order.reason)
        except DatabaseError:
            raise
        except GasledgerError as error:
            refused.append(str(error))
    done = f"Adjustments {decision}: {len(order.adjustments) - len(refused)}."
    if refused:
        raise Conflict("\n".join([f"{done} These were not:", *refused]))
    return go_to("/adjustments" + (f"?{urlencode({'station': asked.station})}" if asked.station else ""), done)
