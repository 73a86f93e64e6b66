"""Connections and transactions, alike on SQLite and PostgreSQL."""

import sqlite3
import time
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from sqlalchemy import URL, Connection, Engine, create_engine, event, func, make_url, select
from sqlalchemy.exc import ArgumentError, DBAPIError, OperationalError

from gasledger.errors import GasledgerError
from gasledger.store.statements import on_sqlite

_LOCK_WAIT_S = 600
_QUICK_TRIES, _QUICK_PAUSE_S = 60, 0.0007
# Keeps our advisory locks apart from those of other programs in the same database.
_LOCK_SPACE = 0x6761736C
# A server that vanishes without a word is noticed within a minute, instead of after hours.
_PATIENCE = {"connect_timeout": 20, "keepalives_idle": 30, "keepalives_interval": 10, "keepalives_count": 3}
# What a SQLite file answers to every change once its site has moved.
MOVED = "this site has moved to PostgreSQL; start gasledger again, with the new database setting"


class DatabaseError(GasledgerError):
    """The database cannot be used at present. Nothing was committed, and the work can be tried again."""


class Database:
    def __init__(self, url: str | None, site_root: Path) -> None:
        self.url = _resolve(url, site_root)
        self.engine = _create_engine(self.url)
        self.is_sqlite = self.engine.dialect.name == "sqlite"

    def __str__(self) -> str:
        return self.url.set(query={}).render_as_string(hide_password=True)

    @contextmanager
    def reading(self) -> Iterator[Connection]:
        """A transaction that sees one moment of the database throughout, and holds up no writer."""
        with self._connect() as connection:
            if self.is_sqlite:
                on_sqlite(connection, "BEGIN")
            else:
                connection.execution_options(isolation_level="REPEATABLE READ", postgresql_readonly=True)
            yield connection

    @contextmanager
    def writing(self, station: str, *, durable: bool = True) -> Iterator[Connection]:
        """A transaction that commits on leaving. The database lets in one writer per station at a time.

        One that is not `durable` does not wait for the disk, and a power cut may undo it.
        """
        with self._connect() as connection:
            if self.is_sqlite:
                if connection.info.get("durable") is not durable:
                    on_sqlite(connection, f"PRAGMA synchronous = {'FULL' if durable else 'NORMAL'}")
                    connection.info["durable"] = durable
                _take_lock(connection)
            else:
                if not durable:
                    connection.exec_driver_sql("SET LOCAL synchronous_commit = off")
                connection.execute(select(func.pg_advisory_xact_lock(_LOCK_SPACE, zlib.crc32(station.encode()) >> 1)))
            yield connection
            connection.commit()

    @contextmanager
    def _connect(self) -> Iterator[Connection]:
        try:
            with self.engine.connect() as connection:
                yield connection
        except DBAPIError as error:
            # SQLite reports a damaged file with the bare class.
            outside_fault = isinstance(error, OperationalError) or type(error.orig) is sqlite3.DatabaseError
            if not (outside_fault or error.connection_invalidated or MOVED in str(error.orig)):
                raise
            raise DatabaseError(f"database {self}: {' '.join(str(error.orig).split())}") from None

    def close(self) -> None:
        self.engine.dispose()


def _take_lock(connection: Connection) -> None:
    """SQLite's own pauses soon grow to many times the length of a commit, and leave cores idle. So they come last."""
    on_sqlite(connection, "PRAGMA busy_timeout = 0")
    try:
        for _ in range(_QUICK_TRIES):
            with suppress(OperationalError):
                on_sqlite(connection, "BEGIN IMMEDIATE")
                return
            time.sleep(_QUICK_PAUSE_S)
    finally:
        on_sqlite(connection, f"PRAGMA busy_timeout = {1000 * _LOCK_WAIT_S}")
    on_sqlite(connection, "BEGIN IMMEDIATE")


def _resolve(text: str | None, site_root: Path) -> URL:
    try:
        url = make_url(text or "sqlite:///ledger.sqlite")
    except (ArgumentError, ValueError):
        # The text may hold a password, so it is not repeated.
        raise GasledgerError("the database setting is not a URL such as postgresql://user@host/name") from None
    if "@" in (url.host or "") + (url.database or "") and url.password:
        raise GasledgerError("the database setting has an @ in its password; write it as %40")
    backend = url.get_backend_name()
    if backend == "sqlite" and url.database not in (None, "", ":memory:"):
        return url.set(database=str(site_root / str(url.database)))
    if backend in ("postgresql", "postgres"):
        return url.set(drivername="postgresql+psycopg")
    raise GasledgerError("the database must be PostgreSQL (postgresql://user@host/name) or SQLite (sqlite:///file)")


def _create_engine(url: URL) -> Engine:
    if url.get_backend_name() == "sqlite":
        # With no isolation level the driver starts no transaction by itself, so we choose the kind of BEGIN.
        engine = create_engine(url, connect_args={"timeout": _LOCK_WAIT_S, "isolation_level": None})
        event.listen(engine, "connect", _prepare_sqlite)
        return engine
    try:
        # Under READ COMMITTED a writer sees what the writer before it committed, whatever the server's default is.
        patience = {name: value for name, value in _PATIENCE.items() if name not in url.query}
        return create_engine(url, pool_pre_ping=True, isolation_level="READ COMMITTED", connect_args=patience)
    except ImportError:
        raise GasledgerError("PostgreSQL needs gasledger's extra `postgres`; install it") from None


def _prepare_sqlite(connection: sqlite3.Connection, _record: Any) -> None:
    # Readers and a writer do not block each other.
    for attempts_left in reversed(range(1000)):
        try:
            connection.execute("PRAGMA journal_mode = WAL")
            break
        except sqlite3.OperationalError as error:
            # While two processes create the file, this pragma fails at once and ignores the busy timeout.
            if error.sqlite_errorcode != sqlite3.SQLITE_BUSY or not attempts_left:
                raise
            time.sleep(0.01)
    # In pages. A fleet's commits write the same ones again and again, and a checkpoint copies each only once.
    connection.execute("PRAGMA wal_autocheckpoint = 4000")
