"""Compaction and sweeping change no result, and take nothing that is still needed."""

import os
import shutil

import pytest

from gasledger.compute.snapshot import take_snapshot
from gasledger.intake import deliveries
from gasledger.station.calendar import to_instant
from gasledger.store.lake import compaction, sweep
from gasledger.store.workspace import Workspace
from tests.sites import FLOW_STATION, POSTGRESQL_IS_SLOW, flow_table
from tests.watching import START


def deliver_minutes(site, minutes):
    for minute in minutes:
        site.deliver(f"m{minute}.csv", flow_table(f"2025-01-10T06:{minute:02}:00Z", 2, flow=600))


def files(site):
    return {path.relative_to(site.root / "lake").as_posix() for path in site.root.glob("lake/readings/*/*/*")}


def registered(site):
    return {row["path"] for row in site.sql("SELECT path FROM segments")}


@pytest.fixture
def _no_grace(monkeypatch):
    monkeypatch.setattr(sweep, "GRACE", 0)


@pytest.mark.usefixtures("_no_grace")
@pytest.mark.parametrize("any_site", POSTGRESQL_IS_SLOW, indirect=True)
def test_packing_keeps_the_winner_the_conflict_and_a_reader_in_mid_flight(any_site):
    site = any_site.station()
    deliver_minutes(site, range(0, 30, 2))
    # One correction comes after the reading that it is about, and the other before.
    site.deliver("fix.csv", flow_table("2025-01-10T06:04:00Z", 1, flow=1200))
    site.deliver("early.csv", flow_table("2025-01-10T06:40:00Z", 1, flow=6000))
    site.run()
    with Workspace(site.root) as workspace:
        with workspace.database.reading() as connection:
            in_flight = take_snapshot(connection, "s", to_instant(START), to_instant(START) + 1)
        expected = in_flight.evaluate(workspace.lake)
        deliver_minutes(site, range(30, 60, 2))
        site.run()
        assert len(registered(site)) <= 3
        assert in_flight.evaluate(workspace.lake) == expected
    before = site.volumes(exact=True), site.rows("events")
    assert before[0][0]["actual_volume_m3"] == 610
    assert [event["kind"] for event in before[1]] == ["conflict"]

    site.station(FLOW_STATION.replace("0.3 %", "0.4 %")).run()
    site.station().run()
    assert (site.volumes(exact=True), site.rows("events")) == before
    assert files(site) == registered(site)
    site.ok("audit", "verify")

    # One delivery among those packed is read again, now as one that holds nothing.
    site.station(FLOW_STATION + '[[sources]]\nfiles = "fix.csv"\ncolumns.x.channel = "flow"\n').command("run")
    assert site.volumes()[0]["actual_volume_m3"] == 600


@pytest.mark.slow
def test_packing_gives_way_to_a_delivery_that_is_read_again_meanwhile(site, monkeypatch):
    deliver_minutes(site.station(), range(0, 60, 2))
    write_file = compaction.write_file

    def overtaken(*arguments, **options):
        monkeypatch.setattr(compaction, "write_file", write_file)
        site.station(FLOW_STATION + '[[sources]]\ndecimal = "."\n').run()
        return write_file(*arguments, **options)

    monkeypatch.setattr(compaction, "write_file", overtaken)
    site.run()
    assert len(registered(site)) == 1
    assert registered(site) <= files(site)
    assert site.volumes()[0]["actual_volume_m3"] == 600


def test_leftovers_go_only_after_two_sweeps_a_day_apart(site, monkeypatch):
    site.station().deliver("a.csv", flow_table())
    left = [site.root / "lake" / key for key in ("readings/s/00/lost.parquet", f"scratch/gasledger-{'0' * 32}")]
    for path in left:
        path.parent.mkdir(parents=True)
        path.write_bytes(b"half")
    site.run()
    site.run()
    assert all(path.exists() for path in left)

    tomorrow = sweep.now() + sweep.GRACE
    monkeypatch.setattr(sweep, "now", lambda: tomorrow)
    in_use = site.root / f"lake/scratch/gasledger-{'1' * 32}"
    in_use.touch()
    os.utime(in_use, (tomorrow / 1e6 - 60,) * 2)
    site.run()
    assert not any(path.exists() for path in left)
    assert in_use.exists()
    assert files(site) == registered(site) != set()


@pytest.mark.usefixtures("_no_grace")
def test_an_older_copy_of_the_database_sweeps_nothing(site, tmp_path):
    site.station().deliver("a.csv", flow_table())
    site.run()
    shutil.copy(site.root / "ledger.sqlite", tmp_path / "old.sqlite")
    newer = site.deliver("b.csv", flow_table("2025-01-10T07:00:00Z"))
    site.run()
    newer.unlink()
    kept = files(site)
    site.use_database(f"sqlite:///{tmp_path / 'old.sqlite'}")
    for _ in range(3):
        assert "last swept with another or a newer database" in site.run().err
    assert files(site) == kept


def test_every_file_and_its_folder_reach_the_disk_before_the_ledger_counts_on_them(site, monkeypatch):
    sync, register, synced, checked = os.fsync, deliveries.register_segments, set(), []
    monkeypatch.setattr(os, "fsync", lambda file: synced.add(os.fstat(file).st_ino) or sync(file))

    def checking(connection, station, delivery, segments):
        lake = site.root / "lake"
        for path in [*(lake / segment.path for segment in segments), *lake.glob("originals/*/*")]:
            checked.append({place.stat().st_ino for place in (path, *path.parents[:3])} <= synced)
        register(connection, station, delivery, segments)

    monkeypatch.setattr(deliveries, "register_segments", checking)
    site.station().deliver("1.csv", flow_table())
    site.run()
    assert checked == [True, True]
