"""A client for one of the site's brokers."""

import socket
import ssl
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.enums import CallbackAPIVersion, MQTTErrorCode, MQTTProtocolVersion

from gasledger.errors import GasledgerError
from gasledger.station.site.streaming import Broker


def make_client(broker: Broker, site_root: Path, *, session: str = "") -> Client:
    """Not yet connected. One with the client id of a lasting `session` acknowledges messages only when told to."""
    is_5, persistent = broker.protocol == "5", bool(session)
    client = Client(
        CallbackAPIVersion.VERSION2,
        client_id=session,
        clean_session=None if is_5 else not persistent,
        protocol=MQTTProtocolVersion.MQTTv5 if is_5 else MQTTProtocolVersion.MQTTv311,
        manual_ack=persistent,
    )
    client.on_socket_open = _send_at_once
    if broker.username:
        client.username_pw_set(broker.username, broker.password(site_root))
    elif broker.password_env or broker.password_file:
        raise GasledgerError(f"broker {broker}: a password needs a user; write the URL as mqtts://user@host")
    if broker.uses_tls:
        client.tls_set_context(_tls_context(broker, site_root))
    elif broker.ca_file or broker.certificate_file or broker.key_file:
        raise GasledgerError(f"broker {broker}: certificates are given, but TLS is off; start the URL with mqtts://")
    return client


def listen(broker: Broker, site_root: Path, topic_filter: str, seconds: float) -> Iterator[MQTTMessage]:
    """For a while, and beside the site's own session, which it leaves alone."""
    client, heard, refusals = make_client(broker, site_root), list[MQTTMessage](), []

    def on_connect(_client: Client, _data: Any, _flags: Any, reason: Any, _properties: Any) -> None:
        if reason.is_failure:
            refusals.append(f"it refuses the connection: {reason}")
        client.subscribe(topic_filter)

    client.on_connect, client.on_message = on_connect, lambda _client, _data, message: heard.append(message)
    try:
        client.connect(*broker.address)
    except OSError as error:
        raise GasledgerError(f"broker {broker}: {error.strerror or error}") from None
    try:
        deadline = time.monotonic() + seconds
        while time.monotonic() < deadline:
            if client.loop(0.1) != MQTTErrorCode.MQTT_ERR_SUCCESS or refusals:
                raise GasledgerError(f"broker {broker}: {refusals[0] if refusals else 'the connection was lost'}")
            while heard:
                yield heard.pop(0)
    finally:
        client.disconnect()


def _send_at_once(_client: Client, _data: Any, opened: Any) -> None:
    """Acknowledgements are tiny, and the broker is waiting for them."""
    opened.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)


def _tls_context(broker: Broker, site_root: Path) -> ssl.SSLContext:
    setting = "ca_file"
    try:
        context = ssl.create_default_context(cafile=site_root / broker.ca_file if broker.ca_file else None)
        if broker.certificate_file:
            setting = "certificate_file or key_file"
            key = site_root / broker.key_file if broker.key_file else None
            # Without a password, an encrypted key would make OpenSSL ask at the terminal.
            context.load_cert_chain(site_root / broker.certificate_file, key, password="")
    except OSError as error:
        raise GasledgerError(f"broker {broker}: {setting} cannot be used: {error.strerror or error}") from None
    return context
