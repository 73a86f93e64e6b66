"""OPC UA: subscribes to a server's values, and reads their history for any time that was missed."""

import asyncio
import logging
import os
import re
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager, suppress
from typing import Annotated, Any, Literal
from urllib.parse import unquote, urlsplit

from pydantic import AfterValidator, Field

from gasledger.core.instants import SECOND
from gasledger.drivers.devices import opcua_security as security
from gasledger.drivers.devices.holds import Holds
from gasledger.drivers.devices.reader import Client, DeviceSettings, Link, Shown
from gasledger.errors import GasledgerError
from gasledger.extras import import_extra
from gasledger.ingest.devices.samples import number
from gasledger.station.calendar import now, to_datetime, to_instant
from gasledger.station.fields import Duration, written
from gasledger.station.site.folder import SiteFolder
from gasledger.station.site.points import NamedByKey, Point, targets

_BEAT_S = 0.5
_QUEUED = 1000
_PER_MESSAGE = 1000
# Servers have few sessions to give, and ours may end without a word.
_SESSION_MS = 60_000
_OVERFLOW = 0x480
# Any other refusal of history means that there is none to be had.
_IS_PASSING = re.compile("Timeout|Busy|TooMany|Unavailable|Session|Connection|Continuation|Halted|Shutdown")
_MODES = {"sign-and-encrypt": "SignAndEncrypt", "sign": "Sign"}


def _server_url(text: str) -> str:
    with suppress(ValueError):
        if (url := urlsplit(text)).scheme == "opc.tcp" and url.hostname and url.port and url.password is None:
            return text
    # The text may hold a password, so it is not repeated.
    raise GasledgerError("write opc.tcp://host:4840, or opc.tcp://user@host:4840 with the password in password_env")


class OpcUaNode(Point):
    node: str
    """Its id, such as "ns=2;s=FT101". With "nsu=URI;s=FT101" it outlasts a renumbering of the namespaces."""


class OpcUaDevice(DeviceSettings):
    """An OPC UA server."""

    type: Literal["opcua"]
    url: Annotated[str, AfterValidator(_server_url)] = Field(repr=False)
    """opc.tcp://host:port, with user@ before the host where a login is needed."""
    password_env: str = "GASLEDGER_OPCUA_PASSWORD"
    """The environment variable that holds the password."""
    security: Literal["sign-and-encrypt", "sign", "none"] = "sign-and-encrypt"
    policy: Literal["Basic256Sha256", "Aes128Sha256RsaOaep", "Aes256Sha256RsaPss"] = "Basic256Sha256"
    server_certificate: str | None = None
    """The server's own certificate, in PEM or DER. `gasledger probe` fetches it."""
    certificate_file: str | None = None
    """Our own certificate. Default: one that is made in the site's folder `certificates`."""
    key_file: str | None = None
    every: Duration = written("1 s")
    """How often the server is to sample the values."""
    timeout: Duration = written("10 s")
    nodes: Annotated[dict[str, OpcUaNode], NamedByKey] = Field(min_length=1)


def _stamp(moment: Any) -> int | None:
    """A time that is left out may come as 1601."""
    return to_instant(moment) if moment and moment.year > 1970 else None


class OpcUaReader(Client):
    settings = OpcUaDevice
    device: OpcUaDevice

    def __init__(self, device: OpcUaDevice, folder: SiteFolder) -> None:
        super().__init__(device, folder)
        self._asyncua = import_extra("asyncua", "opcua")
        self._ua, self._targets = self._asyncua.ua, targets(device.nodes, device.run, "nodes")
        # It would log a traceback for each lost connection, which we report once.
        logging.getLogger("asyncua").setLevel(logging.CRITICAL + 1)
        for key, point in device.nodes.items():
            try:
                self._ua.NodeId.from_string(point.node)
            except self._ua.UaError:
                raise GasledgerError(f"nodes.{key}: write an id such as ns=2;s=FT101 or ns=3;i=1001") from None
        url = urlsplit(device.url)
        self._user, self._url = unquote(url.username or ""), url._replace(netloc=url.netloc.rpartition("@")[2]).geturl()
        if self._user and device.password_env not in os.environ:
            is_usual = "password_env" not in device.model_fields_set
            raise GasledgerError(
                f"{device.password_env if is_usual else 'the variable that password_env names'} is not set"
            )
        if device.security == "none":
            if self._user or device.server_certificate:
                raise GasledgerError('a login or a certificate needs a security other than "none"')
            return
        if (device.certificate_file is None) != (device.key_file is None):
            raise GasledgerError("give both certificate_file and key_file, or neither")
        self._trusted = device.server_certificate and self._certificate(device.server_certificate, "server_certificate")
        own = device.certificate_file and device.key_file and (device.certificate_file, device.key_file)
        certificate, key_file = own or security.own_certificate(folder.root)
        self._own, self._own_name = self._certificate(certificate, "certificate_file"), certificate
        self._key, self._uri = (
            security.read_file(folder.root, key_file, "key_file"),
            security.application_uri(self._own),
        )

    def _certificate(self, name: str, setting: str) -> Any:
        return security.load_certificate(security.read_file(self.folder.root, name, setting), f"{setting}: {name}")

    @property
    def secrets(self) -> list[str]:
        return [os.environ[self.device.password_env]] if self._user else []

    @asynccontextmanager
    async def _session(self) -> AsyncIterator[Any]:
        client = self._asyncua.Client(self._url, self.device.timeout, watchdog_intervall=self.device.timeout)
        client.name = client.description = "gasledger"
        client.session_timeout = _SESSION_MS
        try:
            if self.device.security != "none":
                await self._secure(client)
            if self._user:
                client.set_user(self._user)
                client.set_password(os.environ[self.device.password_env])
            await self._connect(client)
            try:
                yield client
            finally:
                with suppress(Exception):
                    await asyncio.wait_for(client.disconnect(), 2)
        except (OSError, self._ua.UaError) as error:
            raise GasledgerError(f"{self._url}: {self._cause(error)}") from None

    async def _connect(self, client: Any) -> None:
        try:
            await client.connect()
        except (ConnectionError, self._ua.UaError) as error:
            # Having just listed its endpoints, a server that distrusts us may say so, or merely hang up.
            is_distrust = isinstance(error, ConnectionError) or re.search("BadSecurityChecks|BadCertif", str(error))
            if self.device.security == "none" or not is_distrust:
                raise
            raise GasledgerError(f"{self._url}: {self._cause(error)}; the server must trust {self._own_name}") from None

    def _cause(self, error: Exception) -> str:
        if isinstance(error, TimeoutError):
            return f"no answer within {self.device.timeout:g} s"
        if isinstance(error, OSError) and error.errno and error.errno > 0:
            return os.strerror(error.errno)
        return str(error) or "the connection was lost"

    async def _secure(self, client: Any) -> None:
        policy = getattr(
            import_extra("asyncua.crypto.security_policies", "opcua"), f"SecurityPolicy{self.device.policy}"
        )
        mode = self._ua.MessageSecurityMode[_MODES[self.device.security]]
        endpoints = await client.connect_and_get_server_endpoints()
        fitting = [each for each in endpoints if (each.SecurityMode, each.SecurityPolicyUri) == (mode, policy.URI)]
        if not fitting:
            offers = {f"{e.SecurityMode.name.rstrip('_')} {e.SecurityPolicyUri.rpartition('#')[2]}" for e in endpoints}
            raise GasledgerError(f"the server has no such security and policy; it offers {', '.join(sorted(offers))}")
        security.check_server(fitting[0].ServerCertificate or b"", self._trusted, self.folder.root, self.device.name)
        held = import_extra("asyncua.crypto.uacrypto", "opcua").CertProperties
        key = held(self._key, "pem" if b"-----BEGIN" in self._key else "der")
        own, trusted = (held(security.der(certificate), "der") for certificate in (self._own, self._trusted))
        client.application_uri = self._uri
        try:
            await client.set_security(policy, own, key, server_certificate=trusted, mode=mode)
        except (ValueError, TypeError):
            raise GasledgerError("key_file is not a private key without a password") from None

    async def _nodes(self, client: Any) -> dict[str, Any]:
        namespaces, nodes = await client.get_namespace_array(), {}
        for key, point in self.device.nodes.items():
            found = self._ua.NodeId.from_string(point.node)
            if uri := getattr(found, "NamespaceUri", None):
                if uri not in namespaces:
                    raise GasledgerError(f"nodes.{key}: the server's namespaces are {', '.join(namespaces)}")
                found = self._ua.NodeId(found.Identifier, namespaces.index(uri))
            nodes[key] = client.get_node(found)
        return nodes

    async def _server_time(self, client: Any, link: Link) -> int:
        asked = now()
        clock = to_instant(await client.get_node(self._ua.ObjectIds.Server_ServerStatus_CurrentTime).read_value())
        link.clock_offset_s = (clock - (asked + now()) / 2) / SECOND
        return clock

    def _item(self, key: str, said: Any, clock: int) -> dict[str, Any]:
        """A value with all that the server said of it. One that is uncertain is no better than a bad one."""
        value, source, server = (
            said.Value and said.Value.Value,
            *map(_stamp, (said.SourceTimestamp, said.ServerTimestamp)),
        )
        status = said.StatusCode or self._ua.StatusCode()
        return {
            "time": source or server or clock,
            "target": self._targets[key],
            "value": number(value) if status.value >> 30 == 0 else None,
            "node": self.device.nodes[key].node,
            "said": repr(value)[:100],
            "status": status.value,
            "source_time": source,
            "server_time": server,
        }

    def follow(self, link: Link) -> None:
        holds = Holds(link, self._targets)
        try:
            # The last process may have been killed.
            holds.lapse(link.memory.get("alive_until", 0), "the server was not heard")
            asyncio.run(self._follow(link, holds))
        finally:
            holds.lapse(link.memory.get("alive_until", 0), "the server was not heard")

    async def _follow(self, link: Link, holds: Holds) -> None:
        async with self._session() as client:
            nodes, inbox = await self._nodes(client), _Inbox()
            began = await self._server_time(client, link)
            subscription = await client.create_subscription(_BEAT_S * 1000, inbox)
            handles = await subscription.subscribe_data_change(
                list(nodes.values()), queuesize=_QUEUED, sampling_interval=self.device.every * 1000
            )
            first_id, keys = (
                subscription.subscription_id,
                {handle: key for key, handle in zip(nodes, handles, strict=True) if isinstance(handle, int)},
            )
            problems = {k: f"{k}: {h.name}" for k, h in zip(nodes, handles, strict=True) if not isinstance(h, int)}
            started = await client.get_node(self._ua.ObjectIds.Server_ServerStatus_StartTime).read_value()
            for key in nodes.keys() & holds.held.keys() - problems.keys():
                if not await self._catch_up(link, holds, key, nodes[key], began, _stamp(started) or 0):
                    return
            awaited = nodes.keys() - problems.keys()
            while await asyncio.to_thread(link.pause, _BEAT_S):
                # Whatever was sent before this answer is then in the inbox.
                clock = await self._server_time(client, link)
                await asyncio.sleep(0)
                if inbox.fault or subscription.subscription_id != first_id:
                    raise GasledgerError(f"{self._url}: {inbox.fault or 'the subscription was lost'}")
                items = []
                for change in inbox.take():
                    key = keys[change.subscription_data.server_handle]
                    item = self._item(key, change.monitored_item.Value, clock)
                    stamped = item["time"]
                    if key in awaited:
                        # A subscription starts with the present value, however old its stamp.
                        item["time"] = max(stamped, began)
                        awaited.remove(key)
                    holds.report(key, item["time"], item["value"], clock, stamped)
                    items.append(item)
                    problems.pop(key, None)
                    if item["value"] is None:
                        problems[key] = f"{key}: {self._fault(item)}"
                _keep(link, items)
                if not awaited:
                    holds.confirm(clock - round((self.device.every + _BEAT_S) * SECOND))
                link.answered("; ".join(problems.values()) or None)
                await asyncio.to_thread(link.commit)

    def _fault(self, item: dict[str, Any]) -> str:
        name = self._ua.StatusCode(item["status"] & 0xFFFF0000).name
        return f"its status is {name}" if item["status"] >> 30 else f"{item['said']} is not a number"

    async def _catch_up(self, link: Link, holds: Holds, key: str, node: Any, until: int, started: int) -> bool:
        """From the last value that we have. If the history still has that one, it lacks nothing since.

        No value stands through a restart of the server, which cannot have seen what happened meanwhile.
        """
        lost_at, known = holds.held[key]["since"], holds.held[key]["stamped"]
        before: list[float | None] = []
        first: int | None = None

        def advance(instant: int) -> None:
            nonlocal first
            if first is None:
                first = instant
                if before and not lost_at < started <= instant:
                    holds.resume(key, lost_at, before[-1], "the server's history")
                elif instant > lost_at:
                    cause = "the server has no history of this time"
                    link.report("device_loss", str(self._targets[key]), cause, lost_at, instant)
            elif holds.held[key]["since"] < started <= instant:
                holds.lapse(holds.held[key]["since"], "the server was restarted", key)

        async for page in self._history(node, min(known, lost_at), until):
            items = sorted((self._item(key, said, until) for said in page), key=lambda item: item["time"])
            items = [item for item in items if item["time"] < until]
            for item in items:
                if item["time"] < lost_at and first is None:
                    before = [item["value"]]
                elif first is None or item["time"] > holds.held[key]["since"]:
                    advance(item["time"])
                    holds.report(key, item["time"], item["value"], item["time"])
            _keep(link, [item for item in items if item["time"] > known])
            await asyncio.to_thread(link.commit)
            if not link.pause(0):
                return False
        advance(until)
        return True

    async def _history(self, node: Any, start: int, end: int) -> AsyncIterator[Sequence[Any]]:
        """Page by page. Nothing, if the server keeps none."""
        ua, onward, has_begun = self._ua, None, False
        # Servers keep times to various precisions.
        start -= 1000
        while start < end:
            details = ua.ReadRawModifiedDetails(
                IsReadModified=False,
                StartTime=to_datetime(start),
                EndTime=to_datetime(end),
                NumValuesPerNode=_PER_MESSAGE,
                ReturnBounds=False,
            )
            try:
                result = await node.history_read(details, onward)
                if result.StatusCode.is_bad():
                    raise ua.UaStatusCodeError(result.StatusCode.value)
            except ua.UaStatusCodeError as error:
                if has_begun or _IS_PASSING.search(ua.StatusCode(error.code).name):
                    raise
                return
            values = getattr(result.HistoryData, "DataValues", None) or []
            yield values
            onward, has_begun = result.ContinuationPoint, True
            if not onward:
                # Some servers cut a full page short without saying so.
                last = _stamp(values[-1].SourceTimestamp) if len(values) >= _PER_MESSAGE else None
                start = last + 1 if last and last >= start else end

    def probe(self, link: Link, wait_s: float) -> list[Shown]:
        async def read() -> list[Shown]:
            async with self._session() as client:
                nodes, clock = await self._nodes(client), await self._server_time(client, link)
                values = await client.read_attributes(nodes.values())
            items = {key: self._item(key, said, clock) for key, said in zip(nodes, values, strict=True)}
            _keep(link, list(items.values()))
            return [
                Shown(
                    key,
                    f"{item['said']} at {to_datetime(item['time']):%Y-%m-%d %H:%M:%S} UTC",
                    item["value"],
                    self._targets[key].unit,
                    "" if item["value"] is not None else self._fault(item),
                )
                for key, item in items.items()
            ]

        return asyncio.run(read())


def _keep(link: Link, items: list[dict[str, Any]]) -> None:
    for first in range(0, len(items), _PER_MESSAGE):
        link.keep("values", {"values": items[first : first + _PER_MESSAGE]})


class _Inbox:
    """asyncua calls it. After a `fault` we connect anew, and the history fills what was missed."""

    def __init__(self) -> None:
        self._changes: list[Any] = []
        self.fault: str | None = None

    def datachange_notification(self, _node: Any, _value: Any, data: Any) -> None:
        said = data.monitored_item.Value
        if said.StatusCode and said.StatusCode.value & _OVERFLOW == _OVERFLOW:
            self.fault = "the server's queue of changes has overflowed"
        self._changes.append(data)

    def status_change_notification(self, status: Any) -> None:
        self.fault = f"the subscription has ended: {status.Status.name}"

    def take(self) -> list[Any]:
        changes, self._changes = self._changes, []
        return changes
