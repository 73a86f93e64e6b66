"""Where compaction has put things, who has subscribed to what, and what a running interval was computed from."""

import sqlalchemy as sa
from alembic import op

revision = "0007"
down_revision = "0006"

_TIME = sa.DateTime(timezone=True)


def upgrade() -> None:
    op.create_table(
        "packed_originals",
        sa.Column("sha256", sa.Text, primary_key=True),
        sa.Column("pack", sa.Text, primary_key=True),
        sa.Index("originals_by_pack", "pack"),
    )
    op.create_table(
        "moved_segments",
        sa.Column("path", sa.Text, primary_key=True),
        sa.Column("row_group", sa.Integer, primary_key=True),
        sa.Column("station", sa.Text, nullable=False),
        sa.Column("new_path", sa.Text, nullable=False),
        sa.Column("new_row_group", sa.Integer, nullable=False),
        sa.Column("moved_at", _TIME, nullable=False),
        sa.Index("moves_by_station", "station"),
    )
    op.create_table(
        "subscriptions",
        sa.Column("id", sa.BigInteger().with_variant(sa.Integer(), "sqlite"), primary_key=True),
        sa.Column("broker", sa.Text, nullable=False),
        sa.Column("client", sa.Text, nullable=False),
        sa.Column("topic_filter", sa.Text, nullable=False),
        sa.Index("subscriptions_by_filter", "broker", "topic_filter"),
        sqlite_autoincrement=True,
    )
    op.add_column("provisional", sa.Column("computed_at", _TIME))
    op.add_column("provisional", sa.Column("last_message", sa.BigInteger))
    op.add_column("provisional", sa.Column("last_entry", sa.BigInteger))
