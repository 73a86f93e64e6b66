"""What the forms of the pages and the API's requests ask for. Both are carried out by the same few lines."""

from typing import Any, Literal

from pydantic import Field

from gasledger.accounting.billing import closing
from gasledger.accounting.corrections.edit_requests import EditRequest
from gasledger.accounting.corrections.edits import make_edit, withdraw_edit
from gasledger.drivers.steps import compute_station
from gasledger.metering.edits.edit import Kind
from gasledger.station.calendar import Period
from gasledger.web.server.acting import Actor, Required, Text
from gasledger.web.server.parameters import Parameters
from gasledger.web.server.refusals import ParameterError

_LAST_ENTRY = 2**62


class Reasoned(Parameters):
    reason: Text = ""
    """Why, for the record."""


class Justified(Parameters):
    reason: Required
    """Why, for the record."""


class Acceptance(Justified):
    figure: Text | None = None
    """The item's `figure` as you saw it. It is refused if the day's totals have changed since."""


class Draft(Parameters):
    kind: Kind
    """As in `gasledger edit`."""
    start: Required = Field(alias="from")
    """Included. A time without offset is the station's, and a date is the start of that gas day."""
    end: Required = Field(alias="to")
    """Not included."""
    channel: Text = ""
    """Such as pressure, flow or analysis. A quantity has none."""
    run: Text | None = None
    """Needed where the station has several."""
    value: Text = ""
    """A number with its unit, such as `4.9 MPa`."""
    uncertainty: Text | None = None
    """Of the value, k = 2: in a unit or in % of it."""
    reverse: bool = False
    """The quantity flowed back."""

    def request(self) -> EditRequest:
        return EditRequest(
            self.kind, self.start, self.end, self.channel, self.run, self.value, self.uncertainty, self.reverse
        )


class Edit(Draft, Justified):
    seen: int | None = Field(None, ge=0, le=_LAST_ENTRY)
    """From the preview. The edit is refused if its days have changed since."""


class Closing(Reasoned):
    force: bool = False
    """Close it although incomplete. That needs an approver, and a reason."""
    seen: int | None = Field(None, ge=0, le=_LAST_ENTRY)
    """The ledger entry that you looked at. Closing is refused if the period has changed since."""


class FleetClosing(Reasoned):
    stations: list[Required] = Field(default_factory=list)
    """Only these. Default: all."""


Verdict = Literal["approve", "reject"]
DECISIONS: dict[Verdict, Literal["approved", "rejected"]] = {"approve": "approved", "reject": "rejected"}


def edit(actor: Actor, station: str, order: Edit) -> tuple[dict[str, Any], list[str]]:
    """The edit, and the days that could not be computed with it."""
    made = make_edit(actor.site, station, order.request(), order.reason, actor.name, order.seen)
    return made, compute_station(actor.site, station).refusals


def withdraw(actor: Actor, edit_id: str, order: Justified) -> tuple[dict[str, Any], list[str]]:
    withdrawn = withdraw_edit(actor.site, edit_id, order.reason, actor.name)
    return withdrawn, compute_station(actor.site, withdrawn["station"]).refusals


def close(actor: Actor, station: str, period: str, order: Closing) -> dict[str, Any]:
    if order.force and not order.reason:
        raise ParameterError("reason", "closing by force needs one")
    return closing.close(actor.site, station, Period.parse(period), actor.name, order.reason, order.force, order.seen)
