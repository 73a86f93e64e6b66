"""Events: the findings stored with the intervals, joined into one per episode."""

from collections.abc import Iterator
from typing import Any

from gasledger.accounting.selection import Selection, StationView, station_views
from gasledger.metering.events import episodes
from gasledger.metering.results.interval import Finding
from gasledger.store.workspace import Workspace

EVENT_COLUMNS = ("station", "run", "kind", "channel", "start", "end", "cause")


def events(workspace: Workspace, selection: Selection) -> Iterator[dict[str, Any]]:
    """Rows of `EVENT_COLUMNS`, cut to the selected days. `run` is empty for an event of the whole station."""
    for view in station_views(workspace, selection):
        yield from view_events(view)


def view_events(view: StationView) -> Iterator[dict[str, Any]]:
    for event in episodes(_findings(view)):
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
