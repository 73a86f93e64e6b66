"""Which intervals must be computed again when some readings change."""

from collections.abc import Iterable, Iterator
from typing import Any

from sqlalchemy import ColumnElement, Connection, Select, bindparam, func, select

from gasledger.core.instants import DAWN, DAY
from gasledger.metering.reach import affected, gap_reach, reach_of
from gasledger.station.station import Station
from gasledger.store.lake.segments import newest_reading
from gasledger.store.ledger.intervals import LONGEST_INTERVAL, is_latest
from gasledger.store.statements import END, START, STATION, prepared
from gasledger.store.tables.ledger import interval_revisions as revisions
from gasledger.store.tables.work import pending, segments

Range = tuple[int, int]


def affected_ranges(connection: Connection, station: Station, spans: Iterable[Range]) -> list[Range]:
    """The half-open ranges to queue for readings that were added, changed or removed, from first to last of each span.

    Call it under the station's write lock, once the segments are registered. Only an interval with a fault depends on
    distant readings, so beyond the near reach this leaves out all that is stored as `measured` and is not queued.
    The exception is the days that learn from these readings, of which new readings have none.
    """
    if not (spans := list(spans)):
        return []
    reach = reach_of(station)
    # Nothing is estimated beyond the readings, but those that were just removed may have been the outermost.
    horizon = max(newest_reading(connection, station.id) or DAWN, *(last for _, last in spans)) + reach.stands + 1
    near = _joined((start, min(end, horizon)) for start, end in (affected(station, *span) for span in spans))
    remembered = _joined((start, min(end + reach.memory, horizon)) for start, end in near)
    found = list(near)
    for start, end in _without(remembered, near):
        found += _unsettled(connection, station, start, end)
    if reach.bridge:
        oldest = prepared(connection, _oldest, station=station.id).scalar()
        dawn = near[0][0] if oldest is None else min(near[0][0], oldest - DAY)
        runs = {name for e in station.epochs for name, run in e.settings.runs.items() if gap_reach(run.meter)}
        for (start, end), run in ((span, run) for span in _joined(found) for run in runs):
            before = max(start - reach.bridge, dawn), start
            after = end, min(end + reach.bridge, horizon)
            found.append((_gap_end(connection, station.id, run, before, backwards=True), start))
            found.append((end, _gap_end(connection, station.id, run, after, backwards=False)))
    # What is learned from the day at the far end of a gap may change as well.
    return _joined([*found, *((start, min(end + reach.learned, horizon)) for start, end in _joined(found))])


def _oldest() -> Select[int]:
    return select(func.min(segments.c.last_time)).where(segments.c.station == STATION)


def _within(station_id: str, start: int, end: int) -> dict[str, Any]:
    """The values for `_settled`."""
    return {"station": station_id, "earliest": start - LONGEST_INTERVAL, "start": start, "end": end - 1}


def _settled() -> list[ColumnElement[bool]]:
    """Selects the intervals that overlap a range and are `measured`, by a result that no queued work may replace."""
    queued = select(pending.c.id).where(
        pending.c.station == STATION,
        pending.c.gas_day == revisions.c.gas_day,
        pending.c.start_time < revisions.c.end_time,
        pending.c.end_time > revisions.c.start_time,
    )
    return [
        revisions.c.station == STATION,
        revisions.c.start_time.between(bindparam("earliest"), END),
        revisions.c.end_time > START,
        revisions.c.quality == "measured",
        ~revisions.c.withdrawn,
        is_latest(),
        ~queued.exists(),
    ]


def _unsettled(connection: Connection, station: Station, start: int, end: int) -> Iterator[Range]:
    bounds = revisions.c.start_time, revisions.c.end_time
    query = select(*bounds, func.count()).where(*_settled()).group_by(*bounds)
    settled = [
        (first, last)
        for first, last, count in connection.execute(query, _within(station.id, start, end))
        if count >= len({run for epoch in station.epochs_within(first, last) for run in epoch.settings.runs})
    ]
    return _without([(start, end)], _joined(settled))


def _gap_end(connection: Connection, station_id: str, run: str, within: Range, *, backwards: bool) -> int:
    """How far into a range a gap in a run's samples can extend: not past an interval that is measured throughout."""
    start, end = within
    build = _last_end if backwards else _first_start
    found = prepared(connection, build, run=run, **_within(station_id, start, end)).scalar() if start < end else None
    return int(found) if found is not None else start if backwards else end


def _first_start() -> Select[int]:
    query = select(revisions.c.start_time).where(revisions.c.run == bindparam("run"), *_settled())
    return query.order_by(revisions.c.start_time).limit(1)


def _last_end() -> Select[int]:
    return _first_start().with_only_columns(revisions.c.end_time).order_by(None).order_by(revisions.c.start_time.desc())


def _joined(ranges: Iterable[Range]) -> list[Range]:
    joined: list[Range] = []
    for start, end in sorted(span for span in ranges if span[0] < span[1]):
        if joined and start <= joined[-1][1]:
            joined[-1] = joined[-1][0], max(joined[-1][1], end)
        else:
            joined.append((start, end))
    return joined


def _without(ranges: list[Range], holes: list[Range]) -> Iterator[Range]:
    """Both lists are in order and free of overlaps."""
    for start, end in ranges:
        for first, last in holes:
            if first < end and start < last:
                if start < first:
                    yield start, first
                start = last
        if start < end:
            yield start, end
