"""What holds a gas day for a person, and what people have accepted."""

from sqlalchemy import Column, Date, Double, Index, LargeBinary, Table, Text

from gasledger.store.tables.base import Instant, ledger_table, metadata

# Not part of the ledger: worked out from its intervals, and replaced when they change.
doubts = Table(
    "doubts",
    metadata,
    Column("station", Text, primary_key=True),
    Column("gas_day", Date, primary_key=True),
    Column("item", Text, primary_key=True),
    *(Column(name, Text, nullable=False) for name in ("run", "channel", "kind", "evidence", "advice", "figure")),
    *(Column(name, Instant, nullable=False) for name in ("start_time", "end_time")),
    *(Column(name, Double, nullable=False) for name in ("at_stake_m3", "at_stake_mj")),
    Column("at_stake_pct", Double),
    Index("doubts_by_gas_day", "gas_day"),
)

# An acceptance counts for as long as the day's totals are those that `figure` stands for.
acceptances = ledger_table(
    "acceptances",
    Column("gas_day", Date, primary_key=True),
    Column("item", Text, primary_key=True),
    *(Column(name, Text, nullable=False) for name in ("figure", "evidence", "author", "reason")),
    Index("acceptances_by_item", "station", "gas_day", "item", "figure", unique=True),
)

# Not part of the ledger: the last weeks' readings in brief, against which new ones are judged. Any may be deleted.
digests = Table(
    "digests",
    metadata,
    Column("station", Text, primary_key=True),
    Column("start_time", Instant, primary_key=True),
    Column("stamp", Text, nullable=False),
    Column("content", LargeBinary, nullable=False),
)
