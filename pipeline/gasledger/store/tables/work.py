"""Working state: indexes and queues that change as work is done. No billed figure lives here."""

from sqlalchemy import BigInteger, Boolean, Column, Date, Index, Integer, LargeBinary, Table, Text

from gasledger.store.tables.base import Instant, Serial, metadata

# Spares hashing every file on every scan.
inbox_files = Table(
    "inbox_files",
    metadata,
    Column("station", Text, primary_key=True),
    Column("name", Text, primary_key=True),
    Column("signature", Text, nullable=False),
)

# Deliveries to read again, because the station file changed how they are read.
rereads = Table(
    "rereads",
    metadata,
    Column("station", Text, primary_key=True),
    Column("delivery", BigInteger, primary_key=True),
)

# One row group of a readings file. None spans two UTC days, which bounds the search for those in a range.
segments = Table(
    "segments",
    metadata,
    Column("id", Serial, primary_key=True),
    Column("station", Text, nullable=False),
    Column("delivery", BigInteger, nullable=False),
    Column("run", Text, nullable=False),
    Column("channels", Text, nullable=False),
    Column("first_time", Instant, nullable=False),
    Column("last_time", Instant, nullable=False),
    Column("path", Text, nullable=False),
    Column("row_group", Integer, nullable=False),
    Column("loose", Boolean, nullable=False, server_default="0"),
    Column("streamed", Boolean, nullable=False, server_default="0"),
    Index("segments_to_pack", "station", "loose"),
    Index("segments_by_time", "station", "last_time"),
    Index("segments_by_delivery", "station", "delivery"),
    sqlite_autoincrement=True,
)

# An id is never used twice: a worker that finds its ids gone knows that another has done the work.
pending = Table(
    "pending",
    metadata,
    Column("id", Serial, primary_key=True),
    Column("station", Text, nullable=False),
    Column("gas_day", Date, nullable=False),
    Column("start_time", Instant, nullable=False),
    Column("end_time", Instant, nullable=False),
    Column("cause", Text, nullable=False),
    Column("queued_at", Instant),
    # Asked for by a person, so even a closed day moves to the newest edition of the rules.
    Column("renews", Boolean),
    Index("pending_by_gas_day", "station", "gas_day"),
    sqlite_autoincrement=True,
)

# Deliveries whose latest reading was refused, in whole or, for a batch of messages, in part.
refusals = Table(
    "refusals",
    metadata,
    Column("station", Text, primary_key=True),
    Column("delivery", BigInteger, primary_key=True),
    Column("name", Text, nullable=False),
    Column("messages", Integer, nullable=False),
    Column("cause", Text, nullable=False),
    Column("dismissed", Boolean, nullable=False),
)

# Messages that were acknowledged to a broker, and are not yet part of a delivery. This is their only copy.
spool = Table(
    "spool",
    metadata,
    Column("id", Serial, primary_key=True),
    Column("station", Text, nullable=False),
    Column("topic", Text, nullable=False),
    Column("received_at", BigInteger, nullable=False),
    Column("size", Integer, nullable=False),
    Column("payload", LargeBinary, nullable=False),
    Index("spool_by_station", "station", "id"),
    sqlite_autoincrement=True,
)

# A station's running interval, as far as it has come.
provisional = Table(
    "provisional",
    metadata,
    Column("station", Text, primary_key=True),
    Column("newest_reading", Instant, nullable=False),
    Column("intervals", Text, nullable=False),
    Column("computed_at", Instant),
    # The station's newest spooled message and ledger entry at that time.
    Column("last_message", BigInteger),
    Column("last_entry", BigInteger),
)

unpublished = Table(
    "unpublished",
    metadata,
    Column("station", Text, primary_key=True),
    Column("gas_day", Date, primary_key=True),
)
