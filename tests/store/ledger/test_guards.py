import pytest
from sqlalchemy.exc import IntegrityError

from gasledger.store.tables.base import ledger_tables
from gasledger.store.workspace import Workspace
from tests.accounting.days import DAY, closed_day, correct


def test_the_database_refuses_to_change_or_remove_ledger_rows(any_site):
    correct(closed_day(any_site), "better.csv", 5100)
    any_site.ok("adjustments", "approve", f"s:{DAY}:1")
    tried = set()
    with Workspace(any_site.root) as workspace:
        for name in (table.name for table in ledger_tables()):
            if not (before := any_site.sql(f"SELECT * FROM {name}")):
                continue
            statements = [f"UPDATE {name} SET station = 'x'", f"DELETE FROM {name}"]
            if workspace.database.is_sqlite:
                columns = ", ".join(before[0])
                moved = columns.replace("station", "'x'", 1)
                statements += [
                    f"REPLACE INTO {name} SELECT * FROM {name}",
                    f"REPLACE INTO {name} (rowid, {columns}) SELECT rowid, {moved} FROM {name}",
                ]
            else:
                statements.append(f"TRUNCATE {name}")
            for statement in statements:
                with pytest.raises(IntegrityError, match="append-only"), workspace.database.writing("s") as connection:
                    connection.exec_driver_sql(statement)
            assert any_site.sql(f"SELECT * FROM {name}") == before
            tried.add(name)
    assert tried >= {"entries", "interval_revisions", "closings", "billed", "proposals", "decisions"}
