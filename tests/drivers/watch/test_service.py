"""`gasledger watch` as a process, against a real broker."""

import json
import signal

import psutil
import pytest
from paho.mqtt.publish import single

from tests.servers import HOST, Mosquitto, wait_for
from tests.sites import SiteUnderTest, flow_table
from tests.watching import Watch, batch_volumes, configure, flow_at, publish, record, settled, volume


def shown(site):
    return [row["actual_volume_m3"] for row in site.volumes()]


def test_from_a_message_to_a_provisional_figure_and_on_sigterm_to_the_ledger(site, broker, tmp_path):
    configure(site.station(), broker)
    site.station("not a station file", "broken").deliver("a.csv", flow_table(), "broken")
    with Watch(site) as watch:
        watch.logged("subscribed")
        watch.until(lambda: 'gasledger_round_seconds{worker="0"}' in watch.metrics() and watch.events("station_file"))
        for last in (10, 20, 30):
            publish(broker, map(record, range(last - 10, last)))
            watch.until(lambda last=last: shown(site) == [pytest.approx(volume(range(last)))], "the running hour")
        assert site.sql("SELECT * FROM interval_revisions") == []

        publish(broker, [record(3), b'{"timestamp": "2025-01-10T06:3', record(30)])
        publish(broker, [record(0)], "gasledger/nowhere/meter")
        watch.until(lambda: watch.received() == 34)
        metrics = watch.until(lambda: (m := watch.metrics()).get('gasledger_spooled_messages{station="s"}') == 33 and m)
        assert metrics[f'gasledger_broker_connected{{broker="{HOST}:{broker.port}"}}'] == 1
        assert metrics["gasledger_database_up"] == 1
        watch.until(lambda: "stations/nowhere.toml" in watch.text())
        assert {held.laddr.ip for held in psutil.Process(watch.process.pid).net_connections()} == {HOST}
        watch.stop()

    assert site.volumes(run=None, exact=True) == batch_volumes(tmp_path / "batch", 31)
    assert site.sql("SELECT revision FROM interval_revisions") == [{"revision": 1}]
    assert len(site.sql("SELECT * FROM deliveries")) == 1
    assert site.sql("SELECT station FROM spool UNION SELECT station FROM provisional") == [{"station": "nowhere"}]
    refused = [line["message"] for line in watch.events("refused")]
    assert sum("broken.toml" in line for line in refused) == 1
    assert sum("neither a JSON object" in line for line in refused) == 1


@pytest.mark.slow
def test_tls_and_a_password_that_reaches_no_log(site, monkeypatch):
    with Mosquitto(tls=True, users={"meter": "s3cret/right"}) as broker:
        settings = f'ca_file = "{broker.certificate}"\npassword_file = "secret"'
        configure(site.station(), broker, user="meter", settings=settings)
        with (site.root / "gasledger.toml").open("a") as file:
            url = f"mqtts://meter:s3cret-wrong@{HOST}:{broker.port}"
            file.write(f'[[brokers]]\nurl = "{url}"\nclient_id = "wrong"\nca_file = "{broker.certificate}"\n')
            file.write(f'[[brokers]]\nurl = "{url}"\nclient_id = "distrustful"\n')
        (site.root / "secret").write_text("s3cret/right\n")
        with Watch(site) as watch:
            watch.logged("subscribed")
            login = {"username": "meter", "password": "s3cret/right"}
            publish(broker, map(record, range(60)), auth=login, tls={"ca_certs": broker.certificate})
            watch.until(lambda: watch.received() == 60 and shown(site))
            watch.stop()
    assert shown(site) == [pytest.approx(volume(range(60)))]
    failures = " ".join(line["message"] for line in watch.events("broker_failed"))
    assert "Not authorized" in failures
    assert "certificate verify failed" in failures
    assert "s3cret" not in watch.text()


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ('url = "http://me:s3cret@127.0.0.1"', "brokers[1].url: write mqtt://host:port"),
        ('url = "mqtt://me:s3cret/x@127.0.0.1"', "brokers[1].url: write mqtt://host:port"),
        ('url = "mqtt://me@127.0.0.1:1"\npassword = "s3cret"', "password: unknown key"),
        ('url = "mqtt://me@127.0.0.1:1"\npassword_env = "s3cret"', "password_env names is not set"),
        ('url = "mqtt://127.0.0.1:1"\nca_file = "ca.pem"', "TLS is off"),
        ('url = "mqtts://127.0.0.1:1"\nca_file = "ca.pem"', "ca_file cannot be used: No such file"),
        ('url = "mqtt://127.0.0.1:1"\ntopics = { "a/#/b" = "s" }', "not a topic filter"),
    ],
)
def test_a_mistake_in_the_broker_settings_is_refused_at_once(site, table, cause):
    (site.root / "gasledger.toml").write_text(f"[[brokers]]\n{table}\n")
    result = site.command("watch")
    assert result.status == 1
    assert cause in result.err
    assert "s3cret" not in result.err


@pytest.mark.slow
def test_an_accelerated_stream_with_faults_gives_what_files_give(site, broker, tmp_path):
    what = ["--stations", "2", "--start", "2025-10-26T02:30:00+03:00", "--duration", "4 h", "--sample-period", "10"]
    what += ["--speed", "inf", "--fault=dead_path", "--fault=gap", "--fault=pressure_outage", "--fault=bad_analysis"]
    batch = SiteUnderTest(tmp_path / "batch")
    batch.ok("simulate", *what, "--every", "4 h")
    batch.run()

    configure(site, broker, watch='quiet = "3 s"')
    with Watch(site, "--workers", "2") as watch:
        watch.logged("subscribed")
        site.ok("simulate", *what, "--to=broker", "--fault=duplicate", "--fault=late", "--fault=malformed")
        expected = batch.volumes(run=None, exact=True)
        watch.until(lambda: settled(site) and site.volumes(run=None, exact=True) == expected, "the same volumes")
        watch.stop()
    assert site.rows("events") == batch.rows("events") != []
    assert [row["messages_set_aside"] for row in json.loads(site.command("status", "--format=json").out)] == [205, 205]
    site.ok("audit", "verify")


@pytest.mark.slow
def test_a_backlog_drains_through_an_in_flight_window_of_one(site):
    with Mosquitto(settings="max_inflight_messages 1") as broker:
        configure(site.station(), broker, settings='protocol = "3.1.1"\ntopics = { "plant/+/flow" = "s" }')
        with Watch(site) as watch:
            watch.logged("subscribed")
            watch.stop()
        publish(broker, map(record, range(300)), "plant/7/flow")
        with Watch(site) as watch:
            watch.logged("subscribed")
            watch.until(lambda: watch.received() == 300 and shown(site))
            watch.stop()
    assert not watch.events("new_session")
    assert sum(shown(site)) == pytest.approx(volume(range(300)))


@pytest.mark.slow
def test_a_retained_message_does_not_undo_a_correction_at_the_next_start(site, broker):
    configure(site.station(), broker, settings='protocol = "3.1.1"')
    hour = [record(minute, **{"flow [m3/h]": 100}) for minute in range(60)]
    single("gasledger/s", json.dumps(hour), qos=1, retain=True, hostname=HOST, port=broker.port)
    for expected in (100, 120):
        with Watch(site) as watch:
            watch.logged("subscribed")
            watch.until(lambda: watch.received() == 1 and watch.metrics().get('gasledger_round_seconds{worker="0"}'))
            watch.stop()
        assert shown(site) == [expected]
        site.deliver("correction.csv", flow_table(flow=120))
        site.run()
    assert len(site.sql("SELECT * FROM deliveries")) == 3
    site.ok("audit", "verify")


@pytest.mark.slow
def test_a_dead_worker_is_replaced_and_workers_do_not_outlive_the_main_process(site):
    configure(site.station(), watch='quiet = "1 s"')
    with Watch(site) as watch:
        watch.until(lambda: watch.events("station_file"))
        watch.workers()[0].kill()
        site.deliver("a.csv", flow_table(flow=flow_at))
        watch.until(lambda: site.sql("SELECT * FROM interval_revisions") and settled(site))
        assert "-9" in watch.logged("worker_died")["message"]
        (worker,) = watch.workers()
        watch.process.send_signal(signal.SIGKILL)
        watch.process.wait()

        def has_ended():
            try:
                return worker.status() == psutil.STATUS_ZOMBIE
            except psutil.NoSuchProcess:
                return True

        wait_for(has_ended, "the worker to end")
    assert shown(site) == [pytest.approx(volume(range(60)))]
