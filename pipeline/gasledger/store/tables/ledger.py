"""The ledger: what was received, under which settings, and what came of it."""

from sqlalchemy import BigInteger, Boolean, Column, Date, Double, Index, Integer, Text

from gasledger.metering.results.columns import (
    CONDITION_COLUMNS,
    LIMIT_COLUMNS,
    QUANTITY_COLUMNS,
    REFERENCE_COLUMNS,
    UNCERTAINTY_COLUMNS,
)
from gasledger.store.tables.base import Instant, ledger_table

entries = ledger_table(
    "entries",
    Column("recorded_at", Instant, nullable=False),
    Column("kind", Text, nullable=False),
    Column("cause", Text, nullable=False),
    Column("software", Text, nullable=False),
    Column("previous_hash", Text, nullable=False),
    Column("rows_hash", Text, nullable=False),
    Column("hash", Text, nullable=False),
)

station_files = ledger_table(
    "station_files",
    Column("sha256", Text, nullable=False),
    Column("name", Text, nullable=False),
    Column("timezone", Text, nullable=False),
    Column("gas_day_start", Text, nullable=False),
    Column("interval_s", Integer, nullable=False),
    Column("text", Text, nullable=False),
)

# Of two deliveries that disagree, the one with the higher entry wins.
deliveries = ledger_table(
    "deliveries",
    Column("name", Text, nullable=False),
    Column("sha256", Text, nullable=False),
    Column("size", BigInteger, nullable=False),
    Index("deliveries_by_content", "station", "sha256"),
    Index("deliveries_by_name", "station", "name"),
)

# One attempt at reading a delivery. The latest attempt counts.
reads = ledger_table(
    "reads",
    Column("delivery", BigInteger, nullable=False),
    Column("fingerprint", Text, nullable=False),
    Column("accepted", Boolean, nullable=False),
    Column("held_back", Boolean, nullable=False),
    Column("message", Text, nullable=False),
    Column("readings", BigInteger, nullable=False),
    Column("first_time", Instant),
    Column("last_time", Instant),
    Index("reads_by_delivery", "station", "delivery", "entry"),
)

interval_revisions = ledger_table(
    "interval_revisions",
    Column("run", Text, primary_key=True),
    Column("start_time", Instant, primary_key=True),
    Column("end_time", Instant, nullable=False),
    Column("revision", Integer, nullable=False),
    Column("withdrawn", Boolean, nullable=False),
    Column("gas_day", Date, nullable=False),
    Column("intervals_in_day", Integer, nullable=False),
    Column("in_total", Boolean, nullable=False),
    Column("quality", Text, nullable=False),
    Column("flags", Text, nullable=False),
    *(Column(f"{name}_e6", BigInteger) for name in QUANTITY_COLUMNS),
    *(Column(name, Double) for name in (*UNCERTAINTY_COLUMNS, *LIMIT_COLUMNS, *CONDITION_COLUMNS)),
    *(Column(name, Double, nullable=False) for name in REFERENCE_COLUMNS),
    Column("findings", Text, nullable=False),
    Column("details", Text, nullable=False),
    Column("budget", Text, nullable=False),
    # Both are empty in the rows of edition 1, and `doubts` wherever there are none.
    Column("edition", Integer),
    Column("doubts", Text),
    Index("revisions_of_interval", "station", "start_time", "run", "revision", unique=True),
    Index("revisions_by_gas_day", "station", "gas_day"),
)
