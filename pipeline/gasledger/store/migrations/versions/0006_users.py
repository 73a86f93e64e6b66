"""Named users, their sessions and notices."""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0006"
down_revision = "0005"

_TIME = sa.DateTime(timezone=True)


def _columns(kind: Any, *names: str, key: bool = False) -> list[sa.Column[Any]]:
    return [sa.Column(name, kind, primary_key=key, nullable=False) for name in names]


def upgrade() -> None:
    op.create_table(
        "users",
        *_columns(sa.Text, "name", key=True),
        *_columns(sa.Text, "role"),
        sa.Column("password_hash", sa.Text),
        *_columns(sa.Boolean, "disabled"),
        *_columns(_TIME, "added_at"),
    )
    op.create_table(
        "sessions",
        *_columns(sa.Text, "sha256", key=True),
        *_columns(sa.Text, "name"),
        *_columns(_TIME, "started_at", "seen_at"),
    )
    op.create_table(
        "api_tokens",
        *_columns(sa.Text, "id", key=True),
        *_columns(sa.Text, "sha256", "name", "label", "role"),
        *_columns(_TIME, "made_at"),
        sa.Column("expires_at", _TIME),
        sa.Column("revoked_at", _TIME),
    )
    op.create_table(
        "login_attempts",
        *_columns(sa.BigInteger().with_variant(sa.Integer(), "sqlite"), "id", key=True),
        *_columns(sa.Text, "name_sha256", "address"),
        *_columns(_TIME, "tried_at"),
        sqlite_autoincrement=True,
    )
    op.create_index("attempts_by_time", "login_attempts", ["tried_at"])
    op.create_table("notices_sent", *_columns(sa.Text, "recipient", "matter", key=True), *_columns(_TIME, "sent_at"))
    op.create_table("notice_senders", *_columns(sa.Text, "sender", key=True), *_columns(_TIME, "until"))
