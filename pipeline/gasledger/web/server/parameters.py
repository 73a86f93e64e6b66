"""What requests may say. A parameter that is misspelt or repeated is refused, not passed over."""

import re
from datetime import time
from typing import Annotated, Literal

from fastapi import Depends, Request
from pydantic import AfterValidator, BaseModel, ConfigDict, Field

from gasledger.accounting.corrections.adjustments import Status
from gasledger.accounting.results.totals import By
from gasledger.accounting.selection import Selection
from gasledger.core.instants import HOUR
from gasledger.core.uncertainty.budget import Direction
from gasledger.errors import GasledgerError
from gasledger.metering.results.columns import TOTAL
from gasledger.station.calendar import Calendar, Period
from gasledger.store.ledger.billing_lines import Resolution
from gasledger.store.workspace import Workspace
from gasledger.web.moment import Moment, hold
from gasledger.web.server.refusals import ParameterError, blaming

LARGEST_PAGE = 5000


def _period(text: str) -> str:
    return str(Period.parse(text))


def _time(text: str) -> str:
    if re.search(r":\d\d(\.\d+)? \d\d(:?\d\d)?$", text):
        raise GasledgerError(f"'{text}' has lost the + of its offset; in an address write it as %2B")
    Calendar("UTC", time(0), HOUR).resolve(text)
    return text


PeriodText = Annotated[str, AfterValidator(_period)]
TimeText = Annotated[str, AfterValidator(_time)]


class Parameters(BaseModel):
    model_config = ConfigDict(extra="forbid", use_attribute_docstrings=True)


class AsOf(Parameters):
    as_of: TimeText | None = None
    """What was known at this time. Without an offset it is the station's time."""


class Year(AsOf):
    year: int | None = Field(None, ge=1900, lt=3000)


class Paged(Parameters):
    station: str | None = None
    """Only this station."""
    limit: int = Field(500, ge=1, le=LARGEST_PAGE)
    """The most items on a page."""
    cursor: str | None = None
    """The `next_cursor` of the page before."""


class Range(AsOf, Paged):
    first: PeriodText | None = Field(None, alias="from")
    """The first gas day, 2025-10-24, or month, 2025-10."""
    last: PeriodText | None = Field(None, alias="to")
    """The last gas day or month, included."""

    def selection(self) -> Selection:
        with blaming("to"):
            return Selection.parse(self.station, self.first, self.last, self.as_of)


class Volumes(Range):
    by: By = "day"
    """The period of a row."""


class Budgets(Range):
    quantity: Literal["standard_volume", "actual_volume", "mass", "energy"] = "standard_volume"
    """Whose uncertainty to break down."""
    direction: Direction = "forward"
    """Of the flow."""
    run: str = TOTAL
    """One run of `station`, or the total."""


class Adjustments(Range):
    status: Status | None = None
    """Only those with this status."""


class Feed(Paged):
    by: Resolution = "hour"
    """The period of a line."""


def refuse_repeats(request: Request) -> None:
    for name in request.query_params:
        if len(request.query_params.getlist(name)) > 1:
            raise ParameterError(name, "give it only once")


def _workspace(request: Request) -> Workspace:
    workspace: Workspace = request.app.state.workspace
    return workspace


Site = Annotated[Workspace, Depends(_workspace)]


def held(workspace: Workspace, station: str, as_of: str | None) -> Moment | None:
    with blaming("as_of"), blaming("station", "no station", 404):
        return hold(workspace, station, as_of)
