"""A worker's decisions, pass by pass, on a clock that the test moves."""

import os
from types import SimpleNamespace

import pytest

from gasledger.drivers.watch import follower, logs, worker
from gasledger.store.queue import spool as spool_module
from gasledger.store.workspace import Workspace
from tests.sites import FLOW_STATION, POSTGRESQL_IS_SLOW, flow_table
from tests.watching import batch_volumes, flow_at, record, settled, spool, volume


@pytest.fixture
def after(any_site, monkeypatch):
    """Lets some seconds go by, and then the worker make a few passes."""
    passed, real_now = [0.0], follower.now
    clock = SimpleNamespace(monotonic=lambda: passed[0], thread_time=lambda: 0.0)
    for module in (follower, logs, worker):
        monkeypatch.setattr(module, "time", clock)
    for module in ("gasledger.drivers.watch.follower", "tests.watching"):
        monkeypatch.setattr(f"{module}.now", lambda: int(started + passed[0] * 1e6))
    started = real_now()
    any_site.station()
    with Workspace(any_site.root) as workspace:
        working, in_trouble = worker.Worker(workspace, 0, 1), {}

        def advance(seconds):
            """Returns which stations are in trouble."""
            for step in (seconds, 1, 1):
                passed[0] += step
                in_trouble.update(working.one_pass().in_trouble)
            return in_trouble

        advance(0)
        yield advance


def revisions(site):
    return [row["revision"] for row in site.sql("SELECT revision FROM interval_revisions ORDER BY entry, start_time")]


def hours(site, *options):
    return [(row["actual_volume_m3"], "provisional" in row["flags"]) for row in site.volumes("hour", *options)]


@pytest.mark.parametrize("any_site", POSTGRESQL_IS_SLOW, indirect=True)
def test_a_stream_makes_one_revision_an_interval_and_few_deliveries(any_site, after, tmp_path):
    for first in range(0, 130, 5):
        spool(any_site, map(record, range(first, first + 5)))
        after(0)
        after(285 if first < 125 else 0)
        if first == 25:
            assert hours(any_site) == [(pytest.approx(volume(range(30))), True)]
            assert hours(any_site, "--as-of", "2999-01-01") == []
    assert revisions(any_site) == [1, 1]
    assert [is_provisional for _, is_provisional in hours(any_site)] == [False, False, True]

    after(300)
    assert settled(any_site)
    assert revisions(any_site) == [1, 1, 1]
    assert len(any_site.sql("SELECT * FROM deliveries")) <= 130 / 15 + 2
    assert any_site.volumes(run=None, exact=True) == batch_volumes(tmp_path / "batch", 130)


def test_a_worker_that_is_stopped_before_its_first_pass_records_what_has_arrived(site):
    spool(site.station(), map(record, range(10)))
    with Workspace(site.root) as workspace:
        worker.Worker(workspace, 0, 1).finish()
    assert hours(site) == [(pytest.approx(volume(range(10))), False)]


@pytest.mark.parametrize(("cost_s", "pause_s"), [(0.5, 0.5), (3, 0), (6, 6)])
def test_a_worker_rests_for_half_of_its_time_unless_haste_keeps_its_round_prompt(site, monkeypatch, cost_s, pause_s):
    spool(site.station(), [record(0)])
    passed, refresh = [0.0], follower.RunningInterval.refresh

    def slowly(running):
        passed[0] += cost_s
        refresh(running)

    monkeypatch.setattr(follower.RunningInterval, "refresh", slowly)
    for module in (follower, worker):
        monkeypatch.setattr(module, "time", SimpleNamespace(monotonic=lambda: passed[0], thread_time=lambda: passed[0]))
    with Workspace(site.root) as workspace:
        working = worker.Worker(workspace, 0, 1)
        working.one_pass(), working.one_pass()
    assert (passed, working.pause_s) == ([cost_s], pause_s)


def test_a_growing_file_is_read_now_and_then_and_stays_provisional(any_site, after):
    for minutes in range(1, 13):
        os.utime(any_site.deliver("log.csv", flow_table(minutes=minutes, flow=flow_at)))
        after(8)
    after(30)
    assert hours(any_site) == [(pytest.approx(volume(range(12))), True)]
    assert len(any_site.sql("SELECT * FROM deliveries")) <= 5
    assert revisions(any_site) == []
    after(300)
    assert hours(any_site) == [(pytest.approx(volume(range(12))), False)]


def test_run_and_a_changed_station_file_in_mid_stream(any_site, after):
    spool(any_site, map(record, range(10)))
    after(1)
    any_site.deliver("correction.csv", flow_table(minutes=10, flow=600))
    any_site.run()
    assert hours(any_site) == [(100, False)]
    spool(any_site, map(record, range(10, 20)))
    after(1)
    assert hours(any_site) == [(pytest.approx(100 + volume(range(10, 20))), True)]

    before = any_site.volumes()[0]["standard_volume_m3"]
    any_site.station(FLOW_STATION.replace('\ntemperature = "15 degC"', '\ntemperature = "0 degC"'))
    after(1)
    assert any_site.volumes()[0]["standard_volume_m3"] == pytest.approx(before * 273.15 / 288.15, rel=1e-3)
    any_site.station("broken")
    spool(any_site, map(record, range(20, 30)))
    after(1)
    assert hours(any_site) == [(pytest.approx(100 + volume(range(10, 30))), True)]


def test_a_backlog_is_taken_in_batches_of_bounded_size(any_site, after, monkeypatch):
    monkeypatch.setattr("gasledger.accounting.running_interval.BATCH_MESSAGES", 50)
    monkeypatch.setattr(spool_module.read_spool, "__defaults__", (0, 50, 1 << 20))
    spool(any_site, map(record, range(180)))
    after(1)
    after(300)
    assert [row["readings"] for row in any_site.sql("SELECT readings FROM reads ORDER BY entry")] == [150, 150, 150, 90]
    assert revisions(any_site) == [1, 1, 1]


def test_a_station_whose_lake_is_damaged_holds_up_no_other_and_recovers(any_site, after):
    any_site.station(station="t").deliver("a.csv", flow_table(minutes=30), "t")
    after(1)
    (path,) = any_site.root.glob("lake/readings/t/*/*")
    content = path.read_bytes()
    path.write_bytes(b"damaged")
    spool(any_site, map(record, range(60)))
    after(1)
    assert after(300) == {"s": False, "t": True}
    assert [row["station"] for row in any_site.sql("SELECT station FROM interval_revisions")] == ["s"]

    path.write_bytes(content)
    assert after(60) == {"s": False, "t": False}
    assert settled(any_site)
    assert hours(any_site, "--station", "t") == [(500, False)]
