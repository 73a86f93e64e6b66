"""What the tables have in common."""

from datetime import datetime, timedelta
from typing import Any

from sqlalchemy import BigInteger, Column, DateTime, Dialect, Integer, MetaData, Table, Text, TypeDecorator
from sqlalchemy.schema import SchemaItem

from gasledger.station.calendar import to_datetime, to_instant

metadata = MetaData()
_NAIVE_EPOCH, _MICROSECOND = datetime(1970, 1, 1), timedelta(microseconds=1)

# SQLite numbers rows by itself only in a column whose type is spelled INTEGER.
Serial = BigInteger().with_variant(Integer(), "sqlite")


class Instant(TypeDecorator[int]):
    """Microseconds in Python, and a UTC timestamp in the database, where people read it."""

    impl = DateTime(timezone=True)
    cache_ok = True

    def process_bind_param(self, value: int | None, dialect: Dialect) -> datetime | None:
        return None if value is None else to_datetime(value)

    def process_result_value(self, value: Any, dialect: Dialect) -> int | None:
        if value is None:
            return None
        return to_instant(value) if value.tzinfo else (value - _NAIVE_EPOCH) // _MICROSECOND


def ledger_table(name: str, *items: SchemaItem) -> Table:
    """A table that is only appended to, each row under the hash of the entry that added it."""
    station, entry = Column("station", Text, primary_key=True), Column("entry", BigInteger, primary_key=True)
    return Table(name, metadata, station, entry, *items, info={"ledger": True})


def ledger_tables() -> list[Table]:
    return [table for table in metadata.sorted_tables if table.info.get("ledger")]
