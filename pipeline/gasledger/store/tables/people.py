"""Who may use the pages, and who has been told of what. Secrets are kept only as hashes."""

from sqlalchemy import Boolean, Column, Index, Table, Text

from gasledger.store.tables.base import Instant, Serial, metadata

# A user is never removed, so that a name in the ledger stays one person's.
users = Table(
    "users",
    metadata,
    Column("name", Text, primary_key=True),
    Column("role", Text, nullable=False),
    Column("password_hash", Text),
    Column("disabled", Boolean, nullable=False),
    Column("added_at", Instant, nullable=False),
)

sessions = Table(
    "sessions",
    metadata,
    Column("sha256", Text, primary_key=True),
    Column("name", Text, nullable=False),
    Column("started_at", Instant, nullable=False),
    Column("seen_at", Instant, nullable=False),
)

api_tokens = Table(
    "api_tokens",
    metadata,
    Column("id", Text, primary_key=True),
    *(Column(name, Text, nullable=False) for name in ("sha256", "name", "label", "role")),
    Column("made_at", Instant, nullable=False),
    Column("expires_at", Instant),
    Column("revoked_at", Instant),
)

# Logins that failed or are being tried. The name is hashed, as people type their password there by mistake.
login_attempts = Table(
    "login_attempts",
    metadata,
    Column("id", Serial, primary_key=True),
    *(Column(name, Text, nullable=False) for name in ("name_sha256", "address")),
    Column("tried_at", Instant, nullable=False),
    Index("attempts_by_time", "tried_at"),
    sqlite_autoincrement=True,
)

# What a recipient has been told, for as long as the matter is open.
notices_sent = Table(
    "notices_sent",
    metadata,
    Column("recipient", Text, primary_key=True),
    Column("matter", Text, primary_key=True),
    Column("sent_at", Instant, nullable=False),
)

# The process that is sending notices just now.
notice_senders = Table(
    "notice_senders",
    metadata,
    Column("sender", Text, primary_key=True),
    Column("until", Instant, nullable=False),
)
