"""The month at a glance, and closing: one station, or all that are ready."""

from collections import Counter
from collections.abc import Iterator
from datetime import date
from typing import Annotated, Any

from fastapi import APIRouter, Query, Request, Response
from fastapi.responses import StreamingResponse
from sqlalchemy import func, select

from gasledger.accounting.billing import closing
from gasledger.accounting.billing.readiness import STATES, readiness
from gasledger.accounting.billing.review import review_items
from gasledger.accounting.corrections.adjustments import adjustments
from gasledger.accounting.corrections.edits import edits
from gasledger.accounting.results.totals import volumes
from gasledger.accounting.selection import Selection
from gasledger.drivers.steps import run_site
from gasledger.metering.results.columns import TOTAL
from gasledger.metering.results.tally import HalfRecomputed
from gasledger.station.calendar import ONE_DAY, Period, now, to_datetime
from gasledger.store.database import DatabaseError
from gasledger.store.ledger import chain
from gasledger.store.tables.accounts import day_sums
from gasledger.store.workspace import Workspace
from gasledger.web.rendering import render_in_parts
from gasledger.web.server import orders
from gasledger.web.server.acting import Analyst, Form, filled_in, require
from gasledger.web.server.downloads import KINDS
from gasledger.web.server.links import Links
from gasledger.web.server.parameters import Fleet, Parameters, PeriodText, Site, held
from gasledger.web.server.refusals import ParameterError, blaming
from gasledger.web.server.visits import go_to, page_context, show

router = APIRouter(include_in_schema=False)


class Choice(Fleet):
    month: PeriodText | None = None


@router.get("/months")
def some_month(site: Site, asked: Annotated[Choice, Query()]) -> Response:
    return Response(
        status_code=303, headers={"Location": Links().fleet(asked.month or _due(site), asked.named, asked.state)}
    )


def _due(site: Workspace) -> Period:
    """The latest month with results; in a month's first half, the one before, which is then being closed."""
    today = to_datetime(now()).date()
    with site.database.reading() as connection:
        first, last = connection.execute(select(func.min(day_sums.c.gas_day), func.max(day_sums.c.gas_day))).one()
    latest = Period.month_of(min(last or today, today))
    is_early = latest.last >= today and today.day <= 15 and first is not None and first < latest.first
    return Period.month_of(latest.first - ONE_DAY) if is_early else latest


def _neighbours(period: Period) -> dict[str, Period]:
    def around(day: date) -> Period:
        return Period(day, day) if period.first == period.last else Period.month_of(day)

    return {"before": around(period.first - ONE_DAY), "after": around(period.last + ONE_DAY)}


@router.get("/months/{period}")
def month_page(request: Request, site: Site, period: PeriodText, asked: Annotated[Fleet, Query()]) -> Response:
    days = Period.parse(period)
    fleet = readiness(site, days)
    named = [each for each in fleet if each.matches(asked.named)]
    having = Counter(state for each in named for state in set(each.days.values()))
    shown = [each for each in named if asked.state is None or asked.state in each.days.values()]
    return show(
        request,
        "month",
        period=days,
        asked=asked,
        everyone=len(fleet),
        named=len(named),
        having={state: having[state] for state in STATES},
        stations=shown,
        kinds=KINDS,
        **_neighbours(days),
    )


@router.get("/months/{period}/close")
def close_all_page(request: Request, site: Site, period: PeriodText, asked: Annotated[Fleet, Query()]) -> Response:
    days = Period.parse(period)
    fleet = [each for each in readiness(site, days) if each.matches(asked.named, asked.state)]
    return show(request, "close_all", period=days, stations=fleet)


@router.post("/months/{period}/close")
def close_all(
    request: Request,
    actor: Analyst,
    period: PeriodText,
    order: Annotated[orders.FleetClosing, filled_in(orders.FleetClosing)],
) -> Response:
    """A fleet takes minutes, so each station is shown as it is done."""
    if not order.stations:
        raise ParameterError("stations", "tick at least one")
    days, counts, stopped = Period.parse(period), Counter[str](), list[str]()

    def outcomes() -> Iterator[dict[str, Any]]:
        try:
            for row in closing.close_all(actor.site, days, actor.name, order.reason, order.stations):
                counts[row["outcome"]] += 1
                yield row
        except DatabaseError as error:
            stopped.append(str(error))

    context = page_context(request) | {"period": days, "outcomes": outcomes(), "counts": counts, "stopped": stopped}
    parts = render_in_parts("pages/closed_all.html", "</tr>", **context)
    return StreamingResponse(parts, media_type="text/html", headers={"X-Accel-Buffering": "no"})


@router.get("/stations/{station}/{period}/closing")
def closing_page(
    request: Request, site: Site, station: str, period: PeriodText, _: Annotated[Parameters, Query()]
) -> Response:
    moment, days = held(site, station, None), Period.parse(period)
    with site.database.reading() as connection:
        # Taken before all that is shown, so that a change meanwhile is a conflict rather than unseen.
        seen = moment.head.entry if moment else chain.head(connection, station).entry
    selection = Selection(station, days.first, days.last)
    try:
        totals = [row for row in volumes(site, "month", moment.select(days)) if row["run"] == TOTAL] if moment else []
    except HalfRecomputed:
        totals = []
    lacking = closing.shortcomings(site, station, days) if seen else ["the station has not been processed yet"]
    return show(
        request,
        "closing",
        station=station,
        period=days,
        seen=seen,
        ready=readiness(site, days, station)[0],
        month=readiness(site, Period.month_of(days.first), station)[0],
        total=totals[0] if totals and totals[0]["reference_pressure_kpa"] else None,
        lacking=[line for line in lacking if not line.startswith("review item")],
        items=review_items(site, selection, None),
        edits=list(edits(site, selection)),
        closings=list(closing.closings(site, selection)),
        adjustments=list(adjustments(site, selection)),
        kinds=KINDS,
        **_neighbours(days),
    )


@router.post("/stations/{station}/{period}/closing")
def close(
    request: Request,
    actor: Analyst,
    station: str,
    period: PeriodText,
    order: Annotated[orders.Closing, filled_in(orders.Closing)],
) -> Response:
    actor = require(request, "approver") if order.force else actor
    held(actor.site, station, None)
    orders.close(actor, station, period, order)
    return go_to(Links().closing(station, period), f"{station} {period} is closed.")


@router.post("/stations/{station}/{period}/run")
def process(actor: Analyst, _: Form, station: str, period: PeriodText) -> Response:
    with blaming("station", "no station", 404):
        report = run_site(actor.site, station)
    done = f"Files read: {report.files}. Interval revisions stored: {report.revisions}."
    return go_to(Links().closing(station, period), " ".join([done, *report.refusals]))


@router.post("/stations/{station}/{period}/edits/{number}/withdraw")
def withdraw(
    actor: Analyst,
    station: str,
    period: PeriodText,
    number: int,
    order: Annotated[orders.Justified, filled_in(orders.Justified)],
) -> Response:
    _, failures = orders.withdraw(actor, f"{station}:{number}", order)
    return go_to(Links().closing(station, period), " ".join([f"Edit {station}:{number} is withdrawn.", *failures]))
