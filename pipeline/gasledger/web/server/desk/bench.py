"""The part that a review item and the page of readings share: the plot, and an edit with its preview."""

from datetime import datetime
from typing import Annotated, Any, Literal
from urllib.parse import urlencode

from fastapi import Request, Response
from pydantic import Field

from gasledger.accounting.corrections.effects import preview_edit
from gasledger.accounting.results.readings import readings
from gasledger.core.instants import DAY, HOUR
from gasledger.errors import GasledgerError
from gasledger.metering.edits.edit import ANALYSIS, Kind
from gasledger.station.calendar import Calendar
from gasledger.station.channels import CHANNELS
from gasledger.store.database import DatabaseError
from gasledger.store.ledger.station_files import StationVersion
from gasledger.store.workspace import Workspace
from gasledger.web import trace
from gasledger.web.server import orders
from gasledger.web.server.acting import Actor, Text, filled_in
from gasledger.web.server.parameters import Parameters, TimeText
from gasledger.web.server.refusals import blaming, status_of
from gasledger.web.server.visits import show

_WIDTHS = {"Month": 31 * DAY, "Week": 7 * DAY, "Day": DAY, "Hour": HOUR}
_USUAL_CHANNELS = ("flow", "pressure", "temperature")
_SAMPLES = 30


class View(Parameters):
    """What the plot shows. `of` is RUN/CHANNEL."""

    of: Text | None = None
    start: TimeText | None = Field(None, alias="from")
    end: TimeText | None = Field(None, alias="to")
    fit: Literal["sound"] | None = None
    less: Literal["witness"] | None = None


class EditForm(Parameters):
    """As it was typed, so that it can be shown again with what is wrong."""

    kind: Kind = "override"
    start: Text = ""
    end: Text = ""
    channel: Text = ""
    run: Text = ""
    value: Text = ""
    uncertainty: Text = ""
    reverse: bool = False
    reason: Text = ""
    seen: int | None = Field(None, ge=0, lt=2**62)
    """Only the form that follows a preview has it."""

    def draft(self) -> dict[str, Any]:
        """The form has fields for every kind of edit. Those that are not of this kind count for nothing."""
        is_quantity = self.kind == "quantity"
        has_run = is_quantity or (self.channel in CHANNELS and CHANNELS[self.channel].per_run)
        values = {"value": self.value, "uncertainty": self.uncertainty or None} if self.kind != "invalidate" else {}
        return {"kind": self.kind, "from": self.start or "?", "to": self.end or "?", **values} | {
            "channel": "" if is_quantity else self.channel,
            "run": (self.run or None) if has_run else None,
            "reverse": self.reverse and is_quantity,
        }


Typed = Annotated[EditForm, filled_in(EditForm)]


def typed_time(calendar: Calendar, instant: int) -> str:
    """As a person would write it: with the offset only where the clock repeats the hour."""
    time = calendar.local(instant)
    precision = "microseconds" if time.microsecond else "seconds" if time.second else "minutes"
    is_repeated = time.replace(fold=1 - time.fold).utcoffset() != time.utcoffset()
    return (time if is_repeated else time.replace(tzinfo=None)).isoformat(" ", precision)


def bench(
    request: Request,
    site: Workspace,
    version: StationVersion,
    view: View,
    subject: tuple[str, str],
    home: trace.Span,
    marked: trace.Span | None = None,
) -> dict[str, Any]:
    """The context of `pages/bench.html`. `subject` and `home` are shown unless the view says otherwise."""
    calendar = version.calendar
    with blaming("from"):
        span = (calendar.resolve(view.start), calendar.resolve(view.end)) if view.start and view.end else home
    run, _, channel = view.of.rpartition("/") if view.of else (subject[0], "", subject[1])
    with blaming("of", "no channel"), blaming("of", "no run"), blaming("to", "the range"):
        edges = calendar.local(span[0]), calendar.local(span[1])
        found = readings(site, version.station, run, channel, *edges, trace.POINTS, less_witness=bool(view.less))
    has_witness = any(series.role == "witness" for series in found.series)

    def address(other: trace.Span = span, **changes: str | None) -> str:
        times: list[datetime] = [calendar.local(edge) for edge in other]
        # Which component shows an analysis best depends on the range, and must not change in zooming.
        pinned = {"of": f"/{found.channel}"} if channel == ANALYSIS else {}
        query = {**request.query_params, **pinned, "from": times[0].isoformat(), "to": times[1].isoformat(), **changes}
        return "?" + urlencode({name: value for name, value in query.items() if value}, safe=":/")

    width, raw = span[1] - span[0], found.series[0]
    focus = marked if marked and marked[0] < span[1] and span[0] < marked[1] and span == home else span
    # The first samples of a doubt show how it began.
    onset = (focus[0], focus[0]) if focus == marked else span
    step = raw.step or width / _SAMPLES
    runs, recorded = version.parse().read_spec.runs, {name for _, name in found.recorded}
    editable = [*dict.fromkeys((*_USUAL_CHANNELS, *filter(recorded.__contains__, CHANNELS), ANALYSIS))]
    first, last = marked or span
    return {
        "station": version.station,
        "calendar": calendar,
        "plot": trace.plot(found, marked, view.fit == "sound"),
        "frame": trace,
        "view": view,
        "here": address(),
        "kept": [(name, value) for name, value in request.query_params.items() if name != "of"],
        "widths": {name: address(trace.zoomed(focus, size)) for name, size in _WIDTHS.items()}
        | {"Samples": address(trace.zoomed(onset, _SAMPLES * step))},
        "moves": {
            "in": address(trace.zoomed(span, width / 3)),
            "out": address(trace.zoomed(span, width * 3)),
            "earlier": address(trace.zoomed(span, width, -0.5)),
            "later": address(trace.zoomed(span, width, 0.5)),
            "home": address(home, of=None, fit=None, less=None),
            "less": address(less=None if view.less else "witness") if has_witness else None,
            "fit": address(fit=None if view.fit else "sound") if marked else None,
        },
        "runs": runs,
        "channels": editable,
        "form": EditForm(
            seen=None,
            start=typed_time(calendar, first),
            end=typed_time(calendar, last),
            run=subject[0] or found.run or runs[0],
            channel=_edited_channel(subject[1], found.channel, editable),
        ),
        "effect": None,
        "problem": None,
    }


def _edited_channel(subject: str, shown: str, editable: list[str]) -> str:
    if subject == "meter" or (subject in CHANNELS and subject.endswith("counter")):
        return "flow"
    return next((name for name in (subject, shown) if name in editable), "flow")


def edit_or_preview(
    request: Request, actor: Actor, template: str, context: dict[str, Any], form: EditForm
) -> Response | str:
    """The page with the preview or with what is wrong; or, once the edit is made, a sentence that says so."""
    station = context["station"]
    try:
        if form.seen is not None:
            if not form.reason:
                raise GasledgerError("an edit needs a reason")
            order = orders.Edit.model_validate(form.draft() | {"reason": form.reason, "seen": form.seen})
            made, failures = orders.edit(actor, station, order)
            return " ".join([f"Edit {made['id']} is made.", *failures])
        effect = preview_edit(actor.site, station, orders.Draft.model_validate(form.draft()).request())
    except DatabaseError:
        raise
    except GasledgerError as error:
        return show(request, template, None, status_of(error), **context | {"form": form, "problem": str(error)})
    return show(request, template, **context | {"form": form, "effect": effect})
