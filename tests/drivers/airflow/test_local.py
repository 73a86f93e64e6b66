"""The launcher behind `make airflow`."""

import json
import signal
import socket
import subprocess
import sys
from contextlib import suppress
from datetime import UTC, datetime, timedelta

import psutil
import pytest

from gasledger.drivers.airflow.local import environment
from tests.drivers.airflow.rest import Rest
from tests.servers import HOST, free_port, wait_for
from tests.sites import FLOW_STATION, flow_table
from tests.support import ROOT


def launch(site, home, port):
    command = [sys.executable, "-m", "gasledger.drivers.airflow.local", site.root, "--home", home, "--port", str(port)]
    return psutil.Popen(command, cwd=ROOT, stderr=subprocess.PIPE, text=True)


def test_the_settings_of_another_airflow_are_not_inherited(monkeypatch, tmp_path):
    monkeypatch.setenv("AIRFLOW__DATABASE__SQL_ALCHEMY_CONN", "sqlite:///production.db")
    monkeypatch.setenv("AIRFLOW_CONFIG", "production.cfg")
    variables = environment(tmp_path, tmp_path, tmp_path, 8080)
    assert not variables.keys() & {"AIRFLOW__DATABASE__SQL_ALCHEMY_CONN", "AIRFLOW_CONFIG"}


def test_a_port_in_use_is_refused(site, tmp_path):
    with socket.create_server((HOST, 0)) as taken:
        port = taken.getsockname()[1]
        launcher = launch(site, tmp_path / "home", port)
        assert launcher.communicate()[1] == f"error: port {port} is not free; choose another with --port\n"
    assert launcher.returncode == 1


@pytest.mark.slow
def test_it_bills_the_last_gas_day_on_loopback_and_leaves_nothing_running(site, tmp_path):
    # A gas day that ended half a day ago, so that the test cannot run into the next one.
    start = datetime.now(UTC).replace(minute=0, second=0, microsecond=0) - timedelta(hours=36)
    site.station(FLOW_STATION.replace("06:00", f"{start:%H:%M}"))
    site.deliver("flow.csv", flow_table(start.isoformat(), 24 * 60))
    feed = site.root / f"billing/s/{start.date()}.csv"
    home, port = tmp_path / "home", free_port()
    launcher = launch(site, home, port)
    try:
        assert "Starting Airflow" in launcher.stderr.readline()
        assert f"Airflow is at http://{HOST}:{port}." in launcher.stderr.readline()
        airflow = Rest(port, json.loads((home / "passwords.json").read_text())["admin"])
        wait_for(feed.exists, "the scheduled billing feed", timeout=900)
        assert [row["actual_volume_m3"] for row in site.volumes("day")] == [24000]
        assert airflow.call("GET", "importErrors")["import_errors"] == []

        parts, listening = launcher.children(recursive=True), set()
        for part in parts:
            with suppress(psutil.NoSuchProcess):
                listening |= {tuple(held.laddr) for held in part.net_connections() if held.status == "LISTEN"}
        assert listening == {(HOST, port)}
    finally:
        launcher.send_signal(signal.SIGINT)
        launcher.communicate(timeout=300)
    assert launcher.returncode == 0
    wait_for(lambda: not any(map(alive, parts)), "Airflow's processes to end")


def alive(process):
    with suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False
