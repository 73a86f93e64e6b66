"""Takes messages from one broker into the spool, and acknowledges them once that is committed.

One thread both reads and commits. While the database is slow nothing is read, so the rest waits at the broker and
memory is bounded; and no acknowledgement can go out on a later connection, where its number might mean another message.
"""

import logging
import threading
import time
from collections.abc import Sequence
from functools import lru_cache, partial
from typing import Any

from paho.mqtt.client import Client, ConnectFlags, MQTTMessage, topic_matches_sub
from paho.mqtt.enums import MQTTErrorCode
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode

from gasledger.drivers.devices.reader import Listener
from gasledger.drivers.mqtt import make_client
from gasledger.drivers.watch.devices import WatchedLink
from gasledger.drivers.watch.logs import Trouble, log
from gasledger.drivers.watch.metrics import Metrics
from gasledger.drivers.watch.shares import Share
from gasledger.drivers.watch.subscriptions import Subscriptions
from gasledger.errors import GasledgerError
from gasledger.station.calendar import now
from gasledger.station.site.streaming import Broker
from gasledger.store.database import Database
from gasledger.store.queue.spool import Message, spool_messages, spooling

_COMMIT_MESSAGES = 1000
_COMMIT_BYTES = 4 << 20
# Messages that trickle in share a commit.
_LINGER_S = 0.05
# A broker that sends nothing for this long has either no more, or a full in-flight window.
_SILENCE_S = 0.003
_TICK_S = 1.0
# paho gives a silent connection up after twice its keep-alive time.
_UNNOTICED_S = 120
_NEVER_EXPIRES = 0xFFFFFFFF
_LONGEST_ID = 100
_TOPICS_REMEMBERED = 100_000


def station_of(broker: Broker, topic: str) -> str:
    """A topic that names no station, as from a subscription of earlier settings, stands for itself."""
    mapped = next((station for pattern, station in broker.topics.items() if topic_matches_sub(pattern, topic)), None)
    if mapped is None and topic.startswith(f"{broker.prefix}/"):
        mapped = topic[len(broker.prefix) + 1 :].partition("/")[0]
    return (mapped or topic)[:_LONGEST_ID]


class Receiver:
    def __init__(self, broker: Broker, share: Share, metrics: Metrics, listeners: Sequence[Listener] = ()) -> None:
        self._broker, self._share, self._listeners = broker, share, listeners
        self._stop = threading.Event()
        self._links: dict[Listener, WatchedLink] = {}
        self._station_of = lru_cache(_TOPICS_REMEMBERED)(partial(station_of, broker))
        self._messages, self._connected = metrics.messages.labels(broker), metrics.connected.labels(broker)
        self._link = Trouble("broker_failed", f"broker {broker}", broker=str(broker))
        self._storing = Trouble("spool_failed", f"messages from {broker} wait at the broker", broker=str(broker))
        self._client = make_client(broker, share.folder.root, session=share.client_id(broker))
        self._client.on_connect, self._client.on_disconnect = self._on_connect, self._on_disconnect
        self._client.on_message = self._on_message
        self._subscriptions: Subscriptions | None = None
        self._unacknowledged: list[MQTTMessage] = []
        self._refusal: str | None = None
        self._size = 0
        self._last_arrival = 0.0
        self._has_warned_of_qos = False

    def __str__(self) -> str:
        return f"session {self._share.client_id(self._broker)} at broker {self._broker}"

    def run(self, database: Database, stop: threading.Event) -> None:
        self._stop = stop
        self._links = {listener: WatchedLink(listener, database, self._stop) for listener in self._listeners}
        if not all(link.load() for link in self._links.values()):
            return
        # The last process may have been killed.
        self._lose(None)
        while not self._stop.is_set():
            try:
                self._connect()
                self._receive(database)
            except Exception as error:
                self._link.failed(error)
            self._connected.set(0)
            if self._client.socket():
                self._client.disconnect()
            self._lose(self._link.cause)
            self._stop.wait(self._link.pause_s)
        for link in self._links.values():
            link.finish()

    def _lose(self, cause: str | None) -> None:
        self._subscriptions = None
        for listener, link in self._links.items():
            listener.lose(link, _UNNOTICED_S if cause else 0)
            if cause:
                link.problem = f"broker {self._broker}: {cause}"
            link.commit()

    def _connect(self) -> None:
        self._refusal, self._unacknowledged, self._size = None, [], 0
        if self._broker.protocol != "5":
            self._client.connect(*self._broker.address)
            return
        properties = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
        properties.SessionExpiryInterval = _NEVER_EXPIRES
        properties.ReceiveMaximum = _COMMIT_MESSAGES
        self._client.connect(*self._broker.address, clean_start=False, properties=properties)

    def _on_connect(
        self, client: Client, _data: Any, flags: ConnectFlags, reason: ReasonCode, _properties: Any
    ) -> None:
        if reason.is_failure:
            self._refusal = f"it refuses the connection: {reason}"
            return
        if not flags.session_present:
            message = f"broker {self._broker}: a new session starts; nothing published before now will arrive"
            log(logging.WARNING, "new_session", message, broker=str(self._broker))
        of_devices = [listener.topic_filter for listener in self._listeners]
        self._subscriptions = Subscriptions(client, self._broker, self._share, of_devices, self._on_subscribed)
        self._subscriptions.ask()

    def _on_subscribed(self, refusal: str | None) -> None:
        self._refusal = self._refusal or refusal
        if not self._refusal:
            self._link.passed()
            self._connected.set(1)

    def _on_disconnect(self, _client: Client, _data: Any, flags: Any, reason: ReasonCode, _properties: Any) -> None:
        if flags.is_disconnect_packet_from_server:
            self._refusal = self._refusal or f"it ended the connection: {reason}"

    def _on_message(self, _client: Client, _data: Any, message: MQTTMessage) -> None:
        self._unacknowledged.append(message)
        self._size += len(message.payload)
        self._last_arrival = time.monotonic()

    def _receive(self, database: Database) -> None:
        tick_at = 0.0
        while not self._stop.is_set():
            is_connected = self._gather()
            # What has arrived is kept even if the connection has gone: at QoS 0 it would not come again.
            if self._unacknowledged and self._commit(database):
                for message in self._unacknowledged if is_connected else ():
                    self._client.ack(message.mid, message.qos)
                self._unacknowledged, self._size = [], 0
            if self._refusal or not is_connected:
                raise GasledgerError(self._refusal or "the connection was lost")
            if self._subscriptions and self._subscriptions.stand and time.monotonic() >= tick_at:
                tick_at = time.monotonic() + _TICK_S
                self._subscriptions.review(database)
                for listener, link in self._links.items():
                    listener.tick(link)
                    link.commit()

    def _gather(self) -> bool:
        """Read until a commit is due. Returns whether the connection stands."""
        started = time.monotonic()
        first_arrival = None
        while not self._stop.is_set() and not self._refusal:
            wait = 0.2
            if self._unacknowledged:
                first_arrival = first_arrival or self._last_arrival
                # A message that comes at once after acknowledgements was waiting for them, so lingering would stall.
                is_backlog = first_arrival - started < _SILENCE_S
                due = first_arrival + _LINGER_S
                wait = (min(due, self._last_arrival + _SILENCE_S) if is_backlog else due) - time.monotonic()
                if wait <= 0 or self._is_full:
                    break
            elif time.monotonic() >= started + _TICK_S:
                break
            if not self._client.socket() or not self._read(wait):
                return False
        return True

    def _read(self, wait: float) -> bool:
        count, status = len(self._unacknowledged), self._client.loop(wait)
        # Each turn of paho's loop reads one packet, and costs more than the packet does.
        while status == MQTTErrorCode.MQTT_ERR_SUCCESS and count < len(self._unacknowledged) and not self._is_full:
            count, status = len(self._unacknowledged), self._client.loop_read()
        return status == MQTTErrorCode.MQTT_ERR_SUCCESS

    @property
    def _is_full(self) -> bool:
        return len(self._unacknowledged) >= _COMMIT_MESSAGES or self._size >= _COMMIT_BYTES

    def _is_heard(self, message: MQTTMessage) -> bool:
        """Gives it to the devices whose topic it has, if there are any."""
        listeners = [listener for listener in self._links if topic_matches_sub(listener.topic_filter, message.topic)]
        for listener in listeners:
            listener.hear(self._links[listener], message.topic, bytes(message.payload), retained=message.retain)
        return bool(listeners)

    def _commit(self, database: Database) -> bool:
        """False if we are told to stop before the database takes them."""
        received = now()
        plain = [message for message in self._unacknowledged if not self._is_heard(message)]
        messages = [(self._station_of(m.topic), Message(m.topic, received, bytes(m.payload))) for m in plain]
        links = list(self._links.values()) if len(plain) < len(self._unacknowledged) else []
        while True:
            try:
                with spooling(database) as connection:
                    spool_messages(connection, messages)
                    for link in links:
                        link.write(connection)
                break
            except Exception as error:
                self._storing.failed(error)
                if self._stop.wait(min(self._storing.pause_s, 5)):
                    return False
        self._storing.passed()
        for link in links:
            link.written()
        self._messages.inc(len(self._unacknowledged))
        if not self._has_warned_of_qos and (weak := next((m for m in plain if m.qos == 0), None)):
            self._has_warned_of_qos = True
            message = f"broker {self._broker}: messages on {weak.topic} come at QoS 0 and can be lost; publish at QoS 1"
            log(logging.WARNING, "qos_0", message, broker=str(self._broker))
        return True
