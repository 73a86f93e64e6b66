"""Logging in, with a limit on attempts, and the sessions that follow."""

import hashlib
import math
import secrets

from sqlalchemy import Connection, delete, select, update

from gasledger.core.instants import SECOND
from gasledger.errors import GasledgerError
from gasledger.station.calendar import now
from gasledger.station.site.serving import Serving
from gasledger.store.database import Database
from gasledger.store.tables.people import login_attempts as attempts
from gasledger.store.tables.people import sessions
from gasledger.web.access.users import Person, active_user, changing, folded, is_password, known_user, stored_hash

_MINUTE = 60 * SECOND
ATTEMPT_WINDOW = 15 * _MINUTE
ATTEMPTS_PER_NAME = 5
ATTEMPTS_PER_ADDRESS = 50


class WrongLogin(GasledgerError):
    pass


class TooManyAttempts(GasledgerError):
    def __init__(self, wait: int) -> None:
        super().__init__(f"too many attempts have failed; try again in {math.ceil(wait / _MINUTE)} min")
        self.wait_s = math.ceil(wait / SECOND)


def digest(secret: str) -> str:
    return hashlib.sha256(secret.encode(errors="replace")).hexdigest()


def new_secret() -> str:
    return secrets.token_urlsafe(32)


def check_password(database: Database, name: str, password: str, address: str) -> str:
    """Returns the hash that matched. A name that nobody has is treated like any other."""
    name = folded(name)
    # The attempt is counted before it is judged, so that many at once get no further than one after the other.
    with changing(database) as connection:
        connection.execute(delete(attempts).where(attempts.c.tried_at <= now() - ATTEMPT_WINDOW))
        limits = {
            ATTEMPTS_PER_NAME: attempts.c.name_sha256 == digest(name),
            ATTEMPTS_PER_ADDRESS: attempts.c.address == address,
        }
        for limit, same in limits.items():
            times = sorted(connection.scalars(select(attempts.c.tried_at).where(same)))
            if len(times) >= limit:
                raise TooManyAttempts(times[-limit] + ATTEMPT_WINDOW - now())
        connection.execute(attempts.insert(), {"name_sha256": digest(name), "address": address, "tried_at": now()})
        stored = stored_hash(connection, name)
    if not is_password(password, stored) or stored is None:
        raise WrongLogin("the name or the password is wrong")
    with changing(database) as connection:
        _forget_attempts(connection, name)
    return stored


def unlock(database: Database, name: str) -> None:
    with changing(database) as connection:
        _forget_attempts(connection, known_user(connection, name))


def _forget_attempts(connection: Connection, name: str) -> None:
    connection.execute(delete(attempts).where(attempts.c.name_sha256 == digest(name)))


def log_in(database: Database, settings: Serving, name: str, password: str, address: str) -> str:
    """Returns the secret of a new session."""
    matched, secret, moment = check_password(database, name, password, address), new_secret(), now()
    with changing(database) as connection:
        if stored_hash(connection, folded(name)) != matched:
            raise WrongLogin("the password has just been changed")
        connection.execute(delete(sessions).where(sessions.c.started_at < moment - round(settings.session * SECOND)))
        row = {"sha256": digest(secret), "name": folded(name), "started_at": moment, "seen_at": moment}
        connection.execute(sessions.insert(), row)
    return secret


def log_out(database: Database, secret: str) -> None:
    with changing(database) as connection:
        connection.execute(delete(sessions).where(sessions.c.sha256 == digest(secret)))


def session_user(database: Database, settings: Serving, secret: str) -> Person | None:
    """With the role that they have now. Asking keeps the session from going idle."""
    this, moment, idle = sessions.c.sha256 == digest(secret), now(), settings.idle * SECOND
    with database.reading() as connection:
        row = connection.execute(select(sessions).where(this)).first()
        if row is None or moment - row.started_at >= settings.session * SECOND or moment - row.seen_at >= idle:
            return None
        person = active_user(connection, row.name)
    if moment - row.seen_at > min(_MINUTE, idle / 10):
        with changing(database) as connection:
            connection.execute(update(sessions).where(this).values(seen_at=moment))
    return person
