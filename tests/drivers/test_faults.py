"""After each fault, nothing is lost and nothing is doubled."""

import os
import shutil
import signal
import subprocess
import threading
from contextlib import suppress

import pyarrow.parquet as pq
import pytest

from tests.drivers.killed_runs import killed_runs
from tests.servers import Mosquitto, Postgres
from tests.sites import SiteUnderTest, flow_table
from tests.support import unavailable
from tests.watching import Watch, batch_volumes, configure, flow_at, publish, record, settled, spool, volume

pytestmark = pytest.mark.slow


def leave_work_of_every_kind(site):
    """A changed station file, an appended file, messages, a correction, a refusal, and small files to pack."""
    site.station()
    for minute in range(20):
        site.deliver(f"m{minute}.csv", flow_table(f"2025-01-09T06:{minute:02}:00Z", 1))
    site.deliver("log.csv", flow_table(minutes=30, flow=flow_at))
    site.run()
    site.station((site.root / "stations/s.toml").read_text() + '[[sources]]\nfiles = "log.csv"\ndecimal = "."\n')
    spool(site, [*map(record, range(60, 120)), b"rubbish"])
    for minute in range(20, 24):
        site.deliver(f"m{minute}.csv", flow_table(f"2025-01-09T06:{minute:02}:00Z", 1))
    site.deliver("log.csv", flow_table(minutes=60, flow=flow_at))
    site.deliver("correction.csv", flow_table(minutes=10, flow=1600))
    site.deliver("refused.csv", "no,table\n")


def outcome(site):
    site.command("run")
    assert settled(site)
    published = pq.read_table(site.root / "lake/published/intervals").to_pylist()
    return {
        "volumes": site.volumes(run=None, exact=True),
        "published": sorted(published, key=lambda row: row["start"]),
        "reads": site.sql("SELECT delivery, readings FROM reads ORDER BY entry"),
        "revisions": site.sql("SELECT revision FROM interval_revisions ORDER BY start_time, revision"),
        "refusals": site.sql("SELECT name FROM refusals ORDER BY name"),
    }


def test_sigkill_at_each_step_of_a_run(site, tmp_path):
    leave_work_of_every_kind(site)

    def copy(name):
        return SiteUnderTest(shutil.copytree(site.root, tmp_path / str(name)))

    # In a copy the files have new change times. Having a step for each would only repeat one case.
    for path in site.root.glob("inbox/s/m*.csv"):
        if int(path.stem[1:]) < 20:
            path.unlink()
    expected = outcome(copy("undisturbed"))
    last_hours = [float(row["actual_volume_m3"]) for row in expected["volumes"][-4::2]]
    assert last_hours == pytest.approx([1600 / 6 + volume(range(10, 60)), volume(range(60, 120))])
    kills = 0
    while True:
        copies = {steps: copy(steps) for steps in range(kills + 1, kills + 13)}
        statuses = killed_runs((each.root, steps) for steps, each in copies.items())
        for steps, each in copies.items():
            assert outcome(each) == expected, f"killed at step {steps}"
        kills += statuses.count(-signal.SIGKILL)
        if statuses[-1] != -signal.SIGKILL:
            break
    assert kills > 30


def test_sigkill_again_and_again_on_postgresql(site, tmp_path, new_postgres_database):
    site.use_database(new_postgres_database())
    undisturbed = SiteUnderTest(tmp_path / "undisturbed")
    for each in (site, undisturbed):
        leave_work_of_every_kind(each)
    statuses = killed_runs((site.root, steps) for steps in range(1, 13))
    assert statuses.count(-signal.SIGKILL) >= 6
    assert outcome(site) == outcome(undisturbed)
    site.ok("audit", "verify")


@pytest.fixture
def broker():
    with Mosquitto() as server:
        yield server


def assert_whole(site, watch, tmp_path, minutes):
    expected = batch_volumes(tmp_path / "batch", minutes)
    watch.until(lambda: settled(site) and site.volumes(run=None, exact=True) == expected, "the batch's volumes")
    watch.stop()
    assert site.rows("events") == []
    site.ok("audit", "verify")


def test_sigkill_of_watch_in_mid_stream(site, broker, tmp_path):
    configure(site.station(), broker, watch='quiet = "1 s"')
    with Watch(site) as watch:
        watch.logged("subscribed")
    for first, received in ((0, 1), (1500, 1200), (3000, 1500)):
        publish(broker, map(record, range(first, first + 1500)))
        with Watch(site) as watch:
            watch.logged("subscribed")
            watch.until(lambda watch=watch, received=received: watch.received() >= received)
            if first == 3000:
                watch.logged("stored")
    with Watch(site) as watch:
        watch.logged("subscribed")
        assert_whole(site, watch, tmp_path, 4500)


def test_the_database_crashes_and_the_broker_restarts(site, broker, tmp_path):
    with Postgres(password="s3cret") as postgres:
        site.station().use_database(postgres.url())
        configure(site, broker, watch='quiet = "1 s"')
        postgres.stop()
        with Watch(site) as watch:
            watch.logged("database_failed")
            postgres.start()
            watch.logged("subscribed")
            publish(broker, map(record, range(100)))
            watch.logged("station_file")
            watch.until(lambda: watch.received() == 100)

            postgres.stop(signal.SIGQUIT)
            publish(broker, map(record, range(100, 2600)))
            watch.logged("spool_failed")
            watch.logged("worker_failed")
            assert watch.metrics()["gasledger_database_up"] == 0
            assert watch.received() == 100

            # Messages that were received but not acknowledged must outlive the connection, too.
            broker.stop()
            postgres.start()
            watch.logged("broker_failed")
            # No more was taken from the broker than one commit holds.
            assert 100 < watch.received() <= 1100
            broker.start()
            publish(broker, map(record, range(2600, 2700)))
            assert_whole(site, watch, tmp_path, 2700)
    assert "s3cret" not in watch.text()


def test_run_and_watch_at_once(any_site, broker, tmp_path):
    site, stop, results = any_site.station(), threading.Event(), []
    configure(site, broker, watch='quiet = "1 s"\nbatch = "1 s"\ngrowing_files = "0.1 s"')

    header, *rows = flow_table(minutes=600, flow=flow_at).splitlines(keepends=True)
    log = site.deliver("log.csv", header)

    def keep_running():
        while not stop.is_set():
            results.append(site.command("run"))

    with Watch(site) as watch:
        watch.logged("subscribed")
        watch.logged("station_file")
        runner = threading.Thread(target=keep_running)
        runner.start()
        try:
            for step in range(1, 21):
                publish(broker, map(record, range(600 + 30 * (step - 1), 600 + 30 * step)))
                with log.open("a") as file:
                    file.writelines(rows[30 * (step - 1) : 30 * step])
                stop.wait(0.25)
        finally:
            stop.set()
            runner.join()
        assert_whole(site, watch, tmp_path, 1200)
    assert {result.status for result in results} == {0}
    assert site.sql("SELECT sum(readings) AS n FROM reads") == [{"n": 3 * 1200}]


@pytest.fixture
def small_disk(tmp_path):
    disk = tmp_path / "disk"
    disk.mkdir()
    mount = ["mount", "-t", "tmpfs", "-o", "size=8m", "tmpfs", disk]
    if os.geteuid() != 0 or subprocess.run(mount, capture_output=True, check=False).returncode:
        unavailable("a small disk cannot be mounted without root's rights")
    yield disk
    subprocess.run(["umount", "--lazy", disk], check=True)


def fill(disk, leaving=0):
    with suppress(OSError), (disk / "ballast").open("ab", buffering=0) as ballast:
        while True:
            ballast.write(bytes(65536))
    os.truncate(disk / "ballast", (disk / "ballast").stat().st_size - leaving)


@pytest.mark.parametrize("setting", ['lake = "{}/lake"', 'database = "sqlite:///{}/ledger.sqlite"'], ids=["lake", "db"])
def test_a_full_disk_under_run(site, small_disk, tmp_path, setting):
    configure(site.station(), top=setting.format(small_disk))
    site.run()
    site.deliver("a.csv", flow_table(minutes=1500, flow=flow_at))
    failures = 0
    # More and more room, so that the disk fills at ever later points.
    for room in range(0, 1 << 20, 16384):
        fill(small_disk, room)
        result = site.command("run")
        if result.status == 0:
            break
        assert any(cause in result.err for cause in ("No space left", "disk is full", "disk I/O error")), result.err
        failures += 1
    (small_disk / "ballast").unlink()
    assert failures >= 3
    assert settled(site)
    assert site.volumes(run=None, exact=True) == batch_volumes(tmp_path / "batch", 1500)
    assert site.sql("SELECT count(*) AS n FROM reads") == [{"n": 1}]
    site.ok("audit", "verify")


def test_a_full_disk_under_watch(site, broker, small_disk, tmp_path):
    top = f'lake = "{small_disk}/lake"\ndatabase = "sqlite:///{small_disk}/ledger.sqlite"'
    configure(site.station(), broker, top=top, watch='quiet = "1 s"')
    with Watch(site) as watch:
        watch.logged("subscribed")
        watch.logged("station_file")
        fill(small_disk)
        site.deliver("a.csv", flow_table(flow=flow_at))
        publish(broker, map(record, range(60, 600)))
        assert "disk is full" in watch.logged("spool_failed")["message"]
        watch.until(lambda: watch.events("station_failed") + watch.events("worker_failed"))
        (small_disk / "ballast").unlink()
        assert_whole(site, watch, tmp_path, 600)
    assert watch.events("refused") == []
