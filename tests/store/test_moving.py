from datetime import date

import pytest

from gasledger.store import moving
from gasledger.store.database import DatabaseError
from gasledger.store.tables.base import metadata
from gasledger.store.tables.work import unpublished
from gasledger.store.workspace import Workspace
from tests.accounting.days import DAY, NEXT_DAY, closed_day, correct, day_table, volume
from tests.sites import SiteUnderTest

SETTINGS = '# Kept as it is.\nlake = "lake"\n\n[watch]\nbatch = "5 min"\n'


def counts(site):
    return {name: site.sql(f"SELECT count(*) AS n FROM {name}")[0]["n"] for name in metadata.tables}


@pytest.mark.slow
def test_a_site_goes_on_in_postgresql_with_its_chain_and_cursors(site, new_postgres_database):
    (site.root / "gasledger.toml").write_text(SETTINGS, encoding="utf-16")
    correct(closed_day(site), "better.csv", 5100)
    kept, cursor = site.rows("closings")[0]["hash"], site.ok("billing", "feed").err.split()[-1]
    before, url = (counts(site), site.volumes(), site.rows("adjustments", "list")), new_postgres_database()

    with Workspace(site.root) as still_running:
        site.ok("database", "move", url)
        with pytest.raises(DatabaseError, match="has moved"), still_running.database.writing("s") as connection:
            connection.execute(unpublished.insert(), {"station": "s", "gas_day": date.today()})
    (site.root / "ledger.sqlite").unlink()

    assert (site.root / "gasledger.toml").read_text() == f'database = "{url}"\n{SETTINGS}'
    assert (counts(site), site.volumes(), site.rows("adjustments", "list")) == before
    assert "no longer refuses" not in site.ok("audit", "verify", "s", "--head", kept).err
    assert site.rows("billing", "feed", "--cursor", cursor) == []
    site.ok("adjustments", "approve", f"s:{DAY}:1")
    lines = site.rows("billing", "feed", "--cursor", cursor)
    assert sum(line["standard_volume_m3"] for line in lines) == pytest.approx(volume(pressure=5100) - volume())

    site.deliver("next.csv", day_table(NEXT_DAY))
    assert "Files read: 1 " in site.run().err
    assert "on PostgreSQL already" in site.command("database", "move", url).err


@pytest.mark.slow
def test_a_move_that_was_cut_short_is_finished_and_no_other_site_is_overwritten(
    site, tmp_path, new_postgres_database, monkeypatch
):
    url, other = new_postgres_database(), closed_day(SiteUnderTest(tmp_path / "other"), flow=900)
    (closed_day(site).root / "gasledger.toml").write_text('database = "sqlite:///ledger.sqlite" # for now\n')
    with monkeypatch.context() as patched:
        patched.setattr(moving, "_seal", lambda _: (_ for _ in ()).throw(OSError("no space left")))
        assert site.command("database", "move", url).status == 1
    site.ok("database", "move", url)
    assert (site.root / "gasledger.toml").read_text() == f'database = "{url}"\n'

    assert "another site's data" in other.command("database", "move", url).err
    assert "give a PostgreSQL" in other.command("database", "move", "sqlite:///x").err
    correct(other, "better.csv", 5100)
    assert site.volumes("day")[0]["standard_volume_m3"] == pytest.approx(volume())
