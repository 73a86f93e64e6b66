"""What needs a person just now."""

from collections.abc import Iterator, Sequence
from fnmatch import fnmatchcase
from typing import NamedTuple
from urllib.parse import quote, urlencode

from gasledger.accounting.billing.review import review_items
from gasledger.accounting.corrections.adjustments import adjustments
from gasledger.accounting.selection import Selection
from gasledger.core.instants import HOUR, SECOND
from gasledger.station.calendar import now
from gasledger.station.site.serving import Notice, Topic
from gasledger.store.lake.segments import newest_reading
from gasledger.store.ledger import chain
from gasledger.store.ledger.station_files import current_versions
from gasledger.store.queue.provisional import newest_provisional_reading
from gasledger.store.workspace import Workspace


class Matter(NamedTuple):
    """`id` stays the same for as long as the matter is open. `path` is that of its page."""

    topic: Topic
    id: str
    station: str
    text: str
    path: str
    silent_s: float = 0.0

    @property
    def key(self) -> str:
        return f"{self.topic} {self.id}"

    def concerns(self, notice: Notice) -> bool:
        is_due = self.topic != "silence" or self.silent_s >= notice.silent_after
        return is_due and self.topic in notice.about and any(fnmatchcase(self.station, p) for p in notice.stations)


def open_matters(workspace: Workspace, notices: Sequence[Notice]) -> list[Matter]:
    """Those that any of the notices may be about; review items with the largest stake first."""
    topics = {topic for notice in notices for topic in notice.about}
    return [
        *(_items(workspace) if "review" in topics else ()),
        *(_silences(workspace, min(notice.silent_after for notice in notices)) if "silence" in topics else ()),
        *(_proposals(workspace) if "adjustment" in topics else ()),
    ]


def _whole(number: float, sign: str = "") -> str:
    return f"{number:{sign},.0f}".replace(",", " ")


def _items(workspace: Workspace) -> Iterator[Matter]:
    for item in review_items(workspace, Selection()):
        day = f"gas day {item['gas_day']}{', which is closed' if item['closed'] else ''}"
        text = (
            f"{day}, {_whole(item['at_stake_m3'])} m³ or {_whole(item['at_stake_mj'])} MJ at stake. {item['evidence']}"
        )
        yield Matter("review", item["id"], item["station"], text, f"/review/{quote(item['id'], safe=':')}")


def _proposals(workspace: Workspace) -> Iterator[Matter]:
    for row in adjustments(workspace, Selection(), "proposed"):
        sizes = [
            f"{_whole(amount, '+')} {unit}{' in reverse' if way else ''}"
            for way in ("", "reverse_")
            for name, unit in (("standard_volume_m3", "m³"), ("energy_mj", "MJ"))
            if (amount := row[f"difference_{way}{name}"]) or (amount is not None and not way)
        ]
        text = f"gas day {row['gas_day']}, {', '.join(sizes)}. Cause: {row['cause']}"
        yield Matter(
            "adjustment", row["id"], row["station"], text, f"/adjustments?{urlencode({'station': row['station']})}"
        )


def _silences(workspace: Workspace, shortest_s: float) -> Iterator[Matter]:
    filed = set(workspace.folder.station_ids())
    with workspace.database.reading() as connection:
        for version in (version for version in current_versions(connection) if version.station in filed):
            station = version.station
            readings = newest_reading(connection, station), newest_provisional_reading(connection, station)
            newest = max(filter(None, readings), default=None)
            silence = now() - (newest or chain.entry_row(connection, station, 1)["recorded_at"])
            if silence < shortest_s * SECOND:
                continue
            if any(run.in_service for run in version.parse().settings_at(now()).runs.values()):
                since = f"since {version.calendar.local(newest).isoformat(' ', 'minutes')}" if newest else "ever"
                text = f"no reading {since}, which is for {silence / HOUR:.1f} h."
                yield Matter("silence", station, station, text, f"/stations/{quote(station)}", silence / SECOND)
