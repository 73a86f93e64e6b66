"""What someone with full rights over the database or the lake could do."""

from gasledger.store.ledger import guards
from gasledger.store.workspace import Workspace


def alter_ledger(site, *statements):
    with Workspace(site.root) as workspace, workspace.database.writing("") as connection:
        for statement in (*guards.drop_statements(connection), *statements, *guards.create_statements(connection)):
            connection.exec_driver_sql(statement)


def original_of(site, name):
    [row] = site.sql("SELECT sha256 FROM deliveries WHERE name = :name", name=name)
    return site.root / "lake" / "originals" / row["sha256"][:2] / row["sha256"]
