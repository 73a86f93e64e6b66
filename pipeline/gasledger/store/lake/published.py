"""The current results as partitioned Parquet: one file per station and gas day, replaced whole when it changes."""

from collections.abc import Iterable, Sequence
from datetime import date
from decimal import Decimal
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
                # The folder's key is not named `station`: readers would turn an id such as 007 into a number.
                _replace(lake, f"published/{name}/station_id={station}/month={day:%Y-%m}/{day}.parquet", name, rows)
            _unmark(connection, station, day)
    return len(days)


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
    schema = SCHEMAS[name]
    columns = [list_array(column, field.type) for column, field in zip(zip(*rows, strict=True), schema, strict=True)]
    with lake.scratch() as scratch:
        pq.write_table(pa.Table.from_arrays(columns, schema=schema), scratch, compression="zstd")
        lake.place(scratch, key)
