import json
import time
from datetime import UTC, datetime

import pytest

from tests.servers import Mosquitto
from tests.sites import SiteUnderTest
from tests.watching import configure

HOUR = ["--start", "2025-01-10", "--duration", "1 h", "--speed", "inf", "--sample-period", "30"]


@pytest.mark.slow
def test_steps_and_faults_of_delivery_change_no_figure(site, tmp_path):
    at_once = SiteUnderTest(tmp_path / "at once")
    at_once.ok("simulate", *HOUR, "--every", "1 h", "--fault=dead_path")
    at_once.run()
    faults = ["--fault=dead_path", "--fault=duplicate", "--fault=late", "--fault=malformed"]
    site.ok("simulate", *HOUR, "--every", "7 min", *faults)
    assert "garbled" in site.command("run").err
    assert list(site.root.glob("inbox/sim/*_again.csv"))
    assert site.volumes(run=None, exact=True) == at_once.volumes(run=None, exact=True)
    assert {(event["run"], event["start"][11:16]) for event in site.rows("events")} == {("A", "07:05")}


@pytest.mark.slow
def test_no_reading_is_sent_before_its_time(site):
    start = datetime.fromtimestamp(int(time.time()) - 5, UTC).isoformat()
    site.ok("simulate", "--start", start, "--duration", "8 s", "--every", "2 s", "--speed", "inf")
    ended = time.time()
    site.run()
    newest = datetime.fromisoformat(json.loads(site.ok("status", "--format=json").out)[0]["newest_reading"])
    assert newest.timestamp() == datetime.fromisoformat(start).timestamp() + 7 <= ended


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--name", "s"], "stations/s.toml is not the station that would be simulated"),
        (["--name", "../x"], "name a station with letters"),
        (["--fault", "dead"], "unknown fault 'dead'"),
        (["--to", "broker"], "the site has no broker"),
        (["--speed", "0"], "--speed"),
        (["--every", "5"], "--every"),
    ],
)
def test_refusals_write_nothing(site, options, cause):
    result = site.station().command("simulate", *HOUR, *options)
    assert (result.status, cause in result.err) == (1, True), result.err
    assert [path.name for path in site.root.rglob("*.*")] == ["s.toml"]


def test_a_broker_that_refuses_the_login(site):
    with Mosquitto(users={"meter": "right"}) as broker:
        configure(site, broker, user="meter:s3cret")
        result = site.command("simulate", *HOUR, "--to", "broker")
    assert result.status == 1
    assert "Not authorized" in result.err
    assert "s3cret" not in result.err
