"""The compose file's cluster, run natively: a scheduler, two Celery workers, Redis, PostgreSQL and the watcher."""

import shutil
import time
from datetime import UTC, datetime

import pandas as pd
import psycopg
import pytest

from gasledger.core.instants import DAY
from gasledger.simulate.recordings import write_files
from gasledger.simulate.station import SyntheticStation
from gasledger.station.calendar import to_instant
from tests.docker.native import Compose
from tests.drivers.airflow.rest import Rest
from tests.servers import HOST, program
from tests.sites import SiteUnderTest

pytestmark = pytest.mark.slow

STATIONS = ("east", "north", "west")
# Three gas days from here hold the end of summer time.
START = to_instant(datetime(2025, 10, 24, 4, tzinfo=UTC))


@pytest.fixture
def cluster(tmp_path, site):
    program("redis-server")
    for name in STATIONS:
        station = SyntheticStation(name)
        site.station(station.station_file(), name)
        write_files(station, site.root / "inbox" / name, START, START + 3 * DAY, "october")
    with Compose(tmp_path, site.root) as compose:
        yield compose


def slowly(question):
    """Polling must leave the cores to the cluster."""
    return lambda: time.sleep(1) or question()


def test_a_worker_killed_in_mid_commit_changes_no_total(cluster, site, tmp_path):
    alone = SiteUnderTest(shutil.copytree(site.root, tmp_path / "alone"))
    alone.run()

    cluster.up("dag-processor", "scheduler", "worker")
    ledger = cluster.environment("watcher")["GASLEDGER_DATABASE"]
    reader = SiteUnderTest(shutil.copytree(site.root / "stations", tmp_path / "reader/stations").parent)
    reader.use_database(ledger)
    assert reader.sql("SELECT * FROM entries") == []
    airflow = Rest(cluster.ports[8080], cluster.variables["AIRFLOW_ADMIN_PASSWORD"])
    cluster.wait_for(slowly(lambda: {"gasledger_ingest", "gasledger_compute"} <= airflow.dag_ids()), "the DAGs")

    with psycopg.connect(ledger) as gate, psycopg.connect(ledger, autocommit=True) as observer:
        # A task stops at this lock with its commit half made: the work is off the queue, the results are not in.
        gate.execute("LOCK TABLE interval_revisions IN SHARE MODE")
        airflow.unpause("gasledger_compute")
        airflow.unpause("gasledger_ingest")
        waiting = """SELECT client_port FROM pg_locks JOIN pg_stat_activity USING (pid)
                     WHERE relation = 'interval_revisions'::regclass AND NOT granted AND backend_xid IS NOT NULL"""

        def caught_worker():
            ports = {port for (port,) in observer.execute(waiting)}
            # A task that was fetched but not begun would be recovered too, only minutes later.
            if not ports or any(task["state"] == "queued" for task in airflow.tasks("~")):
                return None
            workers = cluster.containers["worker"]
            return next((each for each in workers if ports & {held.laddr.port for held in each.sockets()}), None)

        cluster.wait_for(slowly(caught_worker), "a task to reach its commit").kill()

    def finished():
        runs = airflow.runs("gasledger_ingest") + airflow.runs("gasledger_compute")
        assert all(run["state"] != "failed" for run in runs), runs
        work_left = reader.sql("SELECT station FROM pending UNION SELECT station FROM unpublished")
        # A sweep may by chance have done all the work before the ingest DAG looked for any.
        woke = any(task["task_id"] == "wake_compute" and task["state"] == "success" for task in airflow.tasks("~"))
        woken = any(run["run_type"] == "asset_triggered" for run in runs)
        return all(run["state"] == "success" for run in runs) and woke == woken and not work_left

    cluster.wait_for(slowly(finished), "the other worker to finish")
    assert max(task["try_number"] for task in airflow.tasks("gasledger_compute") if task["task_id"] == "compute") > 1

    for by in ("hour", "day", "month"):
        assert reader.volumes(by, run=None, exact=True) == alone.volumes(by, run=None, exact=True)
    assert {row["station"] for row in reader.volumes("day")} == set(STATIONS)
    assert reader.sql("SELECT DISTINCT revision FROM interval_revisions") == [{"revision": 1}]
    published = [pd.read_parquet(each.root / "lake/published/intervals") for each in (site, alone)]
    pd.testing.assert_frame_equal(*published)

    listening = {held.laddr.ip for each in cluster.running() for held in each.sockets() if held.status == "LISTEN"}
    assert listening == {HOST}
    secrets = [value for name, value in cluster.variables.items() if name not in ("SITE_FOLDER", "GASLEDGER_UID")]
    for log in tmp_path.rglob("*.log"):
        text = log.read_text(errors="replace")
        assert not any(secret in text for secret in secrets), log
