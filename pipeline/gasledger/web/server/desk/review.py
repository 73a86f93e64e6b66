"""The review queue, one item of it, and any station's readings."""

from typing import Annotated, Any, Literal
from urllib.parse import quote, urlencode

from fastapi import APIRouter, Query, Request, Response
from pydantic import Field

from gasledger.accounting.billing.review import accept, review_items
from gasledger.accounting.conflicts import Conflict
from gasledger.accounting.corrections.edits import edits
from gasledger.accounting.results.events import events
from gasledger.accounting.results.totals import volumes
from gasledger.accounting.selection import Selection, one_station
from gasledger.core.instants import HOUR
from gasledger.errors import GasledgerError
from gasledger.metering.results.columns import TOTAL
from gasledger.station.calendar import Period, to_instant
from gasledger.store.database import DatabaseError
from gasledger.store.ledger.station_files import StationVersion
from gasledger.store.workspace import Workspace
from gasledger.web import trace
from gasledger.web.server import orders
from gasledger.web.server.acting import Analyst, Required, Text, filled_in
from gasledger.web.server.desk.bench import Typed, View, bench, edit_or_preview
from gasledger.web.server.links import Links
from gasledger.web.server.parameters import Parameters, PeriodText, Site, Unset, held
from gasledger.web.server.refusals import blaming
from gasledger.web.server.visits import go_to, show
from gasledger.web.statement import NoResultsError

router = APIRouter(include_in_schema=False)

Row = dict[str, Any]
_PER_PAGE = 200


class Queue(Parameters):
    """Which items are being worked through. It is carried from one to the next."""

    station: Annotated[Text | None, Unset] = None
    period: Annotated[PeriodText | None, Unset] = None

    def items(self, site: Workspace, status: Literal["open", "accepted"] = "open") -> list[Row]:
        with blaming("station", "no station", 404):
            return review_items(site, Selection.parse(self.station, self.period, self.period, None), status)

    def address(self, item: Row | None = None, action: str = "", **more: Any) -> str:
        query = urlencode({k: v for k, v in {"station": self.station, "period": self.period, **more}.items() if v})
        path = "/review" + (f"/{quote(item['id'], safe=':')}" if item else "")
        return path + action + (f"?{query}" if query else "")


class Listing(Queue):
    status: Literal["open", "accepted"] = "open"
    page: int = Field(1, ge=1, le=10**6)


class ItemView(Queue, View):
    pass


class Several(orders.Justified):
    items: list[Required]
    """Each is a figure, a space and an id."""


@router.get("/review")
def queue_page(request: Request, site: Site, asked: Annotated[Listing, Query()]) -> Response:
    items, first = asked.items(site, asked.status), (asked.page - 1) * _PER_PAGE
    return show(
        request,
        "queue",
        queue=asked,
        count=len(items),
        first=first,
        items=items[first : first + _PER_PAGE],
        largest=items[0]["at_stake_m3"] if items else 0,
        known=site.folder.station_ids(),
    )


@router.post("/review")
def accept_several(
    actor: Analyst, queue: Annotated[Queue, Query()], order: Annotated[Several, filled_in(Several)]
) -> Response:
    refused = []
    for figure, _, item_id in (ticked.partition(" ") for ticked in order.items):
        try:
            accept(actor.site, [item_id], actor.name, order.reason, figure)
        except DatabaseError:
            raise
        except GasledgerError as error:
            refused.append(str(error))
    done = f"Items accepted: {len(order.items) - len(refused)}."
    if refused:
        raise Conflict("\n".join([f"{done} These were not:", *refused]))
    return go_to(queue.address(), done)


def _version(site: Workspace, station: str) -> StationVersion:
    with site.database.reading() as connection, blaming("station", "no station", 404):
        return one_station(site, connection, station)[0]


def _day_of(item_id: str) -> tuple[str, Period]:
    station, day, *_ = (*item_id.split(":"), "")
    with blaming("item", status=404):
        if not day:
            raise GasledgerError(f"'{item_id}' is not a review item's id, which begins STATION:DAY")
        return station, Period.parse(day)


def _item_context(request: Request, site: Workspace, item_id: str, asked: ItemView) -> dict[str, Any]:
    station, day = _day_of(item_id)
    version, selection = _version(site, station), Selection(station, day.first, day.last)
    of_day, queue = review_items(site, selection, None), asked.items(site)
    item = next((row for row in of_day if row["id"] == item_id), None)
    place = next((n for n, row in enumerate(queue) if row["id"] == item_id), None)
    context = {
        "item_id": item_id,
        "item": item,
        "station": station,
        "day": day,
        "name": version.name,
        "queue": asked,
        "count": len(queue),
        "place": place,
        "before": queue[place - 1] if place else None,
        "after": _following(queue, place),
        "edits": list(edits(site, selection)),
    }
    if item is None:
        return context
    start, end = to_instant(item["start"]), to_instant(item["end"])
    home = trace.zoomed((start, end), max(3 * (end - start), 2 * HOUR))
    subject = item["run"], "temperature" if item["kind"] == "phase" else item["channel"]
    return context | {
        **bench(request, site, version, asked, subject, home, (start, end)),
        "total": next((row for row in volumes(site, "day", selection) if row["run"] == TOTAL), None),
        "events": list(events(site, selection)),
        "others": [row for row in of_day if row is not item],
    }


def _following(queue: list[Row], place: int | None) -> Row | None:
    """After the last comes the first, so that what was passed over comes round again."""
    others = queue if place is None else queue[place + 1 :] + queue[:place]
    return others[0] if others else None


def _go_on(site: Workspace, queue: Queue, following: Row | None, saying: str) -> Response:
    left = queue.items(site)
    upcoming = next((row for row in left if following and row["id"] == following["id"]), left[0] if left else None)
    return go_to(queue.address(upcoming), saying)


@router.get("/review/{item_id}")
def item_page(request: Request, site: Site, item_id: str, asked: Annotated[ItemView, Query()]) -> Response:
    context = _item_context(request, site, item_id, asked)
    return show(request, "item" if context["item"] else "settled", None, 200 if context["item"] else 404, **context)


@router.post("/review/{item_id}/accept")
def accept_item(
    actor: Analyst,
    item_id: str,
    queue: Annotated[Queue, Query()],
    order: Annotated[orders.Acceptance, filled_in(orders.Acceptance)],
) -> Response:
    items = queue.items(actor.site)
    following = _following(items, next((n for n, row in enumerate(items) if row["id"] == item_id), None))
    accept(actor.site, [item_id], actor.name, order.reason, order.figure)
    return _go_on(actor.site, queue, following, f"{item_id} is accepted.")


@router.post("/review/{item_id}")
def edit_item(
    request: Request, actor: Analyst, item_id: str, asked: Annotated[ItemView, Query()], form: Typed
) -> Response:
    context = _item_context(request, actor.site, item_id, asked)
    if (item := context["item"]) is None:
        return show(request, "settled", None, 409, **context, is_conflict=True)
    if item["status"] == "accepted":
        raise Conflict(f"{item_id} was accepted meanwhile by {item['author']}, so nothing was done: {item['reason']}")
    outcome = edit_or_preview(request, actor, "item", context, form)
    if not isinstance(outcome, str):
        return outcome
    station, day = _day_of(item_id)
    if any(row["id"] == item_id for row in review_items(actor.site, Selection(station, day.first, day.last))):
        return go_to(asked.address(item), f"{outcome} The item is still open.")
    return _go_on(actor.site, asked, context["after"], f"{outcome} That settles {item_id}.")


def _readings_context(request: Request, site: Workspace, station: str, period: str, view: View) -> dict[str, Any]:
    if held(site, station, None) is None:
        raise NoResultsError(f"{station} has no results")
    version, days = _version(site, station), Period.parse(period)
    subject = version.parse().read_spec.runs[0], "meter"
    shown = bench(request, site, version, view, subject, version.calendar.span(days))
    if view.of:
        found = shown["plot"].readings
        shown["form"] = shown["form"].model_copy(update={"run": found.run or subject[0], "channel": found.channel})
    return {"name": version.name, "period": days, **shown}


@router.get("/stations/{station}/{period}/readings")
def readings_page(
    request: Request, site: Site, station: str, period: PeriodText, view: Annotated[View, Query()]
) -> Response:
    return show(request, "readings", **_readings_context(request, site, station, period, view))


@router.post("/stations/{station}/{period}/readings")
def edit_readings(
    request: Request, actor: Analyst, station: str, period: PeriodText, view: Annotated[View, Query()], form: Typed
) -> Response:
    context = _readings_context(request, actor.site, station, period, view)
    outcome = edit_or_preview(request, actor, "readings", context, form)
    return go_to(Links().closing(station, period), outcome) if isinstance(outcome, str) else outcome
