from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext

from gasledger.store.migrations import VERSION_TABLE
from gasledger.store.tables.base import metadata
from gasledger.store.workspace import Workspace


def test_the_migrations_build_the_tables_that_the_code_describes(any_site):
    with Workspace(any_site.root) as workspace, workspace.database.reading() as connection:
        context = MigrationContext.configure(connection, opts={"version_table": VERSION_TABLE})
        assert compare_metadata(context, metadata) == []


def test_a_database_of_a_later_version_is_refused(any_site):
    with Workspace(any_site.root) as workspace, workspace.database.writing("") as connection:
        connection.exec_driver_sql(f"UPDATE {VERSION_TABLE} SET version_num = '9999'")
    result = any_site.command("volumes")
    assert (result.status, "written by a newer gasledger" in result.err) == (1, True)
