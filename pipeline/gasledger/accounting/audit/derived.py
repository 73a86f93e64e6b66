"""The lake's derived files: readings must be what the originals give, and published results what the ledger holds."""

import tempfile
from collections.abc import Iterator, Sequence
from datetime import date
from pathlib import Path
from typing import NamedTuple

import numpy as np
from sqlalchemy import Connection, select

from gasledger.accounting.audit.recomputation import original_problem
from gasledger.core.arrays import Floats, Ints
from gasledger.core.instants import DAY
from gasledger.errors import GasledgerError
from gasledger.intake.replay import needed_for, replay
from gasledger.station.calendar import Period
from gasledger.station.station import Station
from gasledger.store.lake import published
from gasledger.store.lake.files import Lake, LakeError
from gasledger.store.lake.segments import Segment, find_segments, read_segments, register_segments
from gasledger.store.ledger.deliveries import Delivery, delivery_at, find_deliveries
from gasledger.store.ledger.intervals import current_intervals, revising_entries
from gasledger.store.ledger.station_files import station_version
from gasledger.store.tables.accounts import day_sums
from gasledger.store.tables.ledger import reads
from gasledger.store.tables.work import rereads, segments, unpublished
from gasledger.store.workspace import Workspace

# Of a run and a channel: times and values.
_Series = dict[tuple[str, str], tuple[Ints, Floats]]


class Damage(NamedTuple):
    """Of the readings of a `delivery`, of a published gas `day`, or of a published file that is a `stray`."""

    problem: str
    delivery: int | None = None
    day: date | None = None
    stray: str | None = None


def damaged_readings(workspace: Workspace, station_id: str, period: Period | None) -> Iterator[Damage]:
    """Reads the originals again. A delivery that waits to be read under a changed station file is left out."""
    with workspace.database.reading() as connection:
        version = station_version(connection, station_id)
        if version is None:
            return
        station, deliveries = version.parse(), find_deliveries(connection, station_id)
        waiting = set(connection.scalars(select(rereads.c.delivery).where(rereads.c.station == station_id)))
        indexed = select(segments.c.delivery).where(segments.c.station == station_id).distinct()
        with_readings = {delivery.entry for delivery in deliveries if delivery.first_time is not None}
        for entry in sorted(set(connection.scalars(indexed)) - with_readings):
            yield Damage(f"the lake has readings under entry {entry}, which delivered none", entry)
        start, end = station.calendar.span(period) if period else (None, None)
        for delivery in deliveries:
            if delivery.first_time is None or delivery.entry in waiting:
                continue
            if start and end and (delivery.first_time >= end or (delivery.last_time or 0) < start):
                continue
            difference = _compare(connection, workspace.lake, station, delivery)
            # Readings must never be rebuilt from an altered original.
            needed = needed_for(connection, station_id, delivery) if difference else []
            if difference and not any(original_problem(workspace.lake, part) for part in needed):
                place = f"the lake's readings of {delivery.name} (entry {delivery.entry})"
                yield Damage(f"{place} are not what its original gives: {difference}", delivery.entry)


def _compare(connection: Connection, lake: Lake, station: Station, delivery: Delivery) -> str | None:
    kept = find_segments(connection, station.id, delivery=delivery.entry)
    with tempfile.TemporaryDirectory(prefix="gasledger-") as folder:
        scratch = Lake("lake", Path(folder))
        try:
            fresh = replay(connection, lake, scratch, station, delivery)
        except GasledgerError:
            # The check of the originals, or the recomputation, names that.
            return None
        count, lacking = 0, None
        # No segment spans two days, so a delivery of any size is compared a day at a time.
        for day in sorted({segment.first_time // DAY for segment in (*kept, *fresh)}):
            try:
                found, right = _series(lake, kept, day), _series(scratch, fresh, day)
            except LakeError as error:
                return str(error).partition(";")[0]
            for key, (time, values) in found.items():
                if difference := _difference(station, key, time, values, right.get(key)):
                    return difference
                count += len(time)
            lacking = lacking or next((key for key in right if key not in found), None)
    # A later version may find a channel in a file that an earlier one passed over. The ledger knows how much was read.
    of_delivery = select(reads.c.readings).where(reads.c.station == station.id, reads.c.delivery == delivery.entry)
    recorded = connection.scalar(of_delivery.order_by(reads.c.entry.desc()).limit(1)) or 0
    return f"readings of {_channel(lacking)} are missing" if lacking and count < recorded else None


def _series(lake: Lake, of_delivery: Sequence[Segment], day: int) -> _Series:
    parts: dict[tuple[str, str], list[tuple[Ints, Floats]]] = {}
    for segment in (segment for segment in of_delivery if segment.first_time // DAY == day):
        try:
            [(time, columns)] = read_segments(lake, [segment], segment.channels)
        except (LookupError, TypeError, AssertionError) as error:
            raise LakeError(f"the lake's file {segment.path} lacks what its index names ({error})") from None
        if not len(time) or (time[0], time[-1]) != (segment.first_time, segment.last_time):
            raise LakeError(f"the lake's file {segment.path} has other times than its index")
        for channel, values in columns.items():
            parts.setdefault((segment.run, channel), []).append((time, values))
    series = {}
    for key, pieces in parts.items():
        time, values = (np.concatenate(column) for column in zip(*pieces, strict=True))
        order = np.argsort(time, kind="stable")
        series[key] = time[order], values[order]
    return series


def _difference(
    station: Station, key: tuple[str, str], time: Ints, values: Floats, right: tuple[Ints, Floats] | None
) -> str | None:
    if right is None or not np.array_equal(time, right[0]):
        return f"{_channel(key)} has readings at other times, on {station.calendar.local(int(time[0])).date()}"
    wrong = np.flatnonzero(~np.isclose(values, right[1], rtol=1e-12, atol=0, equal_nan=True))
    if not len(wrong):
        return None
    first, when = wrong[0], station.calendar.local(int(time[wrong[0]])).isoformat()
    return f"{_channel(key)} at {when} is {values[first]:.9g} in the lake, {right[1][first]:.9g} there (in SI)"


def _channel(key: tuple[str, str]) -> str:
    return f"{key[1]} of run {key[0]}" if key[0] else key[1]


def damaged_publications(workspace: Workspace, station: str, period: Period | None) -> Iterator[Damage]:
    """A day that waits to be published is left out, and so is one that is published while we look."""
    files = published.published_files(workspace.lake, station)
    with workspace.database.reading() as connection:
        days = set(connection.scalars(select(day_sums.c.gas_day).where(day_sums.c.station == station)))
    for key in sorted(key for key, day in files.items() if day is None):
        yield Damage(f"the lake's file {key} was not published by gasledger, but would be read as results", stray=key)
    for day in sorted(days.union(filter(None, files.values()))):
        if period and not period.first <= day <= period.last:
            continue
        with workspace.database.reading() as connection:
            state = _publication_state(connection, station, day)
            intervals = list(current_intervals(connection, station, Period(day, day)))
        if state is not None and (difference := published.difference(workspace.lake, station, day, intervals)):
            with workspace.database.reading() as connection:
                is_current = _publication_state(connection, station, day) == state
            if is_current:
                yield Damage(f"gas day {day}: {difference}", day=day)


def _publication_state(connection: Connection, station: str, day: date) -> int | None:
    """The entry that last revised a day, or None while its files are behind."""
    if connection.execute(select(unpublished).filter_by(station=station, gas_day=day)).first():
        return None
    return max(connection.scalars(revising_entries(station, Period(day, day))), default=0)


def mend(workspace: Workspace, station: str, found: Sequence[Damage]) -> None:
    for damage in found:
        if damage.delivery is not None:
            _read_again(workspace, station, damage.delivery)
        elif damage.stray:
            workspace.lake.remove(damage.stray)
    with workspace.database.writing(station) as connection:
        published.mark_unpublished(connection, station, [damage.day for damage in found if damage.day])
    published.publish(workspace.database, workspace.lake, station)


def _read_again(workspace: Workspace, station: str, entry: int) -> None:
    lake, fresh = workspace.lake, []
    with workspace.database.reading() as connection:
        version, delivery = station_version(connection, station), delivery_at(connection, station, entry)
        if version and delivery and delivery.first_time is not None:
            fresh = replay(connection, lake, lake, version.parse(), delivery)
    lake.sync({segment.path for segment in fresh})
    with workspace.database.writing(station) as connection:
        # Otherwise a worker has read it again meanwhile. The files that are left unused are swept away later.
        if delivery_at(connection, station, entry) == delivery:
            register_segments(connection, station, entry, fresh)
