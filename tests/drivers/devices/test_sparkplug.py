"""Sparkplug B, with payloads that sparkplug-payload has encoded."""

import gzip
import json
import sys
import threading
import time

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.publish import single

from gasledger.drivers.devices import sparkplug
from gasledger.drivers.devices.protocols import readers
from gasledger.drivers.devices.reader import Link
from gasledger.ingest.devices.sparkplug import metrics_of, parse_payload, payload_class
from gasledger.intake.messages import read_messages
from gasledger.intake.remarks import Account
from gasledger.station.site.folder import SiteFolder
from gasledger.store.queue.spool import append_messages
from gasledger.store.workspace import Workspace
from tests.devices import add_device, health, steps, stored
from tests.peers import SparkplugEncoder
from tests.servers import HOST, Mosquitto, free_port
from tests.sites import FLOW_STATION
from tests.watching import START, Watch, configure

STATION = (
    FLOW_STATION.replace('"1 min"', '"1 min"\nheld_for = "24 h"')
    + 'held_for = "24 h"\n[runs.A.temperature]\nheld_for = "24 h"\n'
)
KEYS = """
group = "plant"
node = "gateway"
device = "fc"
metrics.flow = { metric = "Line/FT", unit = "m3/h" }
metrics.pressure = { metric = "Line/PT", unit = "bar" }
metrics.temperature = { metric = "Line/TT", unit = "degC" }
"""
ALIASES = {"Line/FT": 1, "Line/PT": 2, "Line/TT": 3}


@pytest.fixture(scope="module")
def encode():
    with SparkplugEncoder() as encoder:
        yield encoder


class Gateway:
    """An edge node with one device. Times are minutes after `start`."""

    def __init__(self, encode, send, start):
        self._encode, self.send, self._start = encode, send, start
        self.seq, self.session, self.aliases, self.sent = 0, -1, ALIASES, []

    def stamp(self, minute):
        return round((self._start + 60 * minute) * 1000)

    def say(self, kind, minute, metrics, device="/fc", *, lost=False):
        payload = self._encode({"timestamp": self.stamp(minute), "seq": self.seq, "metrics": metrics})
        self.seq = (self.seq + 1) % 256
        if not lost:
            self.sent.append((f"spBv1.0/plant/{kind}/gateway{device}", payload))
            self.send(*self.sent[-1])

    def will(self, session):
        metrics = [{"name": "bdSeq", "type": "UInt64", "value": session}]
        return "spBv1.0/plant/NDEATH/gateway", self._encode({"timestamp": self.stamp(0), "metrics": metrics})

    def born(self, minute, flow):
        self.seq, self.session = 0, self.session + 1
        self.say("NBIRTH", minute, [{"name": "bdSeq", "type": "UInt64", "value": self.session}], "")
        # A birth gives the time of each value's last change.
        metrics = [
            {"name": name, "alias": self.aliases[name], "type": "Double", "value": value, "timestamp": self.stamp(-999)}
            for name, value in zip(ALIASES, (flow, 50, 10), strict=True)
        ]
        self.say("DBIRTH", minute, metrics)

    def flow(self, minute, value, *, lost=False, **more):
        metric = {"alias": self.aliases["Line/FT"], "type": "Double", "value": value, "timestamp": self.stamp(minute)}
        self.say("DDATA", minute, [metric | more], lost=lost)


class Bench:
    """The reader without a broker, and with a clock that the test moves."""

    def __init__(self, site, encode, monkeypatch):
        (site.station(STATION).root / "gasledger.toml").write_text(
            f'[[brokers]]\nurl = "mqtt://{HOST}:{free_port()}"\n'
        )
        self.site, self.seconds, self.link = add_device(site, KEYS, kind="sparkplug"), 0, None
        monkeypatch.setattr(sparkplug, "time", self)
        self.gateway = Gateway(encode, self.hear, START.timestamp())
        self.restart()

    def monotonic(self):
        return self.seconds

    def restart(self):
        self.commit()
        (self.reader,) = readers(SiteFolder(self.site.root))
        self.link = Link(self.reader.device, self.link and json.loads(json.dumps(self.link.memory)))
        self.reader.lose(self.link)

    def hear(self, topic, payload, retained=False):
        self.reader.hear(self.link, topic, payload, retained=retained)

    def wait(self, minutes):
        self.seconds += 60 * minutes
        self.reader.tick(self.link)

    def commit(self):
        if self.link:
            with Workspace(self.site.root) as workspace:
                append_messages(workspace.database, [("s", message) for message in self.link.messages])
            self.link.messages = []

    def flows(self):
        """The minutes at which the flow changes, each with its new value."""
        self.commit()
        self.result, changes = self.site.command("run"), []
        for instant, value in stored(self.site, "flow", 3600).items():
            if not changes or changes[-1][1] != value:
                changes.append((round((instant / 1e6 - START.timestamp()) / 60, 2), value))
        return changes


@pytest.fixture
def bench(site, encode, monkeypatch):
    return Bench(site, encode, monkeypatch)


def test_a_value_stands_while_its_node_is_alive_and_no_longer(bench):
    gateway = bench.gateway
    gateway.born(0, 100)
    bench.wait(30)
    gateway.flow(30, 200)
    bench.wait(60)
    bench.hear(*gateway.will(0))
    bench.wait(30)
    assert bench.link.problem == "its node has died"
    gateway.aliases = {"Line/FT": 3, "Line/PT": 1, "Line/TT": 2}
    gateway.born(120, 200)
    bench.hear(*gateway.will(0))
    gateway.flow(150, 300)
    bench.wait(31)
    assert bench.flows() == [(0, 100), (30, 200), (90, None), (120, 200), (150, 300)]
    first, second, third, *_ = bench.site.volumes()
    assert [(row["actual_volume_m3"], row["quality"]) for row in (first, third)] == [
        (150, "measured"),
        (250, "measured"),
    ]
    assert second["quality"] != "measured"
    assert "conflict" not in {event["kind"] for event in bench.site.rows("events")}
    bench.site.ok("audit", "verify")


@pytest.mark.slow
def test_a_device_may_die_alone_and_other_devices_only_count_in_the_sequence(bench):
    gateway = bench.gateway
    gateway.born(0, 100)
    for n in range(300):
        gateway.say("DDATA", n / 100, [{"alias": 1, "type": "Double", "value": 7}], "/other")
    gateway.say("DDEATH", 5, [], "/other")
    gateway.say("DDEATH", 10, [])
    bench.wait(10)
    assert (bench.link.events, bench.link.problem, bench.flows()) == ([], "it has died", [(0, 100), (10, None)])


def test_a_gap_in_the_sequence_takes_back_what_was_taken_to_stand(bench):
    gateway = bench.gateway
    gateway.born(0, 100)
    gateway.flow(5, 110)
    gateway.flow(10, 500, lost=True)
    bench.wait(15)
    bench.flows()
    gateway.flow(20, 120)
    assert [(event.kind, event.cause[-10:]) for event in bench.link.events] == [("device_loss", "at least 1")]
    assert bench.link.problem.endswith("missed: pressure, temperature")
    assert bench.flows() == [(0, 100), (5, 110), (5, None), (20, 120)]


def test_historical_metrics_fill_an_outage_and_are_not_the_present_value(bench):
    gateway = bench.gateway
    gateway.born(0, 100)
    bench.wait(10)
    bench.hear(*gateway.will(0))
    gateway.born(40, 140)
    for minute in (20, 30):
        gateway.flow(41, 100 + minute, isHistorical=True, timestamp=gateway.stamp(minute))
    bench.wait(10)
    assert bench.flows() == [(0, 100), (10, None), (20, 120), (30, 130), (40, 140)]


@pytest.mark.parametrize(
    ("away", "lost", "expected"),
    [(1, False, [(6, 120)]), (60, False, [(5, None), (65, 120)]), (1, True, [(5, None), (6, 120)])],
)
@pytest.mark.slow
def test_aliases_outlast_a_restart_and_values_do_if_nothing_was_missed(bench, away, lost, expected):
    gateway = bench.gateway
    gateway.born(0, 100)
    bench.wait(5)
    bench.restart()
    if lost:
        gateway.flow(5.5, 500, lost=True)
    gateway.flow(5 + away, 120)
    bench.wait(5)
    assert [change for change in bench.flows() if change[1] != 100] == expected
    assert (list(stored(bench.site, "pressure").values())[-1] is None) == lost


@pytest.mark.slow
def test_a_connection_may_have_been_dead_before_that_was_noticed(bench):
    bench.gateway.born(0, 100)
    bench.gateway.flow(9, 500, lost=True)
    bench.wait(10)
    bench.reader.lose(bench.link, 120)
    bench.gateway.flow(11, 120)
    assert bench.flows() == [(0, 100), (8, None), (11, 120)]


def test_messages_that_come_again_change_nothing(bench):
    gateway = bench.gateway
    gateway.born(0, 100)
    gateway.flow(10, 110)
    gateway.aliases = {"Line/FT": 3, "Line/PT": 1, "Line/TT": 2}
    gateway.born(20, 120)
    gateway.flow(30, 130)
    bench.flows()
    bench.site.deliver("correction.csv", "timestamp,flow [m3/h]\n2025-01-10T06:30:00Z,135\n")
    before = bench.flows()
    for message in gateway.sent:
        bench.hear(*message)
    assert (bench.flows(), bench.link.events, bench.link.problem) == (before, [], None)
    assert before[-1] == (30, 135)
    assert steps(stored(bench.site, "pressure")) == [5e6, None, 5e6]


@pytest.mark.slow
def test_a_birth_that_another_host_has_asked_for_interrupts_nothing(bench):
    bench.gateway.born(0, 100)
    bench.wait(10)
    bench.gateway.session -= 1
    bench.gateway.born(10, 110)
    assert bench.flows() == [(0, 100), (10, 110)]


@pytest.mark.slow
def test_a_node_may_have_the_metrics_itself(bench):
    settings = bench.site.root / "gasledger.toml"
    settings.write_text(settings.read_text().replace('device = "fc"', ""))
    bench.restart()
    for session, minute in enumerate((0, 10)):
        bench.gateway.seq = 0
        values = {"bdSeq": session, "Line/FT": 100 + minute}
        bench.gateway.say("NBIRTH", minute, [{"name": k, "type": "Int32", "value": v} for k, v in values.items()], "")
        bench.gateway.say("NDATA", minute + 1, [{"name": "Line/FT", "type": "Int32", "value": -minute}], "")
        bench.wait(9)
    assert bench.flows() == [(0, 100), (1, 0), (10, None), (10, 110), (11, -10)]
    assert "its birth has no metric 'Line/PT'" in bench.link.problem


def test_a_retained_birth_does_not_show_that_its_node_is_alive(bench):
    bench.gateway.send = lambda *message: bench.hear(*message, retained=True)
    bench.gateway.born(0, 100)
    bench.wait(60)
    assert bench.flows() == [(0, 100), (0, None)]


def test_an_alias_without_a_birth_and_rubbish_are_kept_and_set_aside(bench):
    bench.gateway.flow(0, 100)
    assert "no birth has been heard" in bench.link.problem
    assert bench.flows() == []
    assert "alias 1 cannot be told without the node's birth" in bench.result.err
    bench.hear("spBv1.0/plant/DDATA/gateway/fc", b"\xff\xff")
    bench.flows()
    assert "not a Sparkplug B payload" in bench.result.err


@pytest.mark.slow
def test_without_the_extra_messages_wait_and_are_not_set_aside(bench, monkeypatch):
    bench.gateway.born(0, 100)
    with monkeypatch.context() as patch:
        patch.setitem(sys.modules, "google.protobuf.message", None)
        assert bench.flows() == []
        assert "pip install '.[sparkplug]'" in bench.result.err
    assert (bench.flows(), bench.result.status) == ([(0, 100)], 0)


def test_every_kind_of_value(encode):
    quality = {"Quality": {"type": "Int32", "value": 500}}
    values = {"Int8": -5, "Int16": -300, "Int32": -70000, "Int64": -(2**40), "UInt16": 65535, "UInt32": 2**32 - 1}
    values |= {"UInt64": 2**50, "Float": 1.5, "Double": 0.1, "Boolean": True}
    metrics = [{"name": kind, "type": kind, "value": value} for kind, value in values.items()]
    bad = [{"type": "String", "value": "5"}, {"type": "Double", "value": None}]
    bad += [{"type": "Double", "value": 1, "properties": quality}]
    template = {"name": "Run", "type": "Template", "value": {"isDefinition": False, "metrics": metrics[-2:-1]}}
    plain = encode({"timestamp": 5, "metrics": [*metrics, *bad, template]})
    for payload in (plain, payload_class()(uuid="SPBV1.0_COMPRESSED", body=gzip.compress(plain)).SerializeToString()):
        found = metrics_of(parse_payload(payload), {}, {})
        assert [metric.value for metric in found] == [*values.values(), None, None, None, None, 0.1]
        assert (found[-1].name, found[-1].time) == ("Run/Double", 5000)


@pytest.mark.slow
def test_no_payload_stops_the_stream(bench):
    bench.gateway.born(0, 100)
    bench.gateway.flow(1, 110)
    spec = SiteFolder(bench.site.root).load_station("s").read_spec

    @settings(derandomize=True, deadline=None, database=None, max_examples=200)
    @given(st.sampled_from(bench.gateway.sent), st.dictionaries(st.integers(0, 120), st.integers(0, 255), max_size=3))
    def hear(message, changes):
        bench.link.messages = []
        bench.hear(message[0], bytes(changes.get(n, byte) for n, byte in enumerate(message[1])))
        json.dumps(bench.link.memory)
        read_messages(bench.link.messages[:3], spec, Account())

    hear()


@pytest.mark.slow
def test_through_a_broker_with_a_real_will_and_watch_killed(site, encode, new_postgres_database):
    site.station(STATION).use_database(new_postgres_database())
    heard = []
    with Mosquitto() as broker:
        configure(site, broker)
        add_device(site, KEYS, kind="sparkplug")
        node, began = Client(CallbackAPIVersion.VERSION2), time.time()
        gateway = Gateway(encode, lambda *message: node.publish(*message).wait_for_publish(), began)
        node.will_set(*gateway.will(0), qos=1)
        node.on_message = lambda _client, _data, message: heard.append(message.topic)
        node.connect(HOST, broker.port)
        node.subscribe("#")
        node.loop_start()

        def minute():
            return (time.time() - began) / 60

        with Watch(site) as watch:
            watch.logged("subscribed")
            gateway.born(minute(), 100)
            gateway.flow(minute(), 110)
            watch.until(lambda: watch.received() == 3 and health(site)["state"] == "ok")
            assert abs(health(site)["clock_offset_s"]) < 60
        with Watch(site) as watch:
            watch.logged("subscribed")
            gateway.flow(minute(), 120)
            watch.until(lambda: watch.received() >= 1 and health(site)["state"] == "ok")
            node.loop_stop()
            node.socket().close()
            watch.until(lambda: health(site)["problem"] == "its node has died")
            watch.stop()
        assert not [topic for topic in heard if "CMD" in topic or "STATE" in topic]
        assert steps(stored(site, "flow", 3600)) == [100, 110, 120, None]
        site.ok("audit", "verify")

        gateway.send = lambda *message: single(*message, retain=True, hostname=HOST, port=broker.port)
        birth = threading.Timer(0.5, gateway.born, [minute(), 130])
        birth.start()
        assert "Line/FT = 130.0  130 m3/h" in site.command("probe", "d").out
        birth.join()
