"""Work that only one process may do at a time. A claim lasts as long as its process, however that ends."""

import hashlib
import os
import sys
from collections.abc import Collection
from contextlib import suppress

from sqlalchemy import Connection, text
from sqlalchemy.exc import DBAPIError

from gasledger.store.database import Database, DatabaseError

# The server gives up the claims of a host that has vanished after about 25 s.
_PATIENCE = {"tcp_keepalives_idle": 10, "tcp_keepalives_interval": 5, "tcp_keepalives_count": 3}
_TRY = text("SELECT key FROM unnest(CAST(:keys AS bigint[])) AS key WHERE pg_try_advisory_lock(key)")


class Claims:
    """Locks of a session of PostgreSQL's, or of a file beside SQLite's. One to a process, and for one thread."""

    def __init__(self, database: Database) -> None:
        self._database = database
        self._session: Connection | None = None
        self._file: int | None = None
        self._held: set[str] = set()

    def take(self, names: Collection[str]) -> set[str]:
        """Takes those that are free, and returns all that are ours. After an error none are, until the next call."""
        wanted = {_key(name): name for name in names if name not in self._held}
        taken = self._lock_bytes(wanted) if self._database.is_sqlite else self._lock_in_session(wanted)
        self._held.update(wanted[key] for key in taken)
        return set(self._held)

    def _lock_in_session(self, keys: Collection[int]) -> list[int]:
        try:
            if self._session is None:
                self._session = self._database.engine.connect().execution_options(isolation_level="AUTOCOMMIT")
                for name, value in _PATIENCE.items():
                    self._session.exec_driver_sql(f"SET {name} = {value}")
            # Asked even for nothing, which shows that the session still stands.
            return list(self._session.scalars(_TRY, {"keys": list(keys)}))
        except DBAPIError as error:
            self.release()
            raise DatabaseError(f"database {self._database}: {' '.join(str(error.orig).split())}") from None

    def _lock_bytes(self, keys: Collection[int]) -> list[int]:
        if sys.platform == "win32":
            return list(keys)
        import fcntl

        if self._file is None:
            self._file = os.open(f"{self._database.url.database}-claims", os.O_RDWR | os.O_CREAT, 0o666)
        taken = []
        for key in keys:
            with suppress(BlockingIOError, PermissionError):
                fcntl.lockf(self._file, fcntl.LOCK_EX | fcntl.LOCK_NB, 1, key)
                taken.append(key)
        return taken

    def release(self) -> None:
        if self._session is not None:
            # Back in the pool it would keep its locks.
            self._session.invalidate()
            self._session.close()
        if self._file is not None:
            os.close(self._file)
        self._session, self._file, self._held = None, None, set()


def _key(name: str) -> int:
    return int.from_bytes(hashlib.sha256(f"gasledger {name}".encode()).digest()[:8]) >> 2
