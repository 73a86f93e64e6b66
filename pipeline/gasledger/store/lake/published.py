"""The current results as partitioned Parquet: one file per station and gas day, replaced whole when it changes."""

import itertools
import math
from bisect import bisect_left
from collections.abc import Collection, Sequence
from contextlib import suppress
from datetime import date
from pathlib import PurePosixPath
from typing import NamedTuple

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
from gasledger.store.lake.parquet import small_files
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


class Days(NamedTuple):
    """The current rows of some gas days as the ledger stood at an entry, in order of time and run."""

    days: Sequence[date]
    entry: int
    rows: Columns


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
            while not publish_days(database, lake, station, _current(database, station, together)):
                pass
    return len(days)


def _current(database: Database, station: str, days: Sequence[date]) -> Days:
    with database.reading() as connection:
        entry = chain.head(connection, station).entry
        return Days(days, entry, current_columns(connection, station, Period(days[0], days[-1])))


def publish_days(database: Database, lake: Lake, station: str, current: Days) -> bool:
    """The files are written outside any lock. False if a day was revised meanwhile."""
    contents, days = {}, current.days
    for name, (table, cuts) in _tables(station, days, current.rows).items():
        filled = [day for day, span in zip(days, itertools.pairwise(cuts), strict=True) if span[0] < span[1]]
        files = small_files(table, sorted(set(cuts)), _FILTERED_BY) if filled else ()
        contents |= {_key(name, station, day): content for day, content in zip(filled, files, strict=True)}
    # Under the station's lock, so that an older state can never replace a newer one. If a power cut undoes the
    # commit, the days are merely published again.
    with lake.drafts(contents) as drafts, database.writing(station, durable=False) as connection:
        revised = day_sums.c.station == station, day_sums.c.gas_day.in_(days), day_sums.c.entry > current.entry
        if connection.scalar(select(day_sums.c.entry).where(*revised).limit(1)):
            return False
        for key in {_key(name, station, day) for name in SCHEMAS for day in days} - drafts.keys():
            lake.remove(key)
        lake.place_drafts(drafts)
        _unmark(connection, station, days)
    return True


def _folder(name: str, station: str) -> str:
    # The folder's key is not named `station`: readers would turn an id such as 007 into a number.
    return f"published/{name}/station_id={station}"


def _key(name: str, station: str, day: date) -> str:
    return f"{_folder(name, station)}/month={day.isoformat()[:7]}/{day}.parquet"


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
    for name, (right, _) in _tables(station, [day], to_columns(intervals)).items():
        key = _key(name, station, day)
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


def _tables(station: str, days: Sequence[date], stored: Columns) -> dict[str, tuple[pa.Table, list[int]]]:
    """From the rows of some days. With each table come the rows at which its days begin, and then its end."""
    figures = {**figure_columns(stored), "start": stored["start_time"], "end": stored["end_time"]}
    figures["station"] = [station] * len(stored["run"])
    intervals = [list_array(figures[field.name], field.type) for field in SCHEMAS["intervals"]]
    budgets = from_json(f"[{','.join(stored['budget'])}]")
    counts, keys = list(map(len, budgets)), len(_KEY_FIELDS)
    of_line, kinds = np.repeat(np.arange(len(counts)), counts), SCHEMAS["budgets"].types[keys:]
    cells = list(itertools.chain.from_iterable(itertools.chain.from_iterable(budgets)))
    lines = [take(array, of_line) for array in intervals[:keys]]
    lines += [list_array(cells[n :: len(kinds)], kind) for n, kind in enumerate(kinds)]
    cuts, first_lines = [bisect_left(stored["gas_day"], day) for day in days], [0, *itertools.accumulate(counts)]
    cuts.append(len(counts))
    return {
        "intervals": (pa.Table.from_arrays(intervals, schema=SCHEMAS["intervals"]), cuts),
        "budgets": (pa.Table.from_arrays(lines, schema=SCHEMAS["budgets"]), [first_lines[cut] for cut in cuts]),
    }
