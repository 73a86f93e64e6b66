"""The JSON API. Its rows are those that the commands of the same names write."""

from datetime import datetime
from functools import cache
from typing import Annotated, Any

from fastapi import APIRouter, Query, Response
from fastapi.openapi.utils import get_openapi
from fastapi.responses import JSONResponse

from gasledger.accounting.billing import feed as billing
from gasledger.accounting.billing.feed_schema import line_schema
from gasledger.accounting.corrections import adjustments
from gasledger.accounting.results import budgets, events, totals
from gasledger.metering.results.columns import TOTAL
from gasledger.web.server import api_closing, downloads, parameters
from gasledger.web.server.links import API
from gasledger.web.server.paging import page
from gasledger.web.server.parameters import Site
from gasledger.web.server.refusals import REFUSALS, ParameterError, blaming
from gasledger.web.server.rows import exactly, page_model, row_model

_VERSION = "1"
_DESCRIPTION = """\
Quantities are exact decimals: parse them as such to have them add up. Null is unknown, never zero.
Times carry the station's offset.

A list that takes a `cursor` comes in pages. While `more` is true, repeat the request with `next_cursor` as `cursor`.
All pages show a station's ledger as it stood when the first of them reached that station, so no row is repeated or
skipped.

A POST needs a user's API token as `Authorization: Bearer`, and that user is recorded as the author. Status 409 says
that it cannot be done as things stand, as when somebody else came first."""

router = APIRouter(generate_unique_id_function=lambda route: route.name, responses=REFUSALS)


@router.get(
    f"{API}/v{_VERSION}/volumes", name="volumes", response_model=page_model(row_model("Volume", totals.VOLUME_COLUMNS))
)
def list_volumes(site: Site, asked: Annotated[parameters.Volumes, Query()]) -> Response:
    """Volume, mass and energy with their expanded uncertainty (k = 2): a row for each run, and one for the total."""
    with blaming("by", "total it by"):
        # A period without results takes its runs from the one before, so only one with results can be started from.
        rows = page(site, asked, lambda days: totals.volumes(site, asked.by, days), lambda row: bool(row["coverage"]))
    return exactly(rows)


@router.get(
    f"{API}/v{_VERSION}/budgets",
    name="budgets",
    response_model=page_model(row_model("Budget", budgets.BUDGET_COLUMNS, value=float)),
)
def list_budgets(site: Site, asked: Annotated[parameters.Budgets, Query()]) -> Response:
    """Each station's sources of uncertainty over the range, largest first, and then all of them `combined`."""
    if asked.run != TOTAL and asked.station is None:
        raise ParameterError("run", "a run belongs to a station, so give `station` too")
    with blaming("run", "no run"):
        rows = page(site, asked, lambda days: budgets.budget(site, days, asked.run, asked.quantity, asked.direction))
    return exactly(rows)


@router.get(
    f"{API}/v{_VERSION}/events", name="events", response_model=page_model(row_model("Event", events.EVENT_COLUMNS))
)
def list_events(site: Site, asked: Annotated[parameters.Range, Query()]) -> Response:
    """What was found wrong with the readings: a row for each episode, cut to the range."""
    return exactly(page(site, asked, lambda days: events.events(site, days)))


_ADJUSTMENT_TYPES = {
    "status": adjustments.Status,
    "entry": int,
    "decided_at": datetime | None,
    **dict.fromkeys(("author", "reason"), str | None),
}


@router.get(
    f"{API}/v{_VERSION}/adjustments",
    name="adjustments",
    response_model=page_model(row_model("Adjustment", adjustments.ADJUSTMENT_COLUMNS, **_ADJUSTMENT_TYPES)),
)
def list_adjustments(site: Site, asked: Annotated[parameters.Adjustments, Query()]) -> Response:
    """Changes to closed gas days: old, new, difference, cause, and who decided what."""
    return exactly(page(site, asked, lambda days: adjustments.adjustments(site, days, asked.status)))


@router.get(
    f"{API}/v{_VERSION}/billing/feed", name="billing_feed", response_model=page_model(row_model("BillingLine", ()))
)
def billing_feed(site: Site, asked: Annotated[parameters.Feed, Query()]) -> Response:
    """Final lines and approved adjustments, each exactly once, in the order in which they were billed.

    Here `next_cursor` is never null. Store it with the lines, and ask with it later for those billed since.
    """
    # An empty value is more likely a variable that was not set than a wish to be billed everything again.
    for name in ("cursor", "station"):
        if getattr(asked, name) == "":
            raise ParameterError(name, "it is empty; give a value, or leave it out")
    with blaming("station", "no station", 404), blaming("cursor", "cursor '"):
        lines, cursor, more = billing.feed(site, asked.cursor, asked.by, asked.station, asked.limit)
    return exactly({"items": lines, "next_cursor": cursor, "more": more})


router.include_router(api_closing.router)
router.include_router(downloads.router)


@router.get(f"{API}/openapi.json", include_in_schema=False)
def show_openapi_document() -> Response:
    return JSONResponse(openapi_document())


@cache
def openapi_document() -> dict[str, Any]:
    """The API's contract. It needs no site."""
    document = get_openapi(title="gasledger", version=_VERSION, description=_DESCRIPTION, routes=router.routes)
    document["components"]["schemas"]["BillingLine"] = line_schema()
    document["components"]["securitySchemes"] = {"token": {"type": "http", "scheme": "bearer"}}
    # The empty choice is for a server on loopback, which may do without a token.
    document["security"] = [{"token": []}, {}]
    return document
