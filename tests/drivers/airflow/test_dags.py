import csv
import hashlib
import json
from dataclasses import replace
from datetime import date, time, timedelta
from importlib.util import find_spec
from types import SimpleNamespace
from urllib.parse import quote

import psycopg
import pytest

from gasledger.compute.snapshot import Snapshot
from gasledger.core.instants import DAY, HOUR
from gasledger.drivers.airflow.clocks import Clock
from gasledger.drivers.airflow.gas_day import day_of_run
from tests.acceptance import assert_reproduced
from tests.drivers.airflow import runner
from tests.drivers.airflow.days import deliver_doubtful_day
from tests.servers import S3, Postgres
from tests.sites import FLOW_STATION, flow_table
from tests.support import unavailable

# Starting Airflow alone takes some twenty seconds.
pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def airflow(tmp_path_factory):
    if find_spec("airflow") is None:
        unavailable("Airflow is not installed")
    airflow = runner.Airflow(tmp_path_factory.mktemp("airflow"))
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


def test_a_rerun_adds_nothing_and_wakes_nobody(airflow, site):
    site.station().deliver("flow.csv", flow_table())
    site.run()
    entries = site.sql("SELECT * FROM entries")
    assert airflow.ok(site, "gasledger_ingest").asset_events == 0
    airflow.ok(site, "gasledger_compute")
    assert site.sql("SELECT * FROM entries") == entries


def test_stations_that_share_a_task_are_apart_and_a_failed_publication_is_made_up(airflow, site):
    one_task = {"GASLEDGER_AIRFLOW_TASKS": "1"}
    for station in "ab":
        site.station(station=station).deliver("flow.csv", flow_table(), station)
    published = site.root / "lake/published/intervals"
    published.mkdir(parents=True)
    (published / "station_id=a").write_text("a file where a folder belongs")

    airflow.ok(site, "gasledger_ingest", one_task)
    assert airflow.run(site, "gasledger_compute", one_task).tasks["compute[a, b]"] == ("failed", 4)
    assert len(list(published.glob("station_id=b/*/*.parquet"))) == 1

    (published / "station_id=a").unlink()
    assert "compute[a]" in airflow.ok(site, "gasledger_compute", one_task).tasks
    assert len(list(published.glob("station_id=a/*/*.parquet"))) == 1


def test_credentials_come_from_connections_and_reach_no_log(airflow, site):
    password = "p@ss/w:rd%41"
    with Postgres("at-first") as postgres, S3() as s3:
        with psycopg.connect(postgres.url()) as connection:
            connection.execute(f"ALTER ROLE gasledger PASSWORD '{password}'")
        ledger = {"conn_type": "postgres", "host": "127.0.0.1", "port": postgres.port, "schema": "postgres"}
        ledger |= {"login": "gasledger", "password": password, "extra": {"sslmode": "disable"}}
        bucket = {"conn_type": "aws", "login": "testing", "password": "bucket-secret"}
        variables = {
            **{name: value for name, value in s3.environment.items() if "ACCESS_KEY" not in name},
            "AIRFLOW_CONN_LEDGER": json.dumps(ledger),
            "AIRFLOW_CONN_BUCKET": json.dumps(bucket),
            "GASLEDGER_DATABASE_CONNECTION": "ledger",
            "GASLEDGER_S3_CONNECTION": "bucket",
            "GASLEDGER_LAKE": s3.uri("lake"),
            "GASLEDGER_INBOX": s3.uri("inbox"),
        }
        site.station()
        s3.put("inbox/s/flow.csv", flow_table().encode())
        log = "".join(airflow.ok(site, dag, variables).log for dag in ("gasledger_ingest", "gasledger_compute"))
        assert len(s3.keys("lake/published/intervals")) == 1
        assert [path.name for path in site.root.iterdir()] == ["stations"]
        site.use_database(f"postgresql://gasledger:{quote(password, safe='')}@127.0.0.1:{postgres.port}/postgres")
        assert [row["actual_volume_m3"] for row in site.volumes("day")] == [1000]

    outage = airflow.run(site, "gasledger_compute", variables)
    assert outage.tasks["list_stations"] == ("failed", 4)
    for secret in (password, quote(password, safe=""), "bucket-secret"):
        assert secret not in log + outage.log


def test_a_missing_connection_never_falls_back_on_another_database(airflow, site):
    run = airflow.run(site.station(), "gasledger_compute", {"GASLEDGER_DATABASE_CONNECTION": "ledgre"})
    assert run.state == "failed"
    assert "names the Airflow connection 'ledgre', which was not found" in run.log
    assert not (site.root / "ledger.sqlite").exists()


def station_in(zone, start):
    return FLOW_STATION.replace('"UTC"', f'"{zone}"').replace("06:00", start)


def test_parsing_needs_no_database_and_gives_each_gas_day_its_dag(airflow, site):
    site.station(station_in("Europe/Kyiv", "07:00"), "a").station(station_in("Europe/Kyiv", "7:00"), "b")
    site.station(station_in("Etc/GMT+3", "09:30") + "[a mistake further down", "c")
    site.station(station_in("Europe/Atlantis", "07:00"), "d").station("\0", "e")
    (site.root / "stations/f.toml").write_text(FLOW_STATION.replace('"06:00"', "06:00:00"), "utf-16", newline="\r\n")

    (site.root / "templates").mkdir()
    (site.root / "templates/texas.toml").write_text(station_in("America/Chicago", "07:00"))
    site.station('template = "texas"\ngas_day_start = "09:00"\n', "g")

    dags = airflow.call(runner.describe, site)
    assert {name.removeprefix("gasledger_"): dag["schedule"] for name, dag in dags.items()} == {
        "ingest": "*/5 * * * *",
        "compute": "Asset or 3-58/5 * * * *",
        "gas_day_Europe_Kyiv_0700": "0 7 * * *",
        "gas_day_Etc_GMTplus3_0930": "30 9 * * *",
        "gas_day_America_Chicago_0900": "0 9 * * *",
        "gas_day_UTC_0600": "0 6 * * *",
        "reprocess": "None",
        "audit": "30 1 * * 0",
    }
    assert all(dag["documented"] and dag["guarded"] for dag in dags.values())
    assert {path.name for path in site.root.iterdir()} == {"stations", "templates"}


def test_the_pinned_celery_suits_airflow(airflow, site):
    airflow.call(runner.import_celery_executor, site)


@pytest.mark.parametrize(
    ("start", "first", "hours"),
    [
        ("06:00", date(2025, 3, 28), [24, 23, 24, 24]),
        ("06:00", date(2025, 10, 24), [24, 25, 24, 24]),
        # Berlin's clocks skip and repeat this hour, so only the days' dates are certain.
        ("02:30", date(2025, 3, 28), None),
        ("02:30", date(2025, 10, 24), None),
    ],
)
def test_each_gas_day_is_scheduled_once_over_a_clock_change(airflow, site, start, first, hours):
    site.station(station_in("Europe/Berlin", start))
    clock = Clock("Europe/Berlin", time.fromisoformat(start))
    intervals = airflow.call(runner.scheduled_intervals, site, f"gasledger_gas_day_{clock.name}", str(first), 4)
    runs = [SimpleNamespace(run_type="scheduled", data_interval_start=a, data_interval_end=b) for a, b in intervals]
    days = [day_of_run(clock, {"params": {"gas_day": None}, "dag_run": run}) for run in runs]
    assert days == [first + timedelta(days=n) for n in range(4)]
    assert hours in (None, [(end - begin) / timedelta(hours=1) for begin, end in intervals])


def test_a_gas_day_gets_its_feed_once_its_last_hour_has_come(airflow, site):
    dag_id, hour = "gasledger_gas_day_Europe_Berlin_0600", 60
    (site.root / "templates").mkdir()
    (site.root / "templates/berlin.toml").write_text(station_in("Europe/Berlin", "06:00"))
    for station, hours in (("whole", 25), ("late", 24)):
        site.station('template = "berlin"\n', station)
        site.deliver("day.csv", flow_table("2025-10-25T04:00:00Z", hours * hour), station)
    site.station(station="elsewhere")

    run = airflow.run(site, dag_id, gas_day="2025-10-25")
    assert run.tasks == {
        "list_stations": ("success", 1),
        "validate_and_feed[whole]": ("success", 1),
        "validate_and_feed[late]": ("failed", 13),
    }
    assert "late: gas day 2025-10-25 has no billing feed yet" in run.log
    assert not (site.root / "billing/late").exists()

    site.deliver("last_hour.csv", flow_table("2025-10-26T04:00:00Z", hour), "late")
    airflow.ok(site, dag_id, gas_day="2025-10-25", station="late")
    for station in ("whole", "late"):
        feed = site.root / "billing" / station / "2025-10-25.csv"
        lines = [line for line in csv.DictReader(feed.read_text().splitlines()) if line["run"] == "total"]
        assert [(line["status"], float(line["actual_volume_m3"])) for line in lines] == [("provisional", 1000)] * 25
        assert hashlib.sha256(feed.read_bytes()).hexdigest() in feed.with_suffix(".csv.sha256").read_text()


def test_a_review_item_stops_the_feed_until_it_is_accepted(airflow, site):
    dag_id, day = "gasledger_gas_day_UTC_0600", "2025-01-10"
    deliver_doubtful_day(site, day)

    run = airflow.run(site, dag_id, gas_day=day)
    [item] = site.rows("review", "list")
    assert (run.state, site.volumes("day")[0]["quality"]) == ("failed", "measured")
    assert "review" in run.log.partition("has no billing feed yet")[2].partition("\n")[0]
    assert not (site.root / "billing").exists()

    site.ok("review", "accept", item["id"], "--reason", "the flow computer was set up wrongly")
    airflow.ok(site, dag_id, gas_day=day)
    assert (site.root / f"billing/s/{day}.csv").exists()


def test_reprocessing_revises_only_the_chosen_days_and_only_what_differs(airflow, site, monkeypatch):
    for station in "ab":
        site.station(station=station).deliver("flow.csv", flow_table("2025-01-10T06:00:00Z", 3 * 24 * 60), station)

    # As if an older version had counted a litre too many in one hour of each day.
    def miscounting(snapshot, lake, evaluate=Snapshot.evaluate):
        results = evaluate(snapshot, lake)
        for place, result in enumerate(results):
            if result.start % DAY == 6 * HOUR:
                volume = result.quantities["actual_volume_m3"] + 1000
                results[place] = replace(result, quantities=result.quantities | {"actual_volume_m3": volume})
        return results

    with monkeypatch.context() as older:
        older.setattr(Snapshot, "evaluate", miscounting)
        site.run()
    before = site.sql("SELECT count(*) AS n FROM interval_revisions")[0]["n"]

    airflow.ok(site, "gasledger_reprocess", station="a", first_day="2024-12", last_day="2025-01-11", reason="upgrade")
    days = {
        station: [row["actual_volume_m3"] for row in site.volumes("day", "--station", station, "--to", "2025-01-12")]
        for station in "ab"
    }
    assert days == {"a": [24000, 24000, 24000.001], "b": [24000.001] * 3}
    assert site.sql("SELECT count(*) AS n FROM interval_revisions") == [{"n": before + 2}]
    causes = site.sql("SELECT cause FROM interval_revisions JOIN entries USING (station, entry) WHERE revision = 2")
    assert causes == [{"cause": "reprocessed: upgrade"}] * 2


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({}, "give the parameter first_day"),
        ({"first_day": "10/01/2025"}, "'10/01/2025' is neither a month"),
        ({"first_day": "2025-02", "last_day": "2025-01"}, "last_day 2025-01 is before first_day 2025-02"),
        ({"first_day": "2025-01", "station": "nort"}, "did you mean 'north'?"),
    ],
)
def test_a_wrong_parameter_fails_at_once(airflow, site, parameters, message):
    site.station(station="north").run()
    run = airflow.run(site, "gasledger_reprocess", **parameters)
    assert (run.state, run.tasks["queue"]) == ("failed", ("failed", 1))
    assert message in run.log


def test_the_audit_names_an_altered_original(airflow, site):
    site.station(station="sound").deliver("flow.csv", flow_table(), "sound")
    flows = {"altered": 2000, "long-ago": 3000}
    for station, flow in flows.items():
        site.station(station=station).deliver(f"{station}.csv", flow_table(flow=flow), station)
    # Further on than the audit's 35 days and the checks' look-back together.
    site.deliver("later.csv", flow_table("2025-04-20T06:00:00Z"), "long-ago")
    site.run()
    for flow in flows.values():
        [original] = (site.root / "lake/originals").rglob(hashlib.sha256(flow_table(flow=flow).encode()).hexdigest())
        original.write_text(original.read_text().replace(f",{flow},", f",{flow + 1},", 1))

    run = airflow.run(site, "gasledger_audit")
    assert run.state == "failed"
    assert [run.tasks[f"verify[{station}]"] for station in ("sound", "altered", "long-ago")] == [
        ("success", 1),
        ("failed", 1),
        ("success", 1),
    ]
    assert "the original of altered.csv" in run.log
    run = airflow.run(site, "gasledger_audit", station="long-ago", days=0)
    assert (run.state, "the original of long-ago.csv" in run.log) == ("failed", True)
