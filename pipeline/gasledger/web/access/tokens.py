"""API tokens. Each acts for one user, in that user's role or a lesser one."""

import secrets
from typing import Any

from sqlalchemy import Connection, select, update

from gasledger.core.instants import DAY
from gasledger.errors import GasledgerError
from gasledger.station.calendar import now, to_datetime
from gasledger.store.database import Database
from gasledger.store.tables.people import api_tokens
from gasledger.web.access.sessions import digest, new_secret
from gasledger.web.access.users import ROLES, Person, Role, active_user, changing, known_user

TOKEN_COLUMNS = ("id", "user", "label", "role", "status", "made_at", "expires_at", "revoked_at")
PREFIX = "gasledger_"
LONGEST_DAYS = 3650


def make_token(database: Database, name: str, label: str, role: Role | None = None, days: int | None = None) -> str:
    """Returns the token, which cannot be shown again."""
    if not (label.strip() and label.isprintable() and len(label) <= 200):
        raise GasledgerError("give the token a label of one line, which says what it is for")
    if days is not None and not 1 <= days <= LONGEST_DAYS:
        raise GasledgerError(f"a token lasts from 1 to {LONGEST_DAYS} days, or until it is revoked")
    token_id = secrets.token_hex(6)
    token = f"{PREFIX}{token_id}_{new_secret()}"
    with changing(database) as connection:
        person = active_user(connection, known_user(connection, name))
        if person is None:
            raise GasledgerError(f"user '{name}' is disabled")
        if role and not person.may(role):
            raise GasledgerError(f"a token can do no more than its user, whose role is {person.role}")
        row = {"id": token_id, "sha256": digest(token), "name": person.name, "label": label.strip(), "made_at": now()}
        connection.execute(
            api_tokens.insert(), row | {"role": role or person.role, "expires_at": days and now() + days * DAY}
        )
    return token


def _status(row: Any) -> str:
    return "revoked" if row.revoked_at else "expired" if row.expires_at and row.expires_at <= now() else "active"


def list_tokens(database: Database, name: str | None = None) -> list[dict[str, Any]]:
    """Rows of `TOKEN_COLUMNS`."""
    with database.reading() as connection:
        mine = [] if name is None else [api_tokens.c.name == known_user(connection, name)]
        return [
            {"id": row.id, "user": row.name, "label": row.label, "role": row.role, "status": _status(row)}
            | {column: (at := getattr(row, column)) and to_datetime(at) for column in TOKEN_COLUMNS[-3:]}
            for row in connection.execute(select(api_tokens).where(*mine).order_by(api_tokens.c.made_at))
        ]


def revoke_token(database: Database, token_id: str, owner: str | None = None) -> None:
    """With an `owner`, only one of theirs."""
    if token_id not in (row["id"] for row in list_tokens(database, owner)):
        raise GasledgerError(f"no token has the id '{token_id}'")
    with changing(database) as connection:
        unrevoked = update(api_tokens).where(api_tokens.c.id == token_id, api_tokens.c.revoked_at.is_(None))
        connection.execute(unrevoked.values(revoked_at=now()))


def token_user(connection: Connection, token: str) -> Person | None:
    row = connection.execute(select(api_tokens).where(api_tokens.c.sha256 == digest(token))).first()
    person = active_user(connection, row.name) if row and _status(row) == "active" else None
    return Person(person.name, min(person.role, row.role, key=ROLES.index)) if row and person else None
