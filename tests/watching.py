"""Runs `gasledger watch` as a process of its own, and publishes to it."""

import json
import signal
import subprocess
import sys
import urllib.request
from contextlib import suppress
from datetime import datetime, timedelta

import psutil
from paho.mqtt.publish import multiple

from gasledger.station.calendar import now
from gasledger.store.queue.spool import Message, append_messages
from gasledger.store.workspace import Workspace
from tests.servers import HOST, free_port, wait_for
from tests.sites import SiteUnderTest, flow_table

GASLEDGER = [sys.executable, "-m", "gasledger"]
START = datetime.fromisoformat("2025-01-10T06:00:00Z")


def flow_at(minute):
    return 1000 + minute % 97


def record(minute, **changes):
    """A reading of FLOW_STATION, some minutes after START."""
    stamp = (START + timedelta(minutes=minute)).isoformat()
    values = {"flow [m3/h]": flow_at(minute), "pressure [kPa]": 5000, "temperature [degC]": 10}
    return {"timestamp": stamp, **values, **changes}


def volume(minutes):
    """The actual volume of `record` over these minutes."""
    return sum(map(flow_at, minutes)) / 60


def batch_volumes(root, minutes):
    """The hourly volumes that one `gasledger run` gives for the first minutes of `record`."""
    site = SiteUnderTest(root).station()
    site.deliver("all.csv", flow_table(minutes=minutes, flow=flow_at))
    site.run()
    return site.volumes(run=None, exact=True)


def configure(site, broker=None, *, watch="", top="", user="", settings=""):
    """Adds to any database setting."""
    path = site.root / "gasledger.toml"
    text = (path.read_text() if path.exists() else "") + f"{top}\n[watch]\n{watch}\n"
    if broker:
        scheme = "mqtts" if broker.tls else "mqtt"
        text += f'[[brokers]]\nurl = "{scheme}://{user and user + "@"}{HOST}:{broker.port}"\n{settings}\n'
    path.write_text(text)


def publish(broker, payloads, topic="gasledger/s", **login):
    """Returns once the broker has acknowledged them all."""
    multiple([(topic, encoded(payload), 1, False) for payload in payloads], HOST, broker.port, **login)


def settled(site):
    """Whether all that has arrived is in the ledger and published."""
    tables = ("spool", "pending", "provisional", "unpublished")
    return not site.sql(" UNION ".join(f"SELECT station FROM {table}" for table in tables))


class Watch:
    def __init__(self, site, *arguments):
        self.port = free_port()
        self._log = site.root.parent / f"watch-{self.port}.log"
        command = [*GASLEDGER, "watch", "--site", site.root, "--metrics", str(self.port), *arguments]
        with self._log.open("wb") as log:
            self.process = subprocess.Popen(command, stderr=log)

    def text(self):
        return self._log.read_text()

    def events(self, name):
        """Every line must be JSON, so a traceback fails the test."""
        lines = [json.loads(line) for line in self.text().split("\n")[:-1]]
        assert not any("traceback" in line for line in lines), self.text()
        return [line for line in lines if line["event"] == name]

    def until(self, condition, what="a condition"):
        def holds():
            assert self.process.poll() is None, self.text()
            return condition()

        return wait_for(holds, lambda: f"{what}:\n{self.text()}")

    def logged(self, name, count=1):
        return self.until(lambda: self.events(name)[count - 1 :], name)[0]

    def metrics(self):
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        with direct.open(f"http://{HOST}:{self.port}/metrics") as answer:
            lines = answer.read().decode().splitlines()
        return {name: float(value) for name, _, value in (line.rpartition(" ") for line in lines if line[0] != "#")}

    def received(self):
        return sum(value for name, value in self.metrics().items() if name.startswith("gasledger_messages_total"))

    def children(self):
        return psutil.Process(self.process.pid).children()

    def workers(self):
        return [child for child in self.children() if "spawn_main" in " ".join(child.cmdline())]

    def stop(self):
        self.process.send_signal(signal.SIGTERM)
        assert self.process.wait(90) == 0, self.text()
        assert self.events("stopped")

    def kill(self):
        if self.process.poll() is None:
            for each in (*self.children(), self.process):
                with suppress(psutil.NoSuchProcess):
                    each.kill()
            self.process.wait()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.kill()


def spool(site, payloads, topic="gasledger/s", station="s"):
    """As if `watch` had received and acknowledged them."""
    with Workspace(site.root) as workspace:
        messages = [(station, Message(topic, now(), encoded(payload))) for payload in payloads]
        append_messages(workspace.database, messages)


def encoded(payload):
    return payload if isinstance(payload, bytes) else json.dumps(payload).encode()
