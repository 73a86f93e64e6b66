"""The compose file's cluster, run natively: a scheduler, two Celery workers, Redis, PostgreSQL and the watcher."""

import json
import shutil
import time
from datetime import UTC, datetime

import httpx
import pandas as pd
import psycopg
import pytest
from paho.mqtt import MQTTException, publish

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
    with Compose(tmp_path, site.root) as compose:
        yield compose


def slowly(question):
    """Polling must leave the cores to the cluster."""
    return lambda: time.sleep(1) or question()


def assert_discreet(cluster):
    """Nothing listens beyond the addresses that it was given, and no log holds a secret."""
    listening = {held.laddr.ip for each in cluster.running() for held in each.sockets() if held.status == "LISTEN"}
    assert listening == {HOST}
    secrets = [value for name, value in cluster.variables.items() if name not in ("SITE_FOLDER", "GASLEDGER_UID")]
    for log in cluster.folder.rglob("*.log"):
        text = log.read_text(errors="replace")
        assert not any(secret in text for secret in secrets), log


def ledger_reader(cluster, site):
    """The cluster's ledger, from a folder of its own so that the cluster's site stays as a user's would be."""
    reader = SiteUnderTest(shutil.copytree(site.root / "stations", cluster.folder / "reader/stations").parent)
    reader.use_database(cluster.environment("watcher")["GASLEDGER_DATABASE"])
    return reader


def test_a_worker_killed_in_mid_commit_changes_no_total(cluster, site, tmp_path):
    for name in STATIONS:
        station = SyntheticStation(name)
        site.station(station.station_file(), name)
        write_files(station, site.root / "inbox" / name, START, START + 3 * DAY, "october")
    alone = SiteUnderTest(shutil.copytree(site.root, tmp_path / "alone"))
    alone.run()

    cluster.up("dag-processor", "scheduler", "worker")
    ledger = cluster.environment("watcher")["GASLEDGER_DATABASE"]
    reader = ledger_reader(cluster, site)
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

    assert_discreet(cluster)


def test_the_watcher_takes_readings_from_the_broker(cluster, site):
    site.station()
    cluster.up("watcher")
    [watcher], reader = cluster.containers["watcher"], ledger_reader(cluster, site)
    cluster.wait_for(lambda: '"subscribed"' in watcher.log.read_text(), "the watcher to subscribe", timeout=120)

    reading = {"flow [m3/h]": 1000, "pressure [kPa]": 5000, "temperature [degC]": 10}
    payloads = [json.dumps({"timestamp": f"2025-01-10T06:{minute:02}:00Z", **reading}) for minute in range(60)]
    messages = [("gasledger/s", payload, 1) for payload in payloads]
    with pytest.raises(MQTTException, match="authorized"):
        publish.multiple(messages, HOST, cluster.ports[1883])
    field = {"username": "field", "password": cluster.variables["MQTT_FIELD_PASSWORD"]}
    publish.multiple(messages, HOST, cluster.ports[1883], auth=field)

    def volumes():
        return [row["actual_volume_m3"] for row in reader.volumes("day")]

    cluster.wait_for(slowly(lambda: volumes() == [1000]), "the hour to show", timeout=120)
    assert "gasledger_" in httpx.get(f"http://{HOST}:{cluster.ports[9464]}/metrics", trust_env=False, timeout=60).text
    assert_discreet(cluster)
    watcher.process.terminate()
    assert watcher.process.wait(120) == 0
    assert reader.sql("SELECT actual_volume_m3 FROM gas_days WHERE run = 'total'") == [{"actual_volume_m3": 1000}]
