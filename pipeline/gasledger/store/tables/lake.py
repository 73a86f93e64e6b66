"""Where compaction has put things."""

from sqlalchemy import Column, Index, Integer, Table, Text

from gasledger.store.tables.base import Instant, metadata

# Only an index: each pack names its own members.
packed_originals = Table(
    "packed_originals",
    metadata,
    Column("sha256", Text, primary_key=True),
    Column("pack", Text, primary_key=True),
    Index("originals_by_pack", "pack"),
)

# For readers that looked a segment up before it moved. A sweep forgets them.
moved_segments = Table(
    "moved_segments",
    metadata,
    Column("path", Text, primary_key=True),
    Column("row_group", Integer, primary_key=True),
    Column("station", Text, nullable=False),
    Column("new_path", Text, nullable=False),
    Column("new_row_group", Integer, nullable=False),
    Column("moved_at", Instant, nullable=False),
    Index("moves_by_station", "station"),
)
