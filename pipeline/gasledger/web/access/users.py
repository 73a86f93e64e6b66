"""Users, their roles and their passwords."""

import re
import threading
import unicodedata
from contextlib import AbstractContextManager
from functools import cache
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, get_args

from sqlalchemy import Connection, delete, select, update

from gasledger.errors import GasledgerError, suggestion
from gasledger.station.calendar import now, to_datetime
from gasledger.store.database import Database
from gasledger.store.tables.people import sessions, users

if TYPE_CHECKING:
    from argon2 import PasswordHasher

Role = Literal["viewer", "analyst", "approver"]
# Each may do all that those before it may.
ROLES: tuple[Role, ...] = get_args(Role)
USER_COLUMNS = ("name", "role", "status", "has_password", "added_at")
SHORTEST_PASSWORD = 12
_LONGEST_PASSWORD = 1000
# A hash takes 64 MiB, so a crowd at the login page must queue.
_HASHING = threading.Semaphore(2)


class Person(NamedTuple):
    """Whose a request is. A reader who is no user has no name."""

    name: str | None
    role: Role

    def may(self, role: Role) -> bool:
        return ROLES.index(self.role) >= ROLES.index(role)


def changing(database: Database) -> AbstractContextManager[Connection]:
    """One change to users, sessions or tokens at a time. No station can have the lock's name."""
    return database.writing("/users")


def folded(name: str) -> str:
    """
    >>> folded(" Night.Shift ")
    'night.shift'
    """
    return unicodedata.normalize("NFKC", name).strip().lower()


def is_name(name: str) -> bool:
    return re.fullmatch(r"\w[\w .@+'-]{0,79}", name) is not None


def has_users(connection: Connection) -> bool:
    return connection.scalar(select(users.c.name).limit(1)) is not None


def active_user(connection: Connection, name: str) -> Person | None:
    query = select(users.c.name, users.c.role).where(users.c.name == name, ~users.c.disabled)
    row = connection.execute(query).first() if is_name(name) else None
    return Person(*row) if row else None


def known_user(connection: Connection, name: str) -> str:
    """The name as it is stored."""
    known = list(connection.scalars(select(users.c.name)))
    if folded(name) not in known:
        raise GasledgerError(f"no user '{name}'; {suggestion(name, known) if known else 'the site has none'}")
    return folded(name)


def list_users(database: Database) -> list[dict[str, Any]]:
    """Rows of `USER_COLUMNS`."""
    with database.reading() as connection:
        return [
            {"name": row.name, "role": row.role, "status": "disabled" if row.disabled else "active"}
            | {"has_password": row.password_hash is not None, "added_at": to_datetime(row.added_at)}
            for row in connection.execute(select(users).order_by(users.c.name))
        ]


def add_user(database: Database, name: str, role: Role, password: str | None) -> str:
    """Without a password, they come through a trusted proxy or with a token."""
    name = folded(name)
    if not is_name(name):
        raise GasledgerError("a user's name has up to 80 letters, digits, spaces and . _ - + ' @")
    row = {"name": name, "role": role, "disabled": False, "added_at": now()}
    row["password_hash"] = None if password is None else _hashed(name, password)
    with changing(database) as connection:
        if connection.scalar(select(users.c.name).where(users.c.name == name)):
            raise GasledgerError(f"there is a user '{name}' already")
        connection.execute(users.insert(), row)
    return name


def set_role(database: Database, name: str, role: Role) -> None:
    with changing(database) as connection:
        connection.execute(update(users).where(users.c.name == known_user(connection, name)).values(role=role))


def set_disabled(database: Database, name: str, disabled: bool) -> None:
    _change_and_log_out(database, name, disabled=disabled)


def set_password(database: Database, name: str, password: str) -> None:
    _change_and_log_out(database, name, password_hash=_hashed(folded(name), password))


def _change_and_log_out(database: Database, name: str, **values: Any) -> None:
    with changing(database) as connection:
        name = known_user(connection, name)
        connection.execute(update(users).where(users.c.name == name).values(**values))
        connection.execute(delete(sessions).where(sessions.c.name == name))


def stored_hash(connection: Connection, name: str) -> str | None:
    query = select(users.c.password_hash).where(users.c.name == name, ~users.c.disabled)
    found: str | None = connection.scalar(query) if is_name(name) else None
    return found


def is_password(password: str, stored: str | None) -> bool:
    """It takes as long without a hash, so that the time does not tell who is a user."""
    from argon2.exceptions import InvalidHashError, VerificationError

    try:
        with _HASHING:
            _hasher().verify(stored or _decoy(), _typed(password))
    except (VerificationError, InvalidHashError):
        return False
    return stored is not None


def _hashed(name: str, password: str) -> str:
    if not SHORTEST_PASSWORD <= len(password) <= _LONGEST_PASSWORD:
        raise GasledgerError(f"a password has from {SHORTEST_PASSWORD} to {_LONGEST_PASSWORD} characters")
    if len(set(password)) < 5 or folded(password) == name:
        raise GasledgerError("that password is too easily guessed; a few unrelated words make a good one")
    with _HASHING:
        return _hasher().hash(_typed(password))


def _typed(password: str) -> bytes:
    # Keyboards differ in how they compose an accented letter.
    return unicodedata.normalize("NFKC", password).encode(errors="replace")


@cache
def _decoy() -> str:
    return _hasher().hash("no user has this password")


@cache
def _hasher() -> "PasswordHasher":
    try:
        from argon2 import PasswordHasher
    except ImportError:
        raise GasledgerError("passwords need gasledger's extra `web`; install it") from None
    return PasswordHasher()
