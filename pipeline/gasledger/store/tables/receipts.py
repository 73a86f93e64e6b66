"""How each delivery arrived: when, and as which part of a file that is being appended to."""

from sqlalchemy import BigInteger, Column, Index, Text

from gasledger.store.tables.base import Instant, ledger_table
from gasledger.store.tables.ledger import deliveries

# The columns are those of `store.deliveries.Receipt`.
receipts = ledger_table(
    "receipts",
    Column("received_at", Instant, nullable=False),
    Column("first_part", BigInteger, nullable=False),
    Column("file_size", BigInteger, nullable=False),
    Column("file_sha256", Text, nullable=False),
    Column("previous_part", BigInteger),
    Column("last_accepted_part", BigInteger),
    Index("receipts_by_file", "station", "first_part", "file_size"),
    Index("receipts_by_content", "station", "file_sha256"),
)

Index("deliveries_latest_by_name", deliveries.c.station, deliveries.c.name, deliveries.c.entry)
