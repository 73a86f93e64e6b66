"""The API for the month's work: what holds it up, and the actions that settle and close it."""

import dataclasses
import tempfile
from datetime import datetime
from pathlib import Path
from typing import Annotated, Any

from fastapi import APIRouter, Query, Request, Response
from starlette.concurrency import run_in_threadpool

from gasledger.accounting.audit.explain import explain
from gasledger.accounting.billing import closing, readiness, review
from gasledger.accounting.corrections import adjustments, edits, effects
from gasledger.accounting.results import readings
from gasledger.drivers import steps, uploads
from gasledger.drivers.overview import STATION_COLUMNS, station_rows
from gasledger.station.calendar import Period
from gasledger.store.ledger import chain
from gasledger.web.server import orders, parameters
from gasledger.web.server.acting import Analyst, Approver, require
from gasledger.web.server.links import API
from gasledger.web.server.paging import page
from gasledger.web.server.parameters import PeriodText, Site, TimeText, held
from gasledger.web.server.refusals import REFUSALS, blaming
from gasledger.web.server.rows import exactly, list_model, page_model, row_model

router = APIRouter(prefix=f"{API}/v1", generate_unique_id_function=lambda route: route.name, responses=REFUSALS)

_MAYBE_TEXT, _MAYBE_TIME = str | None, datetime | None
_Item = row_model(
    "ReviewItem", review.REVIEW_COLUMNS, closed=bool, author=_MAYBE_TEXT, reason=_MAYBE_TEXT, accepted_at=_MAYBE_TIME
)
_Edit = row_model(
    "Edit", edits.EDIT_COLUMNS, withdrawn_at=_MAYBE_TIME, withdrawn_by=_MAYBE_TEXT, withdrawal_reason=_MAYBE_TEXT
)
_Closing = row_model("Closed", closing.CLOSING_COLUMNS, forced=bool, entry=int)
_Effect = row_model("Effect", effects.EFFECT_COLUMNS, closed=bool)
_Station = row_model(
    "Station",
    STATION_COLUMNS,
    review_items=int,
    newest_reading=_MAYBE_TIME,
    lag_s=float | None,
    station_file_error=_MAYBE_TEXT,
    **dict.fromkeys(("pending_days", "refused", "open_events", "devices"), list[Any]),
)


@router.get("/stations", name="stations", response_model=list_model(_Station))
def list_stations(site: Site, asked: Annotated[parameters.OfStation, Query()]) -> Response:
    """How each station is doing: its newest reading, waiting work, refused deliveries, open events and devices."""
    with blaming("station", "no station", 404):
        return exactly({"items": station_rows(site, asked.station)})


@router.get(
    "/periods/{period}/readiness",
    name="readiness",
    response_model=list_model(row_model("Day", readiness.READINESS_COLUMNS, state=readiness.State, in_doubt=bool)),
)
def list_readiness(site: Site, period: PeriodText, asked: Annotated[parameters.Fleet, Query()]) -> Response:
    """The month at a glance: the state of each gas day of each station."""
    fleet = readiness.readiness(site, Period.parse(period))
    return exactly({"items": [row for each in fleet if each.matches(asked.named, asked.state) for row in each.rows()]})


@router.get("/review", name="review", response_model=list_model(_Item))
def list_review(site: Site, asked: Annotated[parameters.Review, Query()]) -> Response:
    """What holds gas days for a person, the largest quantity at stake first."""
    with blaming("station", "no station", 404):
        status = None if asked.status == "all" else asked.status
        return exactly({"items": review.review_items(site, asked.selection(), status)})


@router.post("/review/{item}/accept", name="accept", response_model=_Item)
def accept(actor: Analyst, item: str, order: orders.Acceptance) -> Response:
    """Let a review item's figure stand as it is. Needs an analyst."""
    return exactly(review.accept(actor.site, [item], actor.name, order.reason, order.figure)[0])


@router.get(
    "/stations/{station}/readings",
    name="readings",
    response_model=list_model(row_model("Reading", readings.READING_COLUMNS, time=datetime, value=float | None)),
)
def list_readings(site: Site, station: str, asked: Annotated[parameters.Readings, Query()]) -> Response:
    """A channel's raw readings, with any witness and estimate. Null is a reading marked as bad."""
    held(site, station, None)
    with blaming("channel", "no channel"), blaming("run", "no run"), blaming("to", "the range"):
        found = readings.readings(site, station, asked.run, asked.channel, asked.start, asked.end, asked.points)
    return exactly({"items": found.rows()})


@router.get("/stations/{station}/intervals/{time}", name="explanation")
def explanation(site: Site, station: str, time: TimeText, asked: Annotated[parameters.AsOf, Query()]) -> Response:
    """What `gasledger audit explain` gives for the interval that holds a time: an item for each run."""
    held(site, station, asked.as_of)
    with blaming("time", "has no result", 404):
        return exactly({"items": explain(site, station, time, as_of=asked.as_of)})


@router.get("/edits", name="edits", response_model=page_model(_Edit))
def list_edits(site: Site, asked: Annotated[parameters.Range, Query()]) -> Response:
    """The edits, withdrawn ones too."""
    return exactly(page(site, asked, lambda days: edits.edits(site, days)))


@router.post(
    "/stations/{station}/edits/preview",
    name="preview_edit",
    response_model=list_model(_Effect, days_left_out=int, seen=int),
)
def preview_edit(actor: Analyst, station: str, order: orders.Draft) -> Response:
    """What an edit would do to each gas day that it covers. Stores nothing. Needs an analyst."""
    held(actor.site, station, None)
    effect = effects.preview_edit(actor.site, station, order.request())
    return exactly({"items": effect.days, "days_left_out": effect.days_left_out, "seen": effect.seen})


@router.post("/stations/{station}/edits", name="edit", response_model=_Edit)
def make_edit(actor: Analyst, station: str, order: orders.Edit) -> Response:
    """Make an edit, and compute its days. Any that fail are named in `failures`. Needs an analyst."""
    held(actor.site, station, None)
    made, failures = orders.edit(actor, station, order)
    return exactly(made | {"failures": failures})


@router.post("/edits/{edit}/withdraw", name="withdraw_edit", response_model=_Edit)
def withdraw_edit(actor: Analyst, edit: str, order: orders.Justified) -> Response:
    """Undo an edit, which stays on record. Needs an analyst."""
    withdrawn, failures = orders.withdraw(actor, edit, order)
    return exactly(withdrawn | {"failures": failures})


@router.post(
    "/uploads",
    name="upload",
    openapi_extra={"requestBody": {"required": True, "content": {"application/octet-stream": {}}}},
)
async def upload(actor: Analyst, request: Request, asked: Annotated[parameters.Upload, Query()]) -> Response:
    """Deliver the body as a file, and get how it was read. `status` is `taken`, `checked`, `repeat` or, with HTTP
    status 422, `refused`. Needs an analyst."""
    with tempfile.TemporaryDirectory(prefix="gasledger-") as folder, blaming("station", "no station", 404):
        path = Path(folder, "upload")
        with path.open("wb") as file:
            async for chunk in request.stream():
                file.write(chunk)
        found = await run_in_threadpool(
            uploads.upload, actor.site, asked.station, path, asked.name, actor.name, check_only=asked.check_only
        )
    refusal = {"error": found.refusal, "parameter": None} if found.refusal else {}
    return exactly(dataclasses.asdict(found) | refusal, 422 if refusal else 200)


@router.post("/stations/{station}/run", name="run")
def run(actor: Analyst, station: str) -> Response:
    """Process what is new, as `gasledger run --station` does. Needs an analyst."""
    with blaming("station", "no station", 404):
        return exactly(dataclasses.asdict(steps.run_site(actor.site, station)))


@router.get("/stations/{station}/{period}/shortcomings", name="shortcomings")
def list_shortcomings(
    site: Site, station: str, period: PeriodText, _: Annotated[parameters.Parameters, Query()]
) -> Response:
    """What stands in the way of closing, a sentence each, and the ledger entry that was `seen`."""
    held(site, station, None)
    with site.database.reading() as connection:
        seen = chain.head(connection, station).entry
    return exactly({"items": closing.shortcomings(site, station, Period.parse(period)), "seen": seen})


@router.post("/stations/{station}/{period}/close", name="close", response_model=_Closing)
def close(actor: Analyst, request: Request, station: str, period: PeriodText, order: orders.Closing) -> Response:
    """Freeze a gas day or a month for billing. This cannot be undone. Needs an analyst."""
    actor = require(request, "approver") if order.force else actor
    held(actor.site, station, None)
    return exactly(orders.close(actor, station, period, order))


@router.post(
    "/periods/{period}/close",
    name="close_all",
    response_model=list_model(row_model("Outcome", closing.OUTCOME_COLUMNS, hash=_MAYBE_TEXT)),
)
def close_all(actor: Analyst, period: PeriodText, order: orders.FleetClosing) -> Response:
    """Close every station that is ready, and say what holds the rest. Needs an analyst."""
    stations = order.stations if "stations" in order.model_fields_set else None
    return exactly(
        {"items": [*closing.close_all(actor.site, Period.parse(period), actor.name, order.reason, stations)]}
    )


@router.get("/closings", name="closings", response_model=list_model(_Closing))
def list_closings(site: Site, asked: Annotated[parameters.Days, Query()]) -> Response:
    """The closed periods, each with its ledger hash."""
    with blaming("station", "no station", 404):
        return exactly({"items": [*closing.closings(site, asked.selection())]})


@router.post("/adjustments/{adjustment}/{verdict}", name="decide")
def decide(actor: Approver, adjustment: str, verdict: orders.Verdict, order: orders.Reasoned) -> Response:
    """Bill a proposed adjustment, or leave the bill as it is. Answers with the adjustment. Needs an approver."""
    return exactly(adjustments.decide(actor.site, adjustment, orders.DECISIONS[verdict], actor.name, order.reason))
