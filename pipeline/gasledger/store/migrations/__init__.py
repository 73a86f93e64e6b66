"""Brings a database to this version's layout. A migration is a file versions/NNNN_what.py with revision "NNNN"."""

from pathlib import Path

from sqlalchemy import Connection, inspect, text

from gasledger.errors import GasledgerError
from gasledger.store.database import Database

_FOLDER = Path(__file__).parent
VERSION_TABLE = "gasledger_version"


def known_revisions() -> list[str]:
    return sorted(path.name[:4] for path in (_FOLDER / "versions").glob("[0-9]*.py"))


def _stored_revision(connection: Connection) -> str | None:
    if not inspect(connection).has_table(VERSION_TABLE):
        return None
    revision: str | None = connection.scalar(text(f"SELECT version_num FROM {VERSION_TABLE}"))
    return revision


def migrate(database: Database) -> None:
    """Upgrade in one transaction, if needed. Views and guards hold no data, so they are simply made anew."""
    known = known_revisions()
    with database.reading() as connection:
        stored = _stored_revision(connection)
    if stored == known[-1]:
        return
    if stored is not None and stored not in known:
        raise GasledgerError(f"database {database} was written by a newer gasledger (layout {stored}); upgrade")

    # Alembic is slow to import, and nearly every start does without it.
    from alembic import command
    from alembic.config import Config

    from gasledger.store.ledger import guards, views

    with database.writing("") as connection:
        if _stored_revision(connection) == known[-1]:
            return
        config = Config(attributes={"connection": connection})
        config.set_main_option("script_location", str(_FOLDER).replace("%", "%%"))
        raw = connection.execution_options(no_parameters=True)
        for statement in views.drop_statements(connection.dialect.name) + guards.drop_statements(connection):
            raw.exec_driver_sql(statement)
        command.upgrade(config, "head")
        for statement in views.create_statements(connection.dialect.name) + guards.create_statements(connection):
            raw.exec_driver_sql(statement)
