"""The pages: site, station, month, gas day and interval."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import date
from importlib.resources import files
from typing import Annotated, Any

from fastapi import APIRouter, Query, Request, Response
from fastapi.responses import HTMLResponse

from gasledger.accounting.audit.explain import explain
from gasledger.accounting.audit.history import revisions
from gasledger.accounting.billing.review import review_items
from gasledger.accounting.corrections.adjustments import adjustments
from gasledger.accounting.results.totals import view_volumes, volumes
from gasledger.accounting.selection import Selection
from gasledger.core.uncertainty.budget import DIRECTIONS
from gasledger.drivers.overview import station_row
from gasledger.drivers.status import site_status
from gasledger.metering.results.columns import TOTAL
from gasledger.metering.results.tally import HalfRecomputed
from gasledger.station.calendar import ONE_DAY, Period, now, to_datetime, to_instant
from gasledger.store.workspace import Workspace
from gasledger.web.account import account_of
from gasledger.web.budget import SHOWN, budget_table
from gasledger.web.moment import Moment, recorded_views
from gasledger.web.server.api import openapi_document
from gasledger.web.server.downloads import attachment
from gasledger.web.server.links import API
from gasledger.web.server.parameters import AsOf, Parameters, PeriodText, Site, TimeText, Year, held
from gasledger.web.server.refusals import blaming
from gasledger.web.server.visits import show
from gasledger.web.statement import NoResultsError, Statement, as_document, gather

Row = Mapping[str, Any]

router = APIRouter(include_in_schema=False)


@router.get(API)
def api_page(request: Request) -> Response:
    return show(request, "api", document=openapi_document())


@router.get("/desk.js")
def script() -> Response:
    return Response((files("gasledger.web") / "templates" / "desk.js").read_bytes(), media_type="text/javascript")


@router.get("/")
def site_page(request: Request, site: Site, _: Annotated[Parameters, Query()]) -> Response:
    return show(
        request,
        "site",
        site=site.folder.root.name,
        now=to_datetime(now()),
        stations=site_status(site),
        filed=site.folder.station_ids(),
        latest={row["station"]: row for row in _latest_days(site)},
        proposed=Counter(row["station"] for row in adjustments(site, Selection(), "proposed")),
    )


def _latest_days(workspace: Workspace) -> Iterator[Row]:
    for view in recorded_views(workspace, Selection()):
        day = view.stored.last
        # One station that is half recomputed must not take the others' figures off the page.
        with suppress(HalfRecomputed):
            rows = view_volumes(replace(view, period=Period(day, day)), "day", Selection())
            yield from (row for row in rows if row["run"] == TOTAL)


@router.get("/stations/{station}")
def station_page(request: Request, site: Site, station: str, asked: Annotated[Year, Query()]) -> Response:
    moment = held(site, station, asked.as_of)
    # A station whose file was removed still has its ledger, but no present state.
    has_state = asked.as_of is None and station in site.folder.station_ids()
    status = site_status(site, station)[0] if has_state else None
    return show(
        request,
        "station",
        asked.as_of,
        station=station,
        name=moment.version.name if moment else status.name if status else station,
        moment=moment,
        status=status,
        **{name: station_row(status)[name] if status else [] for name in ("open_events", "devices")},
        items=review_items(site, moment.select() if asked.as_of else Selection(station)) if moment else [],
        proposed=list(adjustments(site, moment.select(), "proposed")) if moment else [],
        **(_months(site, moment, asked.year or moment.stored.last.year) if moment else {"years": [], "months": []}),
    )


def _months(workspace: Workspace, moment: Moment, year: int) -> dict[str, Any]:
    days = Period(date(year, 1, 1), date(year, 12, 31))
    with workspace.database.reading() as connection:
        account = account_of(connection, moment, days)
    return {
        "year": year,
        "years": range(moment.stored.first.year, moment.stored.last.year + 1),
        "months": [row for row in volumes(workspace, "month", moment.select(days)) if row["run"] == TOTAL],
        "account": account,
    }


@router.get("/stations/{station}/{period}")
def period_page(
    request: Request, site: Site, station: str, period: PeriodText, asked: Annotated[AsOf, Query()]
) -> Response:
    statement = _statement(site, station, period, asked.as_of)
    return show(request, "period", asked.as_of, statement=statement, **_neighbours(statement))


@router.get("/stations/{station}/{period}/statement.html")
def statement_file(site: Site, station: str, period: PeriodText, asked: Annotated[AsOf, Query()]) -> Response:
    document = as_document(_statement(site, station, period, asked.as_of))
    return HTMLResponse(document, headers=attachment(f"{station}-{period}.html"))


def _statement(workspace: Workspace, station: str, period: str, as_of: str | None) -> Statement:
    # A wrong station or time is named as the parameter that it is.
    held(workspace, station, as_of)
    return gather(workspace, station, Period.parse(period), as_of)


def _neighbours(statement: Statement) -> dict[str, Period | None]:
    period, stored = statement.period, statement.moment.stored

    def around(day: date) -> Period | None:
        if not stored.first <= day <= stored.last:
            return None
        return Period(day, day) if statement.is_day else Period.month_of(day)

    return {"before": around(period.first - ONE_DAY), "after": around(period.last + ONE_DAY)}


@router.get("/stations/{station}/intervals/{time}")
def interval_page(
    request: Request, site: Site, station: str, time: TimeText, asked: Annotated[AsOf, Query()]
) -> Response:
    moment = held(site, station, asked.as_of)
    if moment is None:
        raise NoResultsError(f"{station} has no results")
    calendar, then = moment.calendar, moment.select().as_of
    with blaming("time"):
        calendar.resolve(time)
    with blaming("time", status=404):
        runs = explain(site, station, time, as_of=then)
    history = revisions(site, station, runs[0]["start"].isoformat(), as_of=then)
    start, end = to_instant(runs[0]["start"]), to_instant(runs[0]["end"])
    around = moment.select(Period(calendar.day_of(start - 1), calendar.day_of(end)))
    starts = sorted({interval.start for view in recorded_views(site, around) for interval in view.intervals()})
    return show(
        request,
        "interval",
        asked.as_of,
        name=moment.version.name,
        runs=[_for_display(run, history) for run in runs],
        before=next((calendar.local(other) for other in reversed(starts) if other < start), None),
        after=next((calendar.local(other) for other in starts if other > start), None),
    )


def _for_display(explained: Row, history: Sequence[Row]) -> Row:
    run, budget = explained["run"], explained["budget"]
    tables = (
        budget_table(way, {name: [row for row in budget[name] if row["direction"] == way] for name in SHOWN})
        for way in DIRECTIONS
    )
    return {
        **explained,
        **{name: [{"run": run, **row} for row in explained[name]] for name in ("findings", "substitutions")},
        "tables": [table for table in tables if table],
        "revisions": [row for row in history if row["run"] == run],
    }
