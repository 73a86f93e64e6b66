"""OPC UA, against node-opcua."""

import json
import shutil
import signal
import time

import pytest

from tests.devices import add_device, following, health, spooled, steps, stored
from tests.peers import NodeOpcUa
from tests.servers import HOST, free_port, wait_for
from tests.watching import Watch

NODES = """
nodes.flow = { node = "nsu=urn:plant;s=FT", unit = "m3/h" }
nodes.pressure = { node = "ns=2;s=PT", unit = "bar" }
nodes.temperature = { node = "ns=2;s=TT", unit = "K" }
"""


@pytest.fixture(scope="module")
def running_server():
    with NodeOpcUa() as server:
        yield server


@pytest.fixture
def server(running_server):
    for name, value in {"FT": 100, "PT": 50, "TT": 283}.items():
        running_server.set(name, value)
    time.sleep(0.2)
    return running_server


def unsecured(site, server, nodes=NODES):
    return add_device(site.station(), f'url = "opc.tcp://{HOST}:{server.port}"\nsecurity = "none"{nodes}', kind="opcua")


def has_said(site, text):
    return any(text.encode() in row["payload"] for row in site.sql("SELECT payload FROM spool"))


def change(server, *values):
    """The flow's source times, in microseconds."""
    times = []
    for value in values:
        time.sleep(0.01)
        times.append(server.set("FT", value) * 1000)
    return times


@pytest.mark.slow
def test_values_come_with_their_source_time_and_status(site, server):
    with following(unsecured(site, server)):
        wait_for(lambda: health(site)["state"] == "ok" and spooled(site), "the subscription")
        assert abs(health(site)["clock_offset_s"]) < 30
        (first,) = change(server, 110)
        wait_for(lambda: has_said(site, "110.0"), "the change")
        doubted = server.set("FT", 111, status="UncertainLastUsableValue") * 1000
        wait_for(lambda: health(site)["problem"] == "flow: its status is UncertainLastUsableValue", "the status")
    site.run()
    flows = stored(site, "flow", 3600)
    assert (steps(flows), flows[first], flows[doubted]) == ([100, 110, None], 110, None)
    assert steps(stored(site, "pressure")) == [5e6, None]
    site.ok("audit", "verify")


@pytest.mark.slow
def test_history_fills_the_time_for_which_watch_was_dead_and_undoes_no_correction(site, server):
    unsecured(site, server)
    with Watch(site) as watch:
        watch.until(lambda: health(site)["state"] == "ok")
        (first,) = change(server, 101)
        watch.until(lambda: has_said(site, "101.0") or 101 in stored(site, "flow", 3600).values())
        time.sleep(2)
    missed = change(server, *range(102, 140))
    site.deliver("correction.csv", f"timestamp,flow [m3/h]\n{first // 1000},120.5\n")
    site.run()
    with following(site):
        wait_for(
            lambda: health(site)["state"] == "ok" and has_said(site, "139.0") and has_said(site, "283.0"), "history"
        )
    site.run()
    flows = stored(site, "flow", 3600)
    assert [flows[instant] for instant in (first, *missed)] == [120.5, *range(102, 140)]
    assert None not in list(flows.values())[:-1]
    assert steps(stored(site, "pressure")) == [5e6, None]
    assert steps(stored(site, "temperature")) == [283, None, 283, None]
    assert [event["channel"] for event in site.rows("events") if event["kind"] == "device_loss"] == ["temperature"]
    site.ok("audit", "verify")


@pytest.mark.slow
def test_a_long_history_comes_in_pages_and_may_be_interrupted(site, server):
    with following(unsecured(site, server)):
        wait_for(lambda: health(site)["state"] == "ok", "the subscription")
    first = time.time_ns() // 10**6
    missed = {server.set("FT", 1000 + n, first + n) * 1000: 1000 + n for n in range(2500)}
    time.sleep(3)
    for value in ("1001.0", "3499.0"):
        with following(site):
            wait_for(lambda value=value: has_said(site, value), "the history")
    site.run()
    flows = stored(site, "flow", 3600)
    assert [flows.get(instant) for instant in missed] == list(missed.values())
    assert None not in [value for instant, value in flows.items() if instant < max(missed)]


@pytest.mark.slow
def test_no_value_stands_while_the_server_is_dead(site, server):
    with following(unsecured(site, server)):
        wait_for(lambda: health(site)["state"] == "ok" and spooled(site), "the subscription")
        server.stop(signal.SIGKILL)
        killed = time.time() * 1e6
        wait_for(lambda: health(site)["state"] == "failing", "the loss")
        restarted = time.time() * 1e6
        server.start()
        wait_for(lambda: health(site)["state"] == "ok", "the next subscription")
        change(server, 150)
        wait_for(lambda: has_said(site, "150.0"), "the change")
    site.run()
    flows = stored(site, "flow", 3600)
    assert steps(flows) == [100, None, 100, 150, None]
    assert [value for instant, value in flows.items() if instant < restarted][-1] is None
    assert not [instant for instant in flows if killed < instant < restarted]


@pytest.mark.slow
def test_each_side_must_trust_the_other_and_the_password_comes_from_the_environment(site, server, monkeypatch):
    def probe(more=""):
        (site.root / "gasledger.toml").write_text("")
        keys = f'url = "opc.tcp://meter@{HOST}:{server.port}"\n{more}{NODES}'
        return add_device(site.station(), keys, kind="opcua").command("probe", "d", "--format=json")

    assert "GASLEDGER_OPCUA_PASSWORD is not set" in probe().err
    monkeypatch.setenv("GASLEDGER_OPCUA_PASSWORD", "s3cret")
    assert "certificate is not trusted" in probe().err
    assert "certificate is not trusted" in probe('server_certificate = "certificates/gasledger.der"').err
    assert (site.root / "certificates/gasledger-key.pem").stat().st_mode & 0o077 == 0
    (site.root / "certificates/offered/d.der").rename(site.root / "certificates/d.der")
    trusting = 'server_certificate = "certificates/d.der"'
    assert "the server must trust certificates/gasledger.der" in probe(trusting).err
    for rejected in server.folder.glob("pki/rejected/*"):
        shutil.move(rejected, server.folder / "pki/trusted/certs")
    server.stop()
    server.start()
    for keys in ("", 'security = "sign"', 'policy = "Aes128Sha256RsaOaep"', 'policy = "Aes256Sha256RsaPss"'):
        result = probe(f"{trusting}\n{keys}")
        assert result.status == 0, result.err
        assert [row["value"] for row in json.loads(result.out)] == [100, 50, 283]
    monkeypatch.setenv("GASLEDGER_OPCUA_PASSWORD", "s3cret-wrong")
    refused = probe(trusting)
    assert (refused.status, "AccessDenied" in refused.err, "s3cret" in refused.err) == (1, True, False)


@pytest.mark.slow
def test_a_node_that_the_server_lacks_costs_no_other(site, server):
    unsecured(site, server, NODES.replace("s=PT", "s=XT"))
    assert "BadNodeIdUnknown" in site.command("probe", "d").out
    with following(site):
        wait_for(lambda: health(site)["problem"] == "pressure: BadNodeIdUnknown" and has_said(site, "100.0"), "it")


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ('url = "opc.tcp://me:s3cret@127.0.0.1:PORT"', "with the password in password_env"),
        ('url = "opc.tcp://me@127.0.0.1:PORT"\npassword = "s3cret"', "password: unknown key"),
        ('url = "opc.tcp://me@127.0.0.1:PORT"\npassword_env = "s3cret"', "password_env names is not set"),
        ('url = "opc.tcp://me@127.0.0.1:PORT"\nsecurity = "none"', "needs a security other than"),
        ('url = "opc.tcp://127.0.0.1:PORT"\nserver_certificate = "gasledger.toml"', "is not a certificate"),
        ('url = "opc.tcp://127.0.0.1:PORT"\nnodes.status.node = "FT101"', "nodes.status: write an id such as"),
        ('url = "opc.tcp://127.0.0.1:PORT"\nsecurity = "none"', "Connection refused"),
    ],
)
def test_a_mistake_is_named_and_no_password_with_it(site, keys, cause, monkeypatch):
    monkeypatch.setenv("GASLEDGER_OPCUA_PASSWORD", "s3cret")
    result = add_device(site.station(), keys.replace("PORT", str(free_port())) + NODES, kind="opcua").command(
        "probe", "d"
    )
    assert (result.status, cause in result.err, "s3cret" in result.err) == (1, True, False), result.err
