"""What requests may say. A parameter that is misspelt or repeated is refused, not passed over."""

import re
from datetime import time
from typing import Annotated, Literal

from fastapi import Depends, Request
from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field

from gasledger.accounting.billing.readiness import State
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
# A form sends a filter that is not set as an empty one.
Unset = BeforeValidator(lambda text: text or None)


class Parameters(BaseModel):
    model_config = ConfigDict(extra="forbid", use_attribute_docstrings=True)


class AsOf(Parameters):
    as_of: TimeText | None = None
    """What was known at this time. Without an offset it is the station's time."""


class Year(AsOf):
    year: int | None = Field(None, ge=1900, lt=3000)


class OfStation(Parameters):
    station: Annotated[str | None, Unset] = None
    """Only this station."""


class Paged(Parameters):
    station: str | None = None
    """Only this station."""
    limit: int = Field(500, ge=1, le=LARGEST_PAGE)
    """The most items on a page."""
    cursor: str | None = None
    """The `next_cursor` of the page before."""


class Days(AsOf):
    station: str | None = None
    """Only this station."""
    first: PeriodText | None = Field(None, alias="from")
    """The first gas day, 2025-10-24, or month, 2025-10."""
    last: PeriodText | None = Field(None, alias="to")
    """The last gas day or month, included."""

    def selection(self) -> Selection:
        with blaming("to"):
            return Selection.parse(self.station, self.first, self.last, self.as_of)


class Range(Paged, Days):
    pass


class Review(Days):
    status: Literal["open", "accepted", "all"] = "open"
    """Only those with this status."""


class Fleet(Parameters):
    named: str = ""
    """Only stations whose id or name holds one of these words, between commas. A `*` makes a word a pattern."""
    state: Annotated[State | None, Unset] = None
    """Only stations that have a day in this state."""


class Readings(Parameters):
    channel: str
    """Such as pressure, or a review item's `channel`."""
    run: str | None = None
    """Needed where the station has several."""
    start: TimeText = Field(alias="from")
    """Included. A time without offset is the station's, and a date is the start of that gas day."""
    end: TimeText = Field(alias="to")
    """Not included, and at most 35 days later."""
    points: int = Field(4000, ge=4, le=100_000)
    """A longer series is thinned to about so many of its samples, the extremes among them."""


class Upload(Parameters):
    station: str
    """Whose readings they are."""
    name: str
    """What the file would be called in the station's inbox."""
    check_only: bool = False
    """Tell how it would be read and what it would change, and store nothing."""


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
