"""The current results as partitioned Parquet: one file per station and gas day, replaced whole when it changes."""

import itertools
import math
from bisect import bisect_left, bisect_right
from collections.abc import Collection, Sequence
from contextlib import suppress
from datetime import date
from pathlib import PurePosixPath

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from pydantic_core import from_json
from sqlalchemy import Connection, delete, select

from gasledger.arrow import INSTANT, list_array, take
from gasledger.core.uncertainty.budget import QUANTITIES
from gasledger.metering.results.columns import FIGURE_COLUMNS, quantity_column
from gasledger.metering.results.interval import Interval
from gasledger.station.calendar import Period
from gasledger.store.columns import Columns
from gasledger.store.database import Database
from gasledger.store.lake.files import Lake
from gasledger.store.ledger import chain
from gasledger.store.ledger.intervals import current_columns, figure_columns, to_columns
from gasledger.store.tables.accounts import day_sums
from gasledger.store.tables.work import unpublished

_KEY_FIELDS = [
    ("station", pa.string()),
    ("run", pa.string()),
    ("gas_day", pa.date32()),
    ("start", INSTANT),
    ("end", INSTANT),
    ("in_total", pa.bool_()),
    ("revision", pa.int32()),
]
_FILTERED_BY = ["gas_day", "start"]
SCHEMAS = {
    "intervals": pa.schema(
        _KEY_FIELDS + [(name, pa.string() if name in ("quality", "flags") else pa.float64()) for name in FIGURE_COLUMNS]
    ),
    "budgets": pa.schema(
        _KEY_FIELDS
        + [(name, pa.string()) for name in ("source", "scope", "direction")]
        + [("is_random", pa.bool_()), ("divisor", pa.float64())]
        + [(quantity_column(quantity), pa.float64()) for quantity in QUANTITIES]
    ),
}


def mark_unpublished(connection: Connection, station: str, days: Collection[date]) -> None:
    if days:
        _unmark(connection, station, days)
        connection.execute(unpublished.insert(), [{"station": station, "gas_day": day} for day in set(days)])


def _unmark(connection: Connection, station: str, days: Collection[date]) -> None:
    connection.execute(delete(unpublished).where(unpublished.c.station == station, unpublished.c.gas_day.in_(days)))


def publish(database: Database, lake: Lake, station: str) -> int:
    """Rewrite the files of every gas day that changed, and return how many days that was."""
    with database.reading() as connection:
        days = sorted(connection.scalars(select(unpublished.c.gas_day).where(unpublished.c.station == station)))
    for _, of_month in itertools.groupby(days, lambda day: day.replace(day=1)):
        for _, neighbours in itertools.groupby(enumerate(of_month), lambda pair: pair[1].day - pair[0]):
            together = [day for _, day in neighbours]
            while not _publish(database, lake, station, together):
                pass
    return len(days)


def _publish(database: Database, lake: Lake, station: str, days: Sequence[date]) -> bool:
    """The files are written outside any lock. False if a day was revised meanwhile."""
    with database.reading() as connection:
        entry = chain.head(connection, station).entry
        stored = current_columns(connection, station, Period(days[0], days[-1]))
    tables = _tables(station, days, stored)
    contents = {key: _encoded(table) for key, table in tables.items() if len(table)}
    # Under the station's lock, so that an older state can never replace a newer one. If a power cut undoes the
    # commit, the days are merely published again.
    with lake.drafts(contents) as drafts, database.writing(station, durable=False) as connection:
        revised = day_sums.c.station == station, day_sums.c.gas_day.in_(days), day_sums.c.entry > entry
        if connection.scalar(select(day_sums.c.entry).where(*revised).limit(1)):
            return False
        for key in tables.keys() - drafts.keys():
            lake.remove(key)
        lake.place_drafts(drafts)
        _unmark(connection, station, days)
    return True


def _encoded(table: pa.Table) -> pa.Buffer:
    # In so small a file, zstd, dictionaries, Arrow's own schema and all statistics would double the time and the size.
    sink = pa.BufferOutputStream()
    pq.write_table(
        table, sink, compression="snappy", use_dictionary=False, write_statistics=_FILTERED_BY, store_schema=False
    )
    return sink.getvalue()


def _folder(name: str, station: str) -> str:
    # The folder's key is not named `station`: readers would turn an id such as 007 into a number.
    return f"published/{name}/station_id={station}"


def _key(name: str, station: str, day: date) -> str:
    return f"{_folder(name, station)}/month={day:%Y-%m}/{day}.parquet"


def published_files(lake: Lake, station: str) -> dict[str, date | None]:
    """The gas day of each Parquet file in a station's folders; None for one that has no place there."""
    found: dict[str, date | None] = {}
    for name in SCHEMAS:
        for key in (key for key in lake.keys(_folder(name, station)) if key.endswith(".parquet")):
            found[key] = None
            with suppress(ValueError):
                day = date.fromisoformat(PurePosixPath(key).stem)
                found[key] = day if key == _key(name, station, day) else None
    return found


def difference(lake: Lake, station: str, day: date, intervals: Sequence[Interval]) -> str | None:
    """The first thing in which a gas day's files are not what `publish` would write."""
    stored = {**to_columns(intervals), "station": [station] * len(intervals)}
    for key, right in _tables(station, [day], stored).items():
        if not lake.exists(key):
            problem = "is missing" if len(right) else None
        else:
            try:
                with lake.filesystem.open_input_file(lake.path(key)) as source:
                    problem = _table_difference(pq.ParquetFile(source).read(use_threads=False), right)
            except (OSError, pa.ArrowException) as error:
                problem = f"cannot be read ({error})"
        if problem:
            return f"the published file {key} {problem}"
    return None


def _table_difference(found: pa.Table, right: pa.Table) -> str | None:
    if len(found) != len(right) or not len(right):
        return f"has {len(found)} rows, and the ledger gives {len(right)}"
    # An earlier version wrote fewer columns: new ones go at the end.
    if found.column_names != right.column_names[: found.num_columns]:
        return "has other columns than gasledger writes"
    for column in found.column_names:
        if not found[column].equals(right[column]):
            pairs = zip(found[column].to_pylist(), right[column].to_pylist(), strict=True)
            for number, (kept, due) in enumerate(pairs, 1):
                are_numbers = isinstance(kept, float) and isinstance(due, float)
                if not (math.isclose(kept, due, rel_tol=1e-12) if are_numbers else kept == due):
                    return f"has {column} {kept} in row {number}, and the ledger gives {due}"
    return None


def _tables(station: str, days: Sequence[date], stored: Columns) -> dict[str, pa.Table]:
    """By key, from rows of the ledger in order of gas day."""
    figures = {**figure_columns(stored), "start": stored["start_time"], "end": stored["end_time"]}
    intervals = [list_array(figures[field.name], field.type) for field in SCHEMAS["intervals"]]
    budgets = from_json(f"[{','.join(stored['budget'])}]")
    counts, keys = list(map(len, budgets)), len(_KEY_FIELDS)
    of_line, kinds = np.repeat(np.arange(len(counts)), counts), SCHEMAS["budgets"].types[keys:]
    cells = list(itertools.chain.from_iterable(itertools.chain.from_iterable(budgets)))
    lines = [take(array, of_line) for array in intervals[:keys]]
    lines += [list_array(cells[n :: len(kinds)], kind) for n, kind in enumerate(kinds)]
    first_rows = {"intervals": range(len(counts) + 1), "budgets": [0, *itertools.accumulate(counts)]}
    found = {}
    for (name, schema), arrays in zip(SCHEMAS.items(), (intervals, lines), strict=True):
        table = pa.Table.from_arrays(arrays, schema=schema)
        for day in days:
            first, last = (first_rows[name][find(stored["gas_day"], day)] for find in (bisect_left, bisect_right))
            found[_key(name, station, day)] = table.slice(first, last - first)
    return found
