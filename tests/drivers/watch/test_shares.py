"""Several `watch` processes at one site."""

import subprocess
import sys
from contextlib import ExitStack

import pytest

from gasledger.drivers.devices.protocols import readers
from gasledger.drivers.watch.shares import Share
from gasledger.station.site.folder import SiteFolder
from gasledger.store.queue.claims import Claims
from gasledger.store.workspace import Workspace
from tests.devices import add_device
from tests.servers import Postgres, wait_for
from tests.watching import Watch, batch_volumes, configure, publish, record, settled

SHARES = '[watch.shares]\nnorth = ["n*"]\nrest = ["*"]'
FLOW = 'registers.flow = { address = 0, type = "float32", unit = "m3/h" }'
METRIC = 'metrics.flow = { metric = "FT", unit = "m3/h" }'
CLAIMING = """
import sys
from gasledger.store.queue.claims import Claims
from gasledger.store.workspace import Workspace
claims = Claims(Workspace(sys.argv[1]).database)
print(*claims.take(["a"]), flush=True)
sys.stdin.read()
"""


def test_each_station_topic_and_device_has_one_share(site):
    brokers = (
        '[[brokers]]\nurl = "mqtt://127.0.0.1:1"\ntopics = { "plant/#" = "s" }\n'
        '[[brokers]]\nurl = "mqtt://127.0.0.1:2"\nshare = "north"\n'
    )
    configure(site.station().station(station="n1").station(station="n#"), watch=f"{SHARES}\n{brokers}")
    add_device(site, f'url = "tcp://127.0.0.1:1"\n{FLOW}', "polled")
    for port in (1, 2):
        keys = f'broker = "127.0.0.1:{port}"\ngroup = "g"\nnode = "n{port}"\n{METRIC}'
        add_device(site, keys, f"heard{port}", "sparkplug")
    folder = SiteFolder.find(site.root)
    common, own = folder.settings.brokers
    north, rest = Share.find(folder, "north"), Share.find(folder, "rest")
    assert (north.client_id(common), north.topic_filters(common)) == ("gasledger-north", ["gasledger/n1/#"])
    assert (rest.client_id(common), rest.topic_filters(common)) == ("gasledger-rest", ["plant/#", "gasledger/s/#"])
    assert (north.client_id(own), north.topic_filters(own), rest.hears(own)) == ("gasledger", ["gasledger/#"], False)
    devices = [[reader.device.name for reader in readers(folder) if share.reads(reader)] for share in (north, rest)]
    assert devices == [["heard2"], ["polled", "heard1"]]


@pytest.mark.parametrize(
    ("settings", "options", "cause"),
    [
        (SHARES, (), "give --share with one of north, rest"),
        (SHARES, ("--share", "nort"), "no share 'nort'; did you mean 'north'"),
        ("", ("--share", "north"), "name them under [watch.shares]"),
        (f'{SHARES}\n[[brokers]]\nurl = "mqtt://127.0.0.1:1"\nshare = "x"', ("--share", "north"), "no share 'x'"),
        ('[watch.shares]\n"a b" = ["*"]', ("--share", "a b"), "watch.shares"),
    ],
)
def test_a_mistake_in_the_shares_is_refused_at_once(site, settings, options, cause):
    configure(site, watch=settings)
    result = site.command("watch", *options)
    assert result.status == 1
    assert cause in result.err


@pytest.mark.slow
def test_a_claim_ends_with_its_process(any_site):
    command, pipes = (
        [sys.executable, "-c", CLAIMING, any_site.root],
        dict.fromkeys(("stdin", "stdout"), subprocess.PIPE),
    )
    with Workspace(any_site.root) as workspace, subprocess.Popen(command, **pipes) as other:
        assert other.stdout.readline() == b"a\n"
        claims = Claims(workspace.database)
        assert claims.take(["a", "b"]) == {"b"}
        other.kill()
        wait_for(lambda: claims.take(["a", "b"]) == {"a", "b"}, "the claim")
        claims.release()


def send(broker, stations, minutes):
    for station in stations:
        publish(broker, map(record, minutes), f"gasledger/{station}/meter")


def assert_whole(site, watch, stations, expected):
    def is_whole(station):
        rows = site.volumes("hour", "--station", station, run=None, exact=True)
        return [row | {"station": "s"} for row in rows] == expected

    watch.until(lambda: settled(site) and all(map(is_whole, stations)), "the volumes of one run")
    assert site.rows("events") == []
    site.ok("audit", "verify")


@pytest.mark.slow
def test_a_killed_watch_loses_nothing_and_a_standby_takes_over(site, broker, tmp_path):
    with Postgres() as postgres, ExitStack() as stack:
        site.use_database(postgres.url())
        configure(site.station().station(station="n1"), broker, watch=f'quiet = "1 s"\n{SHARES}')
        north, rest = (stack.enter_context(Watch(site, "--share", name)) for name in ("north", "rest"))
        north.logged("subscribed"), rest.logged("subscribed")
        standby = stack.enter_context(Watch(site, "--share", "north"))
        standby.logged("standing_by", 2)
        assert not standby.workers()

        send(broker, ["n1", "s"], range(600))
        north.until(north.received)
        north.kill()
        send(broker, ["n1", "s"], range(600, 900))
        standby.logged("taken_over", 2)
        rest.until(lambda: rest.received() == 900)
        assert {line.get("station") for line in rest.events("stored")} <= {"s"}

        # Each must claim its duties again, and a station that is added is subscribed to.
        postgres.stop()
        postgres.start()
        site.station(station="n2")
        standby.until(lambda: "gasledger/n2/#" in standby.text())
        send(broker, ["n2"], range(900))
        assert_whole(site, standby, ["n1", "n2", "s"], batch_volumes(tmp_path / "batch", 900))


@pytest.mark.slow
def test_a_station_moves_to_another_share_without_a_gap_or_lasting_repeats(
    site, broker, tmp_path, new_postgres_database
):
    site.station().station(station="n1").station(station="stray").use_database(new_postgres_database())
    configure(site, broker, watch='quiet = "1 s"\n[watch.shares]\na = ["s", "n1"]\nb = []')
    with Watch(site, "--share", "a") as giver:
        giver.until(lambda: len(site.sql("SELECT * FROM subscriptions")) == 2)
        assert "station stray is in none of watch.shares" in giver.logged("refused")["message"]
    settings = site.root / "gasledger.toml"
    settings.write_text(settings.read_text().replace('["s", "n1"]\nb = []', '["s", "stray"]\nb = ["n1"]'))
    with Watch(site, "--share", "a") as giver:
        giver.logged("subscribed")
        send(broker, ["n1"], range(30))
        giver.until(lambda: giver.received() == 30)
        with Watch(site, "--share", "b") as taker:
            assert "gasledger/n1/#" in giver.logged("unsubscribed")["message"]
            send(broker, ["n1"], range(30, 60))
            assert_whole(site, taker, ["n1"], batch_volumes(tmp_path / "batch", 60))
            assert (giver.received(), taker.received()) == (30, 30)
