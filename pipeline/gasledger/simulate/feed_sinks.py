"""Where a feed's readings go: files in the inbox, or messages to a broker."""

import json
import tempfile
import time
from pathlib import Path
from typing import Any

import pyarrow as pa
from paho.mqtt.reasoncodes import ReasonCode
from pyarrow import fs

from gasledger.drivers.mqtt import make_client
from gasledger.errors import GasledgerError
from gasledger.simulate.feed import Tables
from gasledger.simulate.recordings import write_csv
from gasledger.station.calendar import to_datetime
from gasledger.station.site.folder import SiteFolder
from gasledger.station.site.streaming import Broker

_IN_FLIGHT = 1000
_PATIENCE_S = 120


class FileSink:
    def __init__(self, folder: SiteFolder) -> None:
        self._folder = folder

    def send(self, station: str, start: int, tables: Tables, *, again: bool = False) -> None:
        for kind, table in tables.items():
            self._write(station, f"{kind}_{to_datetime(start):%Y%m%dT%H%M%SZ}{'_again' if again else ''}.csv", table)

    def send_malformed(self, station: str, start: int) -> None:
        self.send(station, start, {"garbled": pa.table({"neither": ["x"], "nor": ["y"]})})

    def _write(self, station: str, name: str, table: pa.Table) -> None:
        if self._folder.remote_inbox is None:
            write_csv(table, self._folder.inbox(station) / name)
            return
        filesystem, root = self._folder.remote_inbox
        with tempfile.TemporaryDirectory() as scratch:
            write_csv(table, path := Path(scratch, name))
            fs.copy_files(str(path), f"{root}/{station}/{name}", fs.LocalFileSystem(), filesystem)

    def close(self) -> None:
        pass


def payloads(tables: Tables) -> list[tuple[str, bytes]]:
    """A message for each row, in order of time, with the last level of its topic."""
    messages = []
    for kind, table in tables.items():
        seconds = table["timestamp"].cast(pa.int64()).to_pylist()
        for second, row in zip(seconds, table.drop_columns("timestamp").to_pylist(), strict=True):
            stamp = time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime(second))
            messages.append((second, kind, json.dumps({"timestamp": stamp, **row}, separators=(",", ":")).encode()))
    return [(kind, payload) for _, kind, payload in sorted(messages, key=lambda message: message[0])]


class BrokerSink:
    """Publishes at QoS 1. paho connects again by itself, and then repeats what was not acknowledged."""

    def __init__(self, broker: Broker, site_root: Path) -> None:
        self._broker, self._client = broker, make_client(broker, site_root)
        self._refusal: str | None = None
        self._sent = self._acknowledged = 0
        self._client.on_connect, self._client.on_publish = self._on_connect, self._on_publish
        try:
            self._client.connect(*broker.address)
        except OSError as error:
            raise GasledgerError(f"broker {broker}: {error.strerror or error}") from None
        self._client.loop_start()

    def _on_connect(self, _client: Any, _data: Any, _flags: Any, reason: ReasonCode, _properties: Any) -> None:
        if reason.is_failure:
            self._refusal = f"it refuses the connection: {reason}"

    def _on_publish(self, _client: Any, _data: Any, _id: int, reason: ReasonCode, _properties: Any) -> None:
        self._acknowledged += 1
        if reason.is_failure:
            self._refusal = f"it refuses a message: {reason}"

    def send(self, station: str, start: int, tables: Tables, *, again: bool = False) -> None:
        for kind, payload in payloads(tables):
            self._publish(f"{station}/{kind}", payload)

    def send_malformed(self, station: str, start: int) -> None:
        self._publish(f"{station}/meter", f'{{"timestamp": "{to_datetime(start):%Y-%m-%dT%H:%M}'.encode())

    def _publish(self, topic: str, payload: bytes) -> None:
        self._wait_until(_IN_FLIGHT)
        self._sent += 1
        self._client.publish(f"{self._broker.prefix}/{topic}", payload, qos=1)

    def _wait_until(self, unacknowledged: int) -> None:
        deadline = time.monotonic() + _PATIENCE_S
        while self._refusal or self._sent - self._acknowledged > unacknowledged:
            if self._refusal or time.monotonic() > deadline:
                raise GasledgerError(f"broker {self._broker}: {self._refusal or 'it does not answer'}")
            time.sleep(0.01)

    def close(self) -> None:
        self._wait_until(0)
        self._client.disconnect()
        self._client.loop_stop()
