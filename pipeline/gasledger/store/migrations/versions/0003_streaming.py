"""Appended files, messages, the running interval, refusals and compaction."""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"

_TIME = sa.DateTime(timezone=True)


def _column(name: str, kind: Any, *, key: bool = False) -> sa.Column[Any]:
    return sa.Column(name, kind, primary_key=key, nullable=False)


def upgrade() -> None:
    op.create_table(
        "receipts",
        _column("station", sa.Text, key=True),
        _column("entry", sa.BigInteger, key=True),
        _column("received_at", _TIME),
        _column("first_part", sa.BigInteger),
        _column("file_size", sa.BigInteger),
        _column("file_sha256", sa.Text),
        sa.Column("previous_part", sa.BigInteger),
        sa.Column("last_accepted_part", sa.BigInteger),
    )
    op.create_index("receipts_by_file", "receipts", ["station", "first_part", "file_size"])
    op.create_index("receipts_by_content", "receipts", ["station", "file_sha256"])
    op.create_index("deliveries_latest_by_name", "deliveries", ["station", "name", "entry"])
    op.add_column("pending", sa.Column("queued_at", _TIME))
    op.add_column("segments", sa.Column("loose", sa.Boolean, nullable=False, server_default="0"))
    op.create_index("segments_to_pack", "segments", ["station", "loose"])
    op.create_table(
        "refusals",
        _column("station", sa.Text, key=True),
        _column("delivery", sa.BigInteger, key=True),
        _column("name", sa.Text),
        _column("messages", sa.Integer),
        _column("cause", sa.Text),
        _column("dismissed", sa.Boolean),
    )
    op.create_table(
        "spool",
        _column("id", sa.BigInteger().with_variant(sa.Integer(), "sqlite"), key=True),
        _column("station", sa.Text),
        _column("topic", sa.Text),
        _column("received_at", sa.BigInteger),
        _column("size", sa.Integer),
        _column("payload", sa.LargeBinary),
        sqlite_autoincrement=True,
    )
    op.create_index("spool_by_station", "spool", ["station", "id"])
    op.create_table(
        "provisional",
        _column("station", sa.Text, key=True),
        _column("newest_reading", _TIME),
        _column("intervals", sa.Text),
    )
