import json
from importlib.util import find_spec

import pytest

from tests.acceptance import assert_reproduced
from tests.drivers.airflow.runner import Airflow
from tests.sites import flow_table
from tests.support import unavailable


@pytest.fixture(scope="module")
def airflow(tmp_path_factory):
    if find_spec("airflow") is None:
        unavailable("Airflow is not installed")
    airflow = Airflow(tmp_path_factory.mktemp("airflow"))
    yield airflow
    airflow.close()


def test_the_dags_reproduce_the_acceptance_site(airflow, acceptance_site):
    site = acceptance_site
    ingest = airflow.ok(site, "gasledger_ingest")
    assert ingest.tasks["ingest[north]"] == ("success", 1)
    assert ingest.asset_events == 1
    compute = airflow.ok(site, "gasledger_compute")
    assert_reproduced(site)
    assert len(list((site.root / "lake/published/intervals").rglob("*.parquet"))) == 2
    assert len(json.dumps(ingest.xcoms + compute.xcoms)) < 200, "names and counts, but no readings"
    assert site.run().err == "Nothing new.\n"


def test_a_bad_file_and_a_broken_station_file_hold_up_nothing_else(airflow, site):
    site.station(station="good").station(station="mixed").station("timezone = ", station="broken")
    for station in ("good", "mixed", "broken", "unknown"):
        site.deliver("flow.csv", flow_table(), station)
    site.deliver("bad.csv", "timestamp,flow [furlongs]\n2025-01-10T06:00:00Z,1\n", "mixed")

    run = airflow.run(site, "gasledger_ingest")
    assert run.state == "failed"
    assert run.tasks == {
        "list_stations": ("success", 1),
        "ingest[broken]": ("failed", 1),
        "ingest[good]": ("success", 1),
        "ingest[mixed]": ("failed", 1),
        "find_strays": ("failed", 1),
        "wake_compute": ("success", 1),
    }
    for cause in ("inbox/mixed/bad.csv", "stations/broken.toml: not valid TOML", "inbox/unknown: belongs to no"):
        assert cause in run.log
    airflow.ok(site, "gasledger_compute")
    assert {row["station"]: row["actual_volume_m3"] for row in site.volumes("day")} == {"good": 1000, "mixed": 1000}
