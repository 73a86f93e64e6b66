"""Editions of the rules, and the review of doubtful days."""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0004"
down_revision = "0003"


def _columns(kind: Any, *names: str, key: bool = False) -> list[sa.Column[Any]]:
    return [sa.Column(name, kind, primary_key=key, nullable=False) for name in names]


def upgrade() -> None:
    op.add_column("interval_revisions", sa.Column("edition", sa.Integer))
    op.add_column("interval_revisions", sa.Column("doubts", sa.Text))
    op.add_column("pending", sa.Column("renews", sa.Boolean))
    op.create_table(
        "doubts",
        *_columns(sa.Text, "station", key=True),
        *_columns(sa.Date, "gas_day", key=True),
        *_columns(sa.Text, "item", key=True),
        *_columns(sa.Text, "run", "channel", "kind", "evidence", "advice", "figure"),
        *_columns(sa.DateTime(timezone=True), "start_time", "end_time"),
        *_columns(sa.Double, "at_stake_m3", "at_stake_mj"),
        sa.Column("at_stake_pct", sa.Double),
    )
    op.create_index("doubts_by_gas_day", "doubts", ["gas_day"])
    op.create_table(
        "acceptances",
        *_columns(sa.Text, "station", key=True),
        *_columns(sa.BigInteger, "entry", key=True),
        *_columns(sa.Date, "gas_day", key=True),
        *_columns(sa.Text, "item", key=True),
        *_columns(sa.Text, "figure", "evidence", "author", "reason"),
    )
    op.create_index("acceptances_by_item", "acceptances", ["station", "gas_day", "item", "figure"], unique=True)
    op.create_table(
        "digests",
        *_columns(sa.Text, "station", key=True),
        *_columns(sa.DateTime(timezone=True), "start_time", key=True),
        *_columns(sa.Text, "stamp"),
        *_columns(sa.LargeBinary, "content"),
    )
