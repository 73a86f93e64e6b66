"""What is known of the devices that are read, and which readings come from a stream."""

import sqlalchemy as sa
from alembic import op

revision = "0005"
down_revision = "0004"

_TIME = sa.DateTime(timezone=True)


def upgrade() -> None:
    op.add_column("segments", sa.Column("streamed", sa.Boolean, nullable=False, server_default="0"))
    op.create_table(
        "device_states",
        sa.Column("device", sa.Text, primary_key=True),
        sa.Column("checked_at", _TIME),
        sa.Column("answered_at", _TIME),
        sa.Column("problem", sa.Text),
        sa.Column("clock_offset_s", sa.Float),
        sa.Column("memory", sa.Text, nullable=False),
    )
    op.create_table(
        "device_events",
        sa.Column("station", sa.Text, primary_key=True),
        sa.Column("start_time", _TIME, primary_key=True),
        sa.Column("digest", sa.Text, primary_key=True),
        sa.Column("end_time", _TIME, nullable=False),
        sa.Column("run", sa.Text, nullable=False),
        sa.Column("kind", sa.Text, nullable=False),
        sa.Column("channel", sa.Text, nullable=False),
        sa.Column("cause", sa.Text, nullable=False),
        sa.Column("after_entry", sa.BigInteger, nullable=False),
    )
