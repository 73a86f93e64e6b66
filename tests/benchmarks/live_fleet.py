"""Stations of two four-path runs that publish at 1 Hz, at next to no cost to the machine."""

import os
import socket
import threading
import time
from collections import defaultdict
from dataclasses import replace
from datetime import datetime

from gasledger.core.instants import SECOND
from gasledger.simulate.feed_sinks import payloads
from gasledger.simulate.recordings import recordings
from gasledger.simulate.station import SyntheticStation
from tests.servers import HOST

# So many stations differ in their gas and flow, and in the tenth of the second at which they sample.
KINDS = 10


class LiveFleet:
    """Its messages are made beforehand, for the seconds from `first` to `last`."""

    def __init__(self, count, gas_day_start, first, last):
        model = SyntheticStation(
            "", sample_period_s=1, condition_period_s=1, timezone="UTC", gas_day_start=gas_day_start
        )
        self.kinds = [replace(model, id=f"kind{number}") for number in range(min(KINDS, count))]
        self.ids = [f"s{number:04}" for number in range(count)]
        self._last, self._messages = last, defaultdict(list)
        for number, kind in enumerate(self.kinds):
            for level, payload in payloads(recordings(kind, first * SECOND, last * SECOND)):
                second = int(datetime.fromisoformat(payload[14:34].decode()).timestamp())
                self._messages[number, second].append((level, payload.replace(b'Z"', b'.%d00Z"' % number)))

    def messages(self, number, second):
        """The topics and payloads of one station."""
        return [(f"gasledger/{self.ids[number]}/{level}", p) for level, p in self._messages[number % KINDS, second]]

    def publish(self, port, start):
        """In a process of its own, whose id is returned. It is late only if it starts late."""
        if child := os.fork():
            return child
        try:
            self._publish(socket.create_connection((HOST, port)), start)
        finally:
            os._exit(0)

    def _publish(self, link, start):
        # paho would take a third of a core. This is MQTT 3.1.1 at QoS 1, with no keep-alive.
        link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        link.sendall(_packet(0x10, _text("MQTT") + b"\x04\x02\0\0" + _text("fleet")))
        threading.Thread(target=lambda: all(iter(lambda: link.recv(1 << 16), b"")), daemon=True).start()
        sent = 0
        for second in range(start, self._last):
            for kind in range(KINDS):
                packets = []
                for number in range(kind, len(self.ids), KINDS):
                    for topic, payload in self.messages(number, second):
                        sent += 1
                        packets.append(_packet(0x32, _text(topic) + (sent % 65535 + 1).to_bytes(2) + payload))
                time.sleep(max(second + kind / KINDS - time.time(), 0))
                link.sendall(b"".join(packets))
        time.sleep(60)


def _text(text):
    return len(text).to_bytes(2) + text.encode()


def _packet(kind, body):
    size = len(body)
    return bytes([kind, size] if size < 128 else [kind, size % 128 + 128, size // 128]) + body
