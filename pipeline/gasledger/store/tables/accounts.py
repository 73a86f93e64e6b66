"""The ledger's record of what people did: edits, closings, and decisions on adjustments."""

from sqlalchemy import BigInteger, Column, Date, Double, Index, Integer, LargeBinary, Table, Text

from gasledger.metering.results.columns import BILLED_COLUMNS, KWH_COLUMNS, REFERENCE_COLUMNS, UNCERTAINTY_COLUMNS
from gasledger.store.tables.base import Instant, ledger_table, metadata

# `value` and `uncertainty` are as the author wrote them; `amounts` is the same in SI, as JSON.
edits = ledger_table(
    "edits",
    Column("number", Integer, nullable=False),
    *(Column(name, Text, nullable=False) for name in ("kind", "run", "channel")),
    Column("start_time", Instant, nullable=False),
    Column("end_time", Instant, nullable=False),
    *(Column(name, Text, nullable=False) for name in ("value", "uncertainty", "amounts", "author", "reason")),
    Index("edits_by_number", "station", "number", unique=True),
    Index("edits_by_time", "station", "end_time"),
)

edit_withdrawals = ledger_table(
    "edit_withdrawals",
    Column("number", Integer, nullable=False),
    *(Column(name, Text, nullable=False) for name in ("author", "reason")),
    Index("withdrawals_by_number", "station", "number", unique=True),
)

# `lacking` says what was missing from a period that was closed by force.
closings = ledger_table(
    "closings",
    Column("first_day", Date, nullable=False),
    Column("last_day", Date, nullable=False),
    *(Column(name, Text, nullable=False) for name in ("author", "reason", "lacking")),
)

# Final lines, once by day and once by hour. `feed_position` counts through all stations, in order of commit.
billed = ledger_table(
    "billed",
    Column("feed_position", BigInteger, primary_key=True),
    *(Column(name, Text, nullable=False) for name in ("line_id", "resolution", "timezone", "quality", "flags")),
    Column("gas_day", Date, nullable=False),
    Column("start_time", Instant, nullable=False),
    Column("end_time", Instant, nullable=False),
    Column("adjustment", Integer),
    Column("refers_to", Text),
    *(Column(f"{name}_e6", BigInteger) for name in (*BILLED_COLUMNS, *KWH_COLUMNS)),
    *(Column(name, Double) for name in (*UNCERTAINTY_COLUMNS, "calorific_value_mj_m3", *REFERENCE_COLUMNS)),
    Index("billed_by_position", "feed_position", unique=True),
    Index("billed_by_gas_day", "station", "gas_day"),
)

proposals = ledger_table(
    "proposals",
    Column("gas_day", Date, nullable=False),
    Column("number", Integer, nullable=False),
    Column("cause", Text, nullable=False),
    *(Column(f"{side}_{name}_e6", BigInteger) for side in ("old", "new") for name in BILLED_COLUMNS),
    Index("proposals_by_gas_day", "station", "gas_day", "number", unique=True),
)

decisions = ledger_table(
    "decisions",
    Column("gas_day", Date, nullable=False),
    Column("number", Integer, nullable=False),
    *(Column(name, Text, nullable=False) for name in ("decision", "author", "reason")),
    Index("decisions_by_gas_day", "station", "gas_day", "number", unique=True),
)

# Not part of the ledger: worked out from its intervals as they stood at `entry`, and replaced when they change.
day_sums = Table(
    "day_sums",
    metadata,
    Column("station", Text, primary_key=True),
    Column("gas_day", Date, primary_key=True),
    Column("entry", BigInteger, nullable=False),
    Column("sums", Text, nullable=False),
    Column("budgets", LargeBinary, nullable=False),
)
