"""The queue of time ranges whose intervals must be computed again."""

import itertools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date
from operator import attrgetter
from typing import NamedTuple

from sqlalchemy import Connection, bindparam, delete, func, select

from gasledger.core.instants import FOREVER
from gasledger.station.calendar import ONE_DAY, Calendar, now
from gasledger.store.columns import insert_rows
from gasledger.store.statements import DAYS, END, START, STATION, prepared
from gasledger.store.tables.work import pending

_CAUSES_NAMED = 5
_MINE = pending.c.station == STATION
_SEEN = _MINE, pending.c.gas_day.in_(DAYS), pending.c.id <= bindparam("highest")


@dataclass(frozen=True)
class Work:
    """All that was queued for one gas day at one moment."""

    gas_day: date
    ids: list[int]
    start: int
    end: int
    cause: str


class Backlog(NamedTuple):
    start: int
    last_id: int


def enqueue(
    connection: Connection,
    station: str,
    calendar: Calendar,
    ranges: Iterable[tuple[int, int]],
    cause: str,
    *,
    renew: bool = False,
) -> None:
    """Queue half-open ranges, as one row for each gas day that they touch."""
    days: dict[date, tuple[int, int]] = {}
    for start, end in ranges:
        day = calendar.day_of(start)
        while start < end:
            stop = min(end, calendar.day_start(day + ONE_DAY))
            known = days.get(day, (start, stop))
            days[day] = min(known[0], start), max(known[1], stop)
            start, day = stop, day + ONE_DAY
    rows = [
        {"station": station, "gas_day": day, "start_time": start, "end_time": end, "cause": cause, "queued_at": now()}
        for day, (start, end) in days.items()
    ]
    insert_rows(connection, pending, [row | {"renews": renew} for row in rows])


def pending_days(connection: Connection, station: str, until: int = FOREVER) -> list[date]:
    found = prepared(
        connection,
        lambda: select(pending.c.gas_day, func.min(pending.c.start_time)).where(_MINE).group_by(pending.c.gas_day),
        station=station,
    )
    return sorted(day for day, start in found if start < until)


def renews(connection: Connection, station: str, day: date) -> bool:
    """Whether a person has asked for a gas day to be computed again, and so under the newest rules."""
    query = select(pending.c.id).where(pending.c.station == station, pending.c.gas_day == day, pending.c.renews)
    return connection.scalar(query.limit(1)) is not None


def waiting_since(connection: Connection, station: str, until: int = FOREVER) -> int | None:
    """When the oldest work before `until` was queued."""
    query = select(pending.c.queued_at, pending.c.start_time).where(pending.c.station == station)
    return min((queued for queued, start in connection.execute(query) if queued and start < until), default=None)


def backlogs(connection: Connection, station: str | None = None) -> dict[str, Backlog]:
    """Of each station that has work queued, or of one."""
    query = select(pending.c.station, func.min(pending.c.start_time), func.max(pending.c.id))
    if station is not None:
        query = query.where(pending.c.station == station)
    return {name: Backlog(start, last) for name, start, last in connection.execute(query.group_by(pending.c.station))}


def work_for(connection: Connection, station: str, gas_days: Sequence[date], until: int = FOREVER) -> list[Work]:
    """For those of some days, in order, that have any."""
    span = {"station": station, "start": gas_days[0], "end": gas_days[-1]}
    every = prepared(connection, lambda: select(pending).where(_MINE, pending.c.gas_day.between(START, END)), **span)
    found = []
    for gas_day, of_day in itertools.groupby(sorted(every, key=attrgetter("gas_day", "id")), attrgetter("gas_day")):
        queued = list(of_day)
        if gas_day in gas_days and (rows := [row for row in queued if row.start_time < until]):
            causes = list(dict.fromkeys(row.cause for row in rows))
            if len(causes) > _CAUSES_NAMED:
                causes[_CAUSES_NAMED:] = [f"{len(causes) - _CAUSES_NAMED} more"]
            start, end = min(row.start_time for row in rows), min(max(row.end_time for row in rows), until)
            found.append(Work(gas_day, [row.id for row in queued], start, end, "; ".join(causes)))
    return found


def finish(connection: Connection, station: str, works: Sequence[Work], until: int) -> bool:
    """Take work off the queue, but for what lies from `until` on.

    False, with nothing changed, if another worker took some of it first, perhaps from newer readings.
    """
    # A station's ids are given out under its write lock, so none can appear below the highest one seen.
    ids = [each for work in works for each in work.ids]
    mine = {"station": station, "days": [work.gas_day for work in works], "highest": max(ids)}
    rows = prepared(connection, lambda: select(pending).where(*_SEEN).order_by(pending.c.id), **mine)
    if len(rows) != len(ids):
        return False
    prepared(connection, lambda: delete(pending).where(*_SEEN), **mine)
    # The rest gets new ids, so that a worker with older readings still finds its own gone.
    rest = [
        {name: value for name, value in row._asdict().items() if name != "id"}
        | {"start_time": max(row.start_time, until), "queued_at": now()}
        for row in rows
        if row.end_time > until
    ]
    insert_rows(connection, pending, rest)
    return True


def stations_with_work(connection: Connection) -> list[str]:
    return sorted(connection.scalars(select(pending.c.station).distinct()))
