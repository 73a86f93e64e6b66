"""Triggers with which the database itself refuses to change or remove a ledger row."""

from sqlalchemy import Connection, Table

from gasledger.store.tables.base import ledger_tables

_REFUSAL = "the gasledger ledger is append-only"
_FUNCTION = "gasledger_refuse"


def create_statements(connection: Connection) -> list[str]:
    if connection.dialect.name == "sqlite":
        return [statement for table in ledger_tables() for statement in _sqlite_triggers(table).values()]
    body = f"BEGIN RAISE EXCEPTION '{_REFUSAL}' USING ERRCODE = 'integrity_constraint_violation'; END"
    return [
        f"CREATE FUNCTION {_FUNCTION}() RETURNS trigger LANGUAGE plpgsql AS $${body}$$",
        *(
            f"CREATE TRIGGER {table.name}_guard BEFORE UPDATE OR DELETE OR TRUNCATE ON {table.name} "
            f"FOR EACH STATEMENT EXECUTE FUNCTION {_FUNCTION}()"
            for table in ledger_tables()
        ),
    ]


def drop_statements(connection: Connection) -> list[str]:
    if connection.dialect.name == "sqlite":
        return [f"DROP TRIGGER IF EXISTS {name}" for table in ledger_tables() for name in _sqlite_triggers(table)]
    return [f"DROP FUNCTION IF EXISTS {_FUNCTION}() CASCADE"]


def missing_guards(connection: Connection) -> list[str]:
    """The ledger's tables on which a guard has been dropped or switched off."""
    if connection.dialect.name == "sqlite":
        present = set(connection.exec_driver_sql("SELECT name FROM sqlite_master WHERE type = 'trigger'").scalars())
        return [table.name for table in ledger_tables() if not present >= _sqlite_triggers(table).keys()]
    query = "SELECT tgname FROM pg_trigger WHERE tgenabled IN ('O', 'A') AND pg_table_is_visible(tgrelid)"
    present = set(connection.exec_driver_sql(query).scalars())
    return [table.name for table in ledger_tables() if f"{table.name}_guard" not in present]


def _sqlite_triggers(table: Table) -> dict[str, str]:
    # REPLACE deletes the rows in its way without firing a delete trigger, so such an insert is refused beforehand.
    keys = [table.primary_key.columns, *(index.columns for index in table.indexes if index.unique)]
    matches = [" AND ".join(f"{column.name} = NEW.{column.name}" for column in key) for key in keys]
    clash = " OR ".join(f"EXISTS (SELECT 1 FROM {table.name} WHERE {m})" for m in [*matches, "rowid = NEW.rowid"])
    events = {"update": "UPDATE ON {}", "delete": "DELETE ON {}", "replace": "INSERT ON {} WHEN " + clash}
    return {
        f"{table.name}_no_{name}": (
            f"CREATE TRIGGER {table.name}_no_{name} BEFORE {event.format(table.name)} "
            f"BEGIN SELECT RAISE(ABORT, '{_REFUSAL}'); END"
        )
        for name, event in events.items()
    }
