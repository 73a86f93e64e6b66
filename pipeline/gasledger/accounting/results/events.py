"""Events: the findings stored with the intervals, joined into one per episode."""

import heapq
from collections.abc import Iterator
from typing import Any

from gasledger.accounting.selection import Selection, StationView, station_views
from gasledger.core.instants import DAWN, FOREVER
from gasledger.metering.events import episodes
from gasledger.metering.results.interval import Finding
from gasledger.station.calendar import Period
from gasledger.store.queue.devices import device_events
from gasledger.store.workspace import Workspace

EVENT_COLUMNS = ("station", "run", "kind", "channel", "start", "end", "cause")


def events(workspace: Workspace, selection: Selection) -> Iterator[dict[str, Any]]:
    """Rows of `EVENT_COLUMNS`, cut to the selected days. `run` is empty for an event of the whole station."""
    for view in station_views(workspace, selection):
        # A device may tell of days that have no results.
        start = view.calendar.span(Period(selection.first, selection.first))[0] if selection.first else DAWN
        end = view.calendar.span(Period(selection.last, selection.last))[1] if selection.last else FOREVER
        yield from view_events(view, (start, end))


def view_events(view: StationView, span: tuple[int, int] | None = None) -> Iterator[dict[str, Any]]:
    """The devices' own events are those within `span`, or else within the view's days."""
    told = device_events(view.connection, view.station, span or view.calendar.span(view.period), view.entry)
    for event in heapq.merge(episodes(_findings(view)), told, key=lambda event: event.start):
        start, end = view.calendar.local(event.start), view.calendar.local(event.end)
        row = {"station": view.station, **event._asdict(), "start": start, "end": end}
        yield {name: row[name] for name in EVENT_COLUMNS}


def _findings(view: StationView) -> Iterator[Finding]:
    reached: dict[str, int] = {}
    for interval in view.intervals():
        # No interval is stored for a time without readings.
        if (since := reached.get(interval.run, interval.start)) < interval.start:
            yield Finding(interval.run, "missing", "meter", "no flow readings", since, interval.start)
        reached[interval.run] = interval.end
        yield from interval.findings
