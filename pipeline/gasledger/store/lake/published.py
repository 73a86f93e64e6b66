"""The current results as partitioned Parquet: one file per station and gas day, replaced whole when it changes."""

import math
from collections.abc import Iterable, Sequence
from contextlib import suppress
from datetime import date
from decimal import Decimal
from pathlib import PurePosixPath
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq
from sqlalchemy import Connection, delete, select

from gasledger.arrow import INSTANT, list_array
from gasledger.core.uncertainty.budget import QUANTITIES
from gasledger.metering.results.columns import FIGURE_COLUMNS, quantity_column
from gasledger.metering.results.interval import Interval
from gasledger.metering.results.tally import Tally
from gasledger.station.calendar import Period
from gasledger.store.database import Database
from gasledger.store.lake.files import Lake
from gasledger.store.ledger.intervals import current_intervals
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


def mark_unpublished(connection: Connection, station: str, days: Iterable[date]) -> None:
    for day in days:
        _unmark(connection, station, day)
        connection.execute(unpublished.insert(), {"station": station, "gas_day": day})


def _unmark(connection: Connection, station: str, day: date) -> None:
    connection.execute(delete(unpublished).where(unpublished.c.station == station, unpublished.c.gas_day == day))


def publish(database: Database, lake: Lake, station: str) -> int:
    """Rewrite the files of every gas day that changed, and return how many days that was."""
    with database.reading() as connection:
        days = sorted(connection.scalars(select(unpublished.c.gas_day).where(unpublished.c.station == station)))
    for day in days:
        # Under the station's lock, so that an older state can never replace a newer one.
        with database.writing(station) as connection:
            intervals = list(current_intervals(connection, station, Period(day, day)))
            for name, rows in _rows(intervals).items():
                _replace(lake, _key(name, station, day), name, rows)
            _unmark(connection, station, day)
    return len(days)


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
    for name, rows in _rows(intervals).items():
        key = _key(name, station, day)
        if not lake.exists(key):
            problem = "is missing" if rows else None
        else:
            try:
                with lake.filesystem.open_input_file(lake.path(key)) as source:
                    problem = _table_difference(pq.ParquetFile(source).read(use_threads=False), name, rows)
            except (OSError, pa.ArrowException) as error:
                problem = f"cannot be read ({error})"
        if problem:
            return f"the published file {key} {problem}"
    return None


def _table_difference(found: pa.Table, name: str, rows: list[tuple[Any, ...]]) -> str | None:
    if len(found) != len(rows) or not rows:
        return f"has {len(found)} rows, and the ledger gives {len(rows)}"
    right = _table(name, rows)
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


def _rows(intervals: Sequence[Interval]) -> dict[str, list[tuple[Any, ...]]]:
    rows: dict[str, list[tuple[Any, ...]]] = {name: [] for name in SCHEMAS}
    for interval in intervals:
        key = tuple(getattr(interval, name) for name, _ in _KEY_FIELDS)
        figures = Tally([interval]).figures()
        values = (figures[name] for name in FIGURE_COLUMNS)
        rows["intervals"].append((*key, *(float(value) if isinstance(value, Decimal) else value for value in values)))
        rows["budgets"].extend((*key, *line) for line in interval.budget)
    return rows


def _replace(lake: Lake, key: str, name: str, rows: list[tuple[Any, ...]]) -> None:
    if not rows:
        lake.remove(key)
        return
    with lake.scratch() as scratch:
        pq.write_table(_table(name, rows), scratch, compression="zstd")
        lake.place(scratch, key)


def _table(name: str, rows: list[tuple[Any, ...]]) -> pa.Table:
    schema = SCHEMAS[name]
    columns = [list_array(column, field.type) for column, field in zip(zip(*rows, strict=True), schema, strict=True)]
    return pa.Table.from_arrays(columns, schema=schema)
