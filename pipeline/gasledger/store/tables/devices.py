"""What is known of the devices that `watch` reads. What they said is in the spool, and then among the originals."""

from sqlalchemy import BigInteger, Column, Float, Index, Table, Text

from gasledger.store.tables.base import Instant, Serial, metadata

# `memory` is JSON, such as how far an archive has been fetched. It changes in the transaction that spools the records.
device_states = Table(
    "device_states",
    metadata,
    Column("device", Text, primary_key=True),
    Column("checked_at", Instant),
    Column("answered_at", Instant),
    Column("problem", Text),
    Column("clock_offset_s", Float),
    Column("memory", Text, nullable=False),
)

# `after_entry` is where the station's ledger stood when the event was fetched.
device_events = Table(
    "device_events",
    metadata,
    Column("station", Text, primary_key=True),
    Column("start_time", Instant, primary_key=True),
    Column("digest", Text, primary_key=True),
    Column("end_time", Instant, nullable=False),
    Column("run", Text, nullable=False),
    Column("kind", Text, nullable=False),
    Column("channel", Text, nullable=False),
    Column("cause", Text, nullable=False),
    Column("after_entry", BigInteger, nullable=False),
)

# What the sessions of the shares have subscribed to at a broker. Of two rows, that with the higher id is the later.
subscriptions = Table(
    "subscriptions",
    metadata,
    Column("id", Serial, primary_key=True),
    Column("broker", Text, nullable=False),
    Column("client", Text, nullable=False),
    Column("topic_filter", Text, nullable=False),
    Index("subscriptions_by_filter", "broker", "topic_filter"),
    sqlite_autoincrement=True,
)
