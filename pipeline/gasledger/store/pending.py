"""The queue of time ranges whose intervals must be computed again."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date

from sqlalchemy import Connection, delete, func, select

from gasledger.station.calendar import ONE_DAY, Calendar
from gasledger.store.tables.work import pending

_CAUSES_NAMED = 5


@dataclass(frozen=True)
class Work:
    """All that was queued for one gas day at one moment."""

    gas_day: date
    ids: list[int]
    start: int
    end: int
    cause: str


def enqueue(
    connection: Connection, station: str, calendar: Calendar, ranges: Iterable[tuple[int, int]], cause: str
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
        {"station": station, "gas_day": day, "start_time": start, "end_time": end, "cause": cause}
        for day, (start, end) in days.items()
    ]
    if rows:
        connection.execute(pending.insert(), rows)


def pending_days(connection: Connection, station: str) -> list[date]:
    return sorted(connection.scalars(select(pending.c.gas_day).where(pending.c.station == station).distinct()))


def work_for(connection: Connection, station: str, gas_day: date) -> Work | None:
    query = select(pending).where(pending.c.station == station, pending.c.gas_day == gas_day).order_by(pending.c.id)
    rows = connection.execute(query).all()
    if not rows:
        return None
    causes = list(dict.fromkeys(row.cause for row in rows))
    if len(causes) > _CAUSES_NAMED:
        causes[_CAUSES_NAMED:] = [f"{len(causes) - _CAUSES_NAMED} more"]
    start, end = min(row.start_time for row in rows), max(row.end_time for row in rows)
    return Work(gas_day, [row.id for row in rows], start, end, "; ".join(causes))


def finish(connection: Connection, station: str, work: Work) -> bool:
    """Take work off the queue. False if another worker did so first, perhaps from newer readings."""
    # A station's ids are given out under its write lock, so none can appear below the highest one seen.
    mine = (pending.c.station == station) & (pending.c.gas_day == work.gas_day) & (pending.c.id <= work.ids[-1])
    if connection.scalar(select(func.count()).where(mine)) != len(work.ids):
        return False
    connection.execute(delete(pending).where(mine))
    return True


def stations_with_work(connection: Connection) -> list[str]:
    return sorted(connection.scalars(select(pending.c.station).distinct()))
