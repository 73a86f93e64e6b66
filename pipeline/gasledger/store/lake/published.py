"""The current results as partitioned Parquet: one file per station and gas day, replaced whole when it changes."""

import itertools
import math
from bisect import bisect_left
from collections.abc import Collection, Sequence
from contextlib import suppress
from datetime import date
from pathlib import PurePosixPath
from typing import Any, NamedTuple

import pyarrow as pa
import pyarrow.parquet as pq
from pydantic_core import from_json
from sqlalchemy import Connection, Select, bindparam, delete, select

from gasledger.core.uncertainty.budget import QUANTITIES, Line
from gasledger.metering.results.columns import FIGURE_COLUMNS, quantity_column
from gasledger.metering.results.interval import Interval
from gasledger.station.calendar import Period
from gasledger.store.columns import Columns, insert_rows
from gasledger.store.database import Database
from gasledger.store.lake.files import Lake
from gasledger.store.lake.parquet import Field, small_files
from gasledger.store.ledger import chain
from gasledger.store.ledger.intervals import current_columns, figure_columns, to_columns
from gasledger.store.statements import DAYS, STATION, prepared
from gasledger.store.tables.accounts import day_sums
from gasledger.store.tables.work import unpublished

_KEY_FIELDS = (
    Field("station", "text"),
    Field("run", "text"),
    Field("gas_day", "date", has_statistics=True),
    Field("start", "instant", has_statistics=True),
    Field("end", "instant"),
    Field("in_total", "boolean"),
    Field("revision", "integer"),
)
FIELDS = {
    "intervals": (
        *_KEY_FIELDS,
        *(Field(name, "text" if name in ("quality", "flags") else "double") for name in FIGURE_COLUMNS),
    ),
    "budgets": (
        *_KEY_FIELDS,
        *(Field(name, "text") for name in ("source", "scope", "direction")),
        Field("is_random", "boolean"),
        *(Field(name, "double") for name in ("divisor", *map(quantity_column, QUANTITIES))),
    ),
}
# The lines of each row.
_Budgets = Sequence[Sequence[Sequence[Any]]]
_MINE = unpublished.c.station == STATION


class Days(NamedTuple):
    """The current rows of some gas days as the ledger stood at an entry, in order of time and run."""

    days: Sequence[date]
    entry: int
    rows: Columns
    budgets: _Budgets


def mark_unpublished(connection: Connection, station: str, days: Collection[date]) -> None:
    if days:
        _unmark(connection, station, days)
        insert_rows(connection, unpublished, [{"station": station, "gas_day": day} for day in set(days)])


def _unmark(connection: Connection, station: str, days: Collection[date]) -> None:
    mine = {"station": station, "days": list(days)}
    prepared(connection, lambda: delete(unpublished).where(_MINE, unpublished.c.gas_day.in_(DAYS)), **mine)


def publish(database: Database, lake: Lake, station: str) -> int:
    """Rewrite the files of every gas day that changed, and return how many days that was."""
    with database.reading() as connection:
        days = sorted(
            prepared(connection, lambda: select(unpublished.c.gas_day).where(_MINE), station=station).scalars()
        )
    for _, of_month in itertools.groupby(days, lambda day: day.replace(day=1)):
        for _, neighbours in itertools.groupby(enumerate(of_month), lambda pair: pair[1].day - pair[0]):
            together = [day for _, day in neighbours]
            while not publish_days(database, lake, station, _current(database, station, together)):
                pass
    return len(days)


def _current(database: Database, station: str, days: Sequence[date]) -> Days:
    with database.reading() as connection:
        entry = chain.head(connection, station).entry
        rows = current_columns(connection, station, Period(days[0], days[-1]))
    return Days(days, entry, rows, list(map(from_json, rows["budget"])))


def publish_days(database: Database, lake: Lake, station: str, current: Days) -> bool:
    """The files are written outside any lock. False if a day was revised meanwhile."""
    contents, days = _contents(station, current.days, current.rows, current.budgets), list(current.days)
    # Under the station's lock, so that an older state can never replace a newer one. If a power cut undoes the
    # commit, the days are merely published again.
    with lake.drafts(contents) as drafts, database.writing(station, durable=False) as connection:
        if prepared(connection, _revised, station=station, days=days, entry=current.entry).first():
            return False
        for key in {_key(name, station, day) for name in FIELDS for day in days} - drafts.keys():
            lake.remove(key)
        lake.place_drafts(drafts)
        _unmark(connection, station, days)
    return True


def _revised() -> Select[int]:
    later = day_sums.c.entry > bindparam("entry")
    return select(day_sums.c.entry).where(day_sums.c.station == STATION, day_sums.c.gas_day.in_(DAYS), later).limit(1)


def _folder(name: str, station: str) -> str:
    # The folder's key is not named `station`: readers would turn an id such as 007 into a number.
    return f"published/{name}/station_id={station}"


def _key(name: str, station: str, day: date) -> str:
    return f"{_folder(name, station)}/month={day.isoformat()[:7]}/{day}.parquet"


def published_files(lake: Lake, station: str) -> dict[str, date | None]:
    """The gas day of each Parquet file in a station's folders; None for one that has no place there."""
    found: dict[str, date | None] = {}
    for name in FIELDS:
        for key in (key for key in lake.keys(_folder(name, station)) if key.endswith(".parquet")):
            found[key] = None
            with suppress(ValueError):
                day = date.fromisoformat(PurePosixPath(key).stem)
                found[key] = day if key == _key(name, station, day) else None
    return found


def difference(lake: Lake, station: str, day: date, intervals: Sequence[Interval]) -> str | None:
    """The first thing in which a gas day's files are not what `publish` would write."""
    contents = _contents(station, [day], to_columns(intervals), [interval.budget for interval in intervals])
    for name in FIELDS:
        key = _key(name, station, day)
        if not lake.exists(key):
            problem = "is missing" if key in contents else None
        else:
            right = _read(pa.BufferReader(contents[key])) if key in contents else pa.table({})
            try:
                with lake.filesystem.open_input_file(lake.path(key)) as source:
                    problem = _table_difference(_read(source), right)
            except (OSError, pa.ArrowException) as error:
                problem = f"cannot be read ({error})"
        if problem:
            return f"the published file {key} {problem}"
    return None


def _read(source: pa.NativeFile) -> pa.Table:
    return pq.ParquetFile(source).read(use_threads=False)


def _table_difference(found: pa.Table, right: pa.Table) -> str | None:
    if len(found) != len(right) or not len(right):
        return f"has {len(found)} rows, and the ledger gives {len(right)}"
    # An earlier version wrote fewer columns: new ones go at the end.
    if found.num_columns < len(_KEY_FIELDS) or found.column_names != right.column_names[: found.num_columns]:
        return "has other columns than gasledger writes"
    # Within an interval, the order of the runs may be Python's or that of the database's language.
    found, right = (table.sort_by([("start", "ascending"), ("run", "ascending")]) for table in (found, right))
    for column in found.column_names:
        if not found[column].equals(right[column]):
            pairs = zip(found[column].to_pylist(), right[column].to_pylist(), strict=True)
            for number, (kept, due) in enumerate(pairs, 1):
                are_numbers = isinstance(kept, float) and isinstance(due, float)
                if not (math.isclose(kept, due, rel_tol=1e-12) if are_numbers else kept == due):
                    return f"has {column} {kept} in row {number}, and the ledger gives {due}"
    return None


def _contents(station: str, days: Sequence[date], stored: Columns, budgets: _Budgets) -> dict[str, bytes]:
    """By key, from the rows of some days. A file that would have no rows is left out."""
    figures = {**figure_columns(stored), "start": stored["start_time"], "end": stored["end_time"]}
    figures["station"] = [station] * len(stored["run"])
    intervals = [tuple(figures[name]) for name, _, _ in FIELDS["intervals"]]
    counts, width = list(map(len, budgets)), len(Line._fields)
    of_line = list(itertools.chain.from_iterable(map(itertools.repeat, itertools.count(), counts)))
    cells = tuple(itertools.chain.from_iterable(itertools.chain.from_iterable(budgets)))
    lines: list[Sequence[Any]] = [tuple(map(column.__getitem__, of_line)) for column in intervals[: len(_KEY_FIELDS)]]
    lines += [cells[n::width] for n in range(width)]

    rows = [*(bisect_left(stored["gas_day"], day) for day in days), len(counts)]
    first_lines, contents = [0, *itertools.accumulate(counts)], dict[str, bytes]()
    for name, columns, cuts in (("intervals", intervals, rows), ("budgets", lines, [first_lines[n] for n in rows])):
        spans = {day: span for day, span in zip(days, itertools.pairwise(cuts), strict=True) if span[0] < span[1]}
        files = small_files(FIELDS[name], columns, list(spans.values()))
        contents.update(zip((_key(name, station, day) for day in spans), files, strict=True))
    return contents
