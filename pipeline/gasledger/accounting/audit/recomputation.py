"""Computes gas days again from the original bytes alone, and compares them with the ledger."""

import math
import re
from collections.abc import Iterator
from datetime import date
from functools import partial
from typing import Any

from sqlalchemy import Connection

from gasledger.accounting.files import sha256_of
from gasledger.compute.snapshot import take_snapshot
from gasledger.errors import GasledgerError
from gasledger.intake.replay import needed_for, replay
from gasledger.metering.reach import reach_of
from gasledger.metering.results.columns import same_amount
from gasledger.metering.results.interval import Interval
from gasledger.metering.results.tally import Tally
from gasledger.station.calendar import Period
from gasledger.station.station import Station
from gasledger.store.lake.files import Lake, LakeError, original_key
from gasledger.store.lake.segments import Segment
from gasledger.store.ledger.deliveries import Delivery, find_deliveries
from gasledger.store.ledger.intervals import current_intervals, stored_edition
from gasledger.store.ledger.station_files import recorded_station

_MOST_NAMED = 3


def original_problem(lake: Lake, delivery: Delivery) -> str | None:
    place = f"the original of {delivery.name} (entry {delivery.entry})"
    if not re.fullmatch("[0-9a-f]{64}", delivery.sha256):
        return f"{place} is recorded without a valid hash"
    key = original_key(delivery.sha256)
    if not lake.exists(key):
        return f"{place} is missing: {key}"
    try:
        with lake.local_file(key) as path:
            return None if sha256_of(path) == delivery.sha256 else f"{place} was altered: {key} does not match its hash"
    except LakeError as error:
        return f"{place} cannot be had: {error}"


def overlapping(deliveries: list[Delivery], start: int, end: int) -> list[Delivery]:
    return [d for d in deliveries if d.first_time is not None and d.first_time < end and (d.last_time or 0) >= start]


class Recomputation:
    """Give it the days in order. `used` gathers, by entry, the deliveries whose originals it needed."""

    def __init__(self, connection: Connection, station_id: str, lake: Lake, scratch: Lake) -> None:
        self._connection, self._station_id, self._lake, self._scratch = connection, station_id, lake, scratch
        self._deliveries: dict[int | None, list[Delivery]] = {}
        self._read: dict[Delivery, list[Segment]] = {}
        self.used: dict[int, Delivery] = {}
        self.intervals = 0

    def problems(self, day: date, entry: int | None) -> Iterator[str]:
        """Of one gas day, as the ledger stood at an entry (None: now)."""
        connection, period = self._connection, Period(day, day)
        station = recorded_station(connection, self._station_id, entry)
        start, end = station.calendar.span(period)
        self._forget(start - reach_of(station).back)
        when = f" as billed at entry {entry}" if entry else ""
        try:
            edition = stored_edition(connection, station.id, day, entry)
            find = partial(self._find, station, entry)
            snapshot = take_snapshot(connection, station.id, start, end, entry=entry, find=find, edition=edition)
            fresh = {(interval.start, interval.run): interval for interval in snapshot.evaluate(self._scratch)}
        except GasledgerError as error:
            yield f"gas day {day}{when} cannot be computed from the originals: {error}"
            return
        stored = {(i.start, i.run): i for i in current_intervals(connection, station.id, period, entry)}
        self.intervals += len(stored)
        found = [
            f"{station.calendar.local(key[0]).isoformat()}, run {key[1]}{when}: {difference}"
            for key in sorted(stored.keys() | fresh.keys())
            if (difference := _difference(stored.get(key), fresh.get(key)))
        ]
        yield from found[:_MOST_NAMED]
        if len(found) > _MOST_NAMED:
            yield f"gas day {day}{when}: {len(found) - _MOST_NAMED} more intervals differ"

    def _find(self, station: Station, entry: int | None, start: int, end: int) -> list[Segment]:
        if entry not in self._deliveries:
            self._deliveries = {known: found for known, found in self._deliveries.items() if known is None}
            self._deliveries[entry] = find_deliveries(self._connection, station.id, up_to_entry=entry)
        segments = []
        for delivery in overlapping(self._deliveries[entry], start, end):
            if delivery not in self._read:
                if delivery.entry not in self.used:
                    self.used |= {part.entry: part for part in needed_for(self._connection, station.id, delivery)}
                self._read[delivery] = replay(self._connection, self._lake, self._scratch, station, delivery)
            segments += self._read[delivery]
        return segments

    def _forget(self, before: int) -> None:
        for delivery in [delivery for delivery in self._read if (delivery.last_time or 0) < before]:
            for key in {segment.path for segment in self._read.pop(delivery)}:
                self._scratch.remove(key)


def _difference(stored: Interval | None, fresh: Interval | None) -> str:
    if stored is None or fresh is None:
        return "the originals give a result, the ledger has none" if fresh else "the originals give no result"
    # Wording and diagnostics may change with the software; figures may not.
    old, new = (Tally([i]).figures() | {"in_total": i.in_total, "flags": None} for i in (stored, fresh))
    names = [name for name, amount in stored.quantities.items() if not same_amount(amount, fresh.quantities[name])]
    names = names or [name for name in old if name not in stored.quantities and not _agree(old[name], new[name])]
    return "; ".join(f"{name} is {old[name]} in the ledger, {new[name]} recomputed" for name in names)


def _agree(old: Any, new: Any) -> bool:
    if isinstance(old, float) and isinstance(new, float):
        return math.isclose(old, new, rel_tol=1e-4, abs_tol=1e-5)
    return bool(old == new)
