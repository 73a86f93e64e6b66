"""Interval revisions in the ledger: to rows, and back."""

import json
from collections.abc import Collection, Iterator, Mapping
from datetime import date
from typing import Any

from sqlalchemy import ColumnElement, Connection, Select, exists, func, select

from gasledger.core.instants import DAY
from gasledger.core.uncertainty.budget import Budget, Line
from gasledger.metering.results.columns import (
    CONDITION_COLUMNS,
    FIXED_POINT,
    QUANTITY_COLUMNS,
    REFERENCE_COLUMNS,
)
from gasledger.metering.results.interval import Doubt, Finding, Interval, ReferenceConditions
from gasledger.metering.results.tally import means_of_one, uncertainty_figures
from gasledger.station.calendar import Period
from gasledger.store.tables.ledger import interval_revisions as revisions
from gasledger.store.tables.ledger import station_files

LONGEST_INTERVAL = 2 * DAY
FIXED_COLUMNS = {name: f"{name}_e6" for name in QUANTITY_COLUMNS}
_to_json = json.JSONEncoder(separators=(",", ":"), sort_keys=True, allow_nan=False, check_circular=False).encode
_LATER = revisions.alias("later")
_SUPERSEDED = exists().where(
    *(_LATER.c[key] == revisions.c[key] for key in ("station", "start_time", "run")),
    _LATER.c.revision > revisions.c.revision,
)


def to_row(interval: Interval, *, withdrawn: bool = False) -> dict[str, Any]:
    """The columns of `interval_revisions`, less station and entry."""
    budget = Budget()
    budget.add(interval.budget, interval.station, interval.start)
    return {
        "run": interval.run,
        "start_time": interval.start,
        "end_time": interval.end,
        "revision": interval.revision,
        "withdrawn": withdrawn,
        "gas_day": interval.gas_day,
        "intervals_in_day": interval.intervals_in_day,
        "in_total": interval.in_total,
        **{stored: interval.quantities[name] for name, stored in FIXED_COLUMNS.items()},
        "quality": interval.quality,
        "flags": " ".join(sorted({finding.kind for finding in interval.findings})),
        **uncertainty_figures(budget, interval.quantities),
        **{name: getattr(interval, name) for name in CONDITION_COLUMNS},
        **dict(zip(REFERENCE_COLUMNS, interval.reference, strict=True)),
        **{name: _to_json(getattr(interval, name)) for name in ("findings", "details", "budget")},
        "edition": interval.edition if interval.edition > 1 else None,
        "doubts": _to_json(interval.doubts) if interval.doubts else None,
    }


def from_row(row: Mapping[Any, Any]) -> Interval:
    return Interval(
        station=row["station"],
        run=row["run"],
        start=row["start_time"],
        end=row["end_time"],
        reference=ReferenceConditions(*(row[name] for name in REFERENCE_COLUMNS)),
        quantities={name: row[stored] for name, stored in FIXED_COLUMNS.items()},
        findings=[Finding(*finding) for finding in json.loads(row["findings"])],
        details=json.loads(row["details"]),
        budget=[Line(*line) for line in json.loads(row["budget"])],
        edition=row.get("edition") or 1,
        doubts=[Doubt(*doubt) for doubt in json.loads(row.get("doubts") or "[]")],
        **{name: row[name] for name in ("gas_day", "intervals_in_day", "in_total", "quality", "revision", "entry")},
        **{name: row[name] for name in CONDITION_COLUMNS},
    )


def figures_of_row(row: Mapping[str, Any]) -> dict[str, Any]:
    """The row with `FIGURE_COLUMNS` as a tally of its interval gives them, but quantities as floats."""
    amounts = {name: row[stored] for name, stored in FIXED_COLUMNS.items()}
    quantities = {name: None if amount is None else amount / FIXED_POINT for name, amount in amounts.items()}
    return {**row, **quantities, **means_of_one(row, amounts, row["end_time"] - row["start_time"])}


def is_latest(up_to_entry: int | None = None) -> ColumnElement[bool]:
    """Selects each interval's latest revision, as the ledger stood at an entry or as it stands now."""
    if up_to_entry is None:
        return ~_SUPERSEDED
    return (revisions.c.entry <= up_to_entry) & ~_SUPERSEDED.where(_LATER.c.entry <= up_to_entry)


def current_intervals(
    connection: Connection, station: str, period: Period, up_to_entry: int | None = None
) -> Iterator[Interval]:
    """The intervals of some gas days, in order of time and run."""
    return map(from_row, current_rows(connection, station, period, up_to_entry))


def current_rows(
    connection: Connection, station: str, period: Period, up_to_entry: int | None = None
) -> Iterator[dict[str, Any]]:
    query = select(revisions).where(*_current(station, period, up_to_entry))
    return _as_dicts(connection, query.order_by(revisions.c.gas_day, revisions.c.start_time, revisions.c.run))


def _current(station: str, period: Period, up_to_entry: int | None = None) -> tuple[ColumnElement[bool], ...]:
    within = revisions.c.gas_day.between(period.first, period.last)
    return revisions.c.station == station, within, ~revisions.c.withdrawn, is_latest(up_to_entry)


def _as_dicts(connection: Connection, query: Select[Any]) -> Iterator[dict[str, Any]]:
    """Looking a name up in these takes a tenth of the time that it does in SQLAlchemy's mappings."""
    rows = connection.execute(query)
    names = list(map(str, rows.keys()))
    return (dict(zip(names, row, strict=True)) for row in rows)


def intervals_by_day(
    connection: Connection, station: str, days: Collection[date], at_hand: Mapping[date, list[Interval]] | None = None
) -> dict[date, list[Interval]]:
    """Each day's, as `current_intervals` has them. Those `at_hand` are current, and are used if there are no more."""
    if not days:
        return {}
    query = select(revisions.c.gas_day, func.count()).where(*_current(station, Period(min(days), max(days))))
    counts, found = dict(connection.execute(query.group_by(revisions.c.gas_day)).all()), {}
    for day in days:
        found[day] = sorted((at_hand or {}).get(day, ()), key=lambda interval: (interval.start, interval.run))
        if len(found[day]) != counts.get(day, 0):
            found[day] = list(current_intervals(connection, station, Period(day, day)))
    return found


def latest_revisions(connection: Connection, station: str, start: int, end: int) -> list[tuple[Interval, bool]]:
    """The latest revision of every interval that overlaps a range, and whether it is a withdrawal."""
    query = select(revisions).where(
        revisions.c.station == station,
        revisions.c.start_time.between(start - LONGEST_INTERVAL, end - 1),
        revisions.c.end_time > start,
        is_latest(),
    )
    return [(from_row(row), row["withdrawn"]) for row in _as_dicts(connection, query)]


def stored_edition(connection: Connection, station: str, day: date, up_to_entry: int | None = None) -> int | None:
    """The edition of the rules under which a gas day's results were computed, if it has any."""
    query = select(func.max(func.coalesce(revisions.c.edition, 1))).where(
        revisions.c.station == station, revisions.c.gas_day == day, ~revisions.c.withdrawn, is_latest(up_to_entry)
    )
    edition: int | None = connection.scalar(query)
    return edition


def revising_entries(station: str, period: Period) -> Select[int]:
    """Selects the entries that gave some gas days an interval, revised it, or moved it to another day."""
    ever = revisions.alias("ever")
    starts = select(ever.c.start_time).where(
        ever.c.station == station, ever.c.gas_day.between(period.first, period.last)
    )
    return (
        select(revisions.c.entry).where(revisions.c.station == station, revisions.c.start_time.in_(starts)).distinct()
    )


def stored_spans(connection: Connection, station: str) -> set[tuple[int, int]]:
    """For each gas day that has ever had a result, from the start of its first to the end of its last."""
    query = select(func.min(revisions.c.start_time), func.max(revisions.c.end_time))
    rows = connection.execute(query.where(revisions.c.station == station).group_by(revisions.c.gas_day))
    return {(start, end) for start, end in rows}


def stored_days(connection: Connection, station: str, up_to_entry: int | None = None) -> Period | None:
    """From the first to the last gas day that has a result."""
    first, last = connection.execute(_outermost_days(station, up_to_entry)).one()
    return Period(first, last) if first and last else None


def stored_days_by_station(connection: Connection) -> dict[str, Period]:
    """`stored_days` of every station that has results, in one round trip."""
    station = select(station_files.c.station).distinct().subquery().c.station
    rows = connection.execute(_outermost_days(station, None).add_columns(station))
    return {name: Period(first, last) for first, last, name in rows if first}


def _outermost_days(station: str | ColumnElement[str], up_to_entry: int | None) -> Select[date, date]:
    day = revisions.c.gas_day
    query = select(day).where(revisions.c.station == station, ~revisions.c.withdrawn, is_latest(up_to_entry)).limit(1)
    return select(query.order_by(day.asc()).scalar_subquery(), query.order_by(day.desc()).scalar_subquery())
