"""Interval revisions in the ledger: to rows, and back."""

import json
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from datetime import date
from operator import attrgetter, itemgetter, sub
from typing import Any

from pydantic_core import from_json, to_json
from sqlalchemy import ColumnElement, Connection, Select, bindparam, exists, func, select

from gasledger.core.instants import DAY
from gasledger.core.uncertainty.budget import Line, combined_of_each
from gasledger.metering.results.columns import (
    CONDITION_COLUMNS,
    FIXED_POINT,
    QUANTITY_COLUMNS,
    REFERENCE_COLUMNS,
)
from gasledger.metering.results.interval import Doubt, Finding, Interval, ReferenceConditions
from gasledger.metering.results.tally import means_of_each, uncertainty_columns
from gasledger.station.calendar import Period
from gasledger.store.columns import Columns, select_columns
from gasledger.store.statements import END, START, STATION, prepared
from gasledger.store.tables.ledger import interval_revisions as revisions
from gasledger.store.tables.ledger import station_files

LONGEST_INTERVAL = 2 * DAY
FIXED_COLUMNS = {name: f"{name}_e6" for name in QUANTITY_COLUMNS}
_to_json = json.JSONEncoder(separators=(",", ":"), sort_keys=True, allow_nan=False, check_circular=False).encode
_SAME_NAMES = (
    "station",
    "run",
    "gas_day",
    "intervals_in_day",
    "in_total",
    "quality",
    "revision",
    "entry",
    *CONDITION_COLUMNS,
)
_reference_of, _quantities_of = itemgetter(*REFERENCE_COLUMNS), itemgetter(*FIXED_COLUMNS.values())
_NAMES = list(map(str, revisions.c.keys()))
_LATER = revisions.alias("later")
_SUPERSEDED = exists().where(
    *(_LATER.c[key] == revisions.c[key] for key in ("station", "start_time", "run")),
    _LATER.c.revision > revisions.c.revision,
)


def to_columns(intervals: Sequence[Interval], withdrawn: Sequence[bool] | None = None) -> Columns:
    """Those of `interval_revisions`, less station and entry."""

    def column(name: str) -> list[Any]:
        return list(map(attrgetter(name), intervals))

    def as_json(values: list[Any]) -> list[str]:
        texts = list(map(bytes.decode, map(to_json, values)))
        # The slower encoder refuses what is no number, and escapes what is not ASCII.
        is_plain = "NaN" not in (whole := "".join(texts)) and "Infinity" not in whole and whole.isascii()
        return texts if is_plain else list(map(_to_json, values))

    quantities, references, findings = column("quantities"), column("reference"), column("findings")
    amounts = {name: list(map(itemgetter(name), quantities)) for name in QUANTITY_COLUMNS}
    return {
        "run": column("run"),
        "start_time": column("start"),
        "end_time": column("end"),
        "withdrawn": withdrawn or [False] * len(intervals),
        **{name: column(name) for name in ("revision", "gas_day", "intervals_in_day", "in_total", "quality")},
        **{stored: amounts[name] for name, stored in FIXED_COLUMNS.items()},
        "flags": [" ".join(sorted({finding.kind for finding in own})) if own else "" for own in findings],
        **uncertainty_columns(combined_of_each(column("budget")), amounts),
        **{name: column(name) for name in CONDITION_COLUMNS},
        **{name: list(map(itemgetter(n), references)) for n, name in enumerate(REFERENCE_COLUMNS)},
        "findings": as_json(findings),
        "details": as_json([dict(sorted(details.items())) for details in column("details")]),
        # A plain tuple is written in a third of the time of a named one.
        "budget": as_json([list(map(tuple, lines)) for lines in column("budget")]),
        "edition": [edition if edition > 1 else None for edition in column("edition")],
        "doubts": [_to_json(doubts) if doubts else None for doubts in column("doubts")],
    }


def from_row(row: Mapping[Any, Any]) -> Interval:
    findings, doubts = row["findings"], row.get("doubts")
    return Interval(
        start=row["start_time"],
        end=row["end_time"],
        reference=ReferenceConditions._make(_reference_of(row)),
        quantities=dict(zip(FIXED_COLUMNS, _quantities_of(row), strict=True)),
        details=from_json(row["details"]),
        budget=list(map(Line._make, from_json(row["budget"]))),
        doubts=list(map(Doubt._make, json.loads(doubts))) if doubts else [],
        findings=[] if findings == "[]" else list(map(Finding._make, json.loads(findings))),
        edition=row.get("edition") or 1,
        **{name: row[name] for name in _SAME_NAMES},
    )


def figure_columns(stored: Columns) -> Columns:
    """With `FIGURE_COLUMNS` as a tally of each interval gives them, but quantities as floats."""
    amounts = {name: stored[column] for name, column in FIXED_COLUMNS.items()}
    quantities = {name: [amount and amount / FIXED_POINT for amount in own] for name, own in amounts.items()}
    spans = list(map(sub, stored["end_time"], stored["start_time"]))
    return {**stored, **quantities, **means_of_each(stored, amounts, spans)}


def is_latest(up_to_entry: int | None = None) -> ColumnElement[bool]:
    """Selects each interval's latest revision, as the ledger stood at an entry or as it stands now."""
    if up_to_entry is None:
        return ~_SUPERSEDED
    return (revisions.c.entry <= up_to_entry) & ~_SUPERSEDED.where(_LATER.c.entry <= up_to_entry)


def current_intervals(
    connection: Connection, station: str, period: Period, up_to_entry: int | None = None
) -> Iterator[Interval]:
    """The intervals of some gas days, in order of time and run."""
    return map(from_row, _as_dicts(connection.execute(_in_order(select(revisions), station, period, up_to_entry))))


def current_columns(connection: Connection, station: str, period: Period) -> Columns:
    """The same as `to_columns` gives them, but for those that are not published."""
    wanted = (column for column in revisions.c if column.name not in ("findings", "details", "doubts"))
    return select_columns(connection, _in_order(select(*wanted), station, period))


def _in_order(query: Select[Any], station: str, period: Period, up_to_entry: int | None = None) -> Select[Any]:
    order = revisions.c.gas_day, revisions.c.start_time, revisions.c.run
    return query.where(*_current(station, period, up_to_entry)).order_by(*order)


def _current(station: str, period: Period, up_to_entry: int | None = None) -> tuple[ColumnElement[bool], ...]:
    within = revisions.c.gas_day.between(period.first, period.last)
    return revisions.c.station == station, within, ~revisions.c.withdrawn, is_latest(up_to_entry)


def _as_dicts(rows: Iterable[Sequence[Any]]) -> Iterator[dict[str, Any]]:
    """Of whole rows. Looking a name up in these takes a tenth of the time that it does in SQLAlchemy's mappings."""
    return (dict(zip(_NAMES, row, strict=True)) for row in rows)


def intervals_by_day(
    connection: Connection, station: str, days: Collection[date], at_hand: Mapping[date, list[Interval]] | None = None
) -> dict[date, list[Interval]]:
    """Each day's, as `current_intervals` has them. Those `at_hand` are current, and are used if there are no more."""
    if not days:
        return {}
    rows = prepared(connection, _counts_by_day, station=station, start=min(days), end=max(days))
    counts, found = dict(rows), {}
    for day in days:
        found[day] = sorted((at_hand or {}).get(day, ()), key=lambda interval: (interval.start, interval.run))
        if len(found[day]) != counts.get(day, 0):
            found[day] = list(current_intervals(connection, station, Period(day, day)))
    return found


def _counts_by_day() -> Select[date, int]:
    current = (
        revisions.c.station == STATION,
        revisions.c.gas_day.between(START, END),
        ~revisions.c.withdrawn,
        is_latest(),
    )
    return select(revisions.c.gas_day, func.count()).where(*current).group_by(revisions.c.gas_day)


def latest_revisions(connection: Connection, station: str, start: int, end: int) -> list[tuple[Interval, bool]]:
    """The latest revision of every interval that overlaps a range, and whether it is a withdrawal."""
    rows = prepared(
        connection,
        lambda: select(revisions).where(
            revisions.c.station == STATION,
            revisions.c.start_time.between(bindparam("earliest"), END),
            revisions.c.end_time > START,
            is_latest(),
        ),
        station=station,
        earliest=start - LONGEST_INTERVAL,
        start=start,
        end=end - 1,
    )
    return [(from_row(row), row["withdrawn"]) for row in _as_dicts(rows)]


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
