"""Sparkplug B: follows one edge node, or one of its devices, through a broker of the site.

Nothing is published, not even a request for a new birth. So what a birth has told is remembered over restarts.
"""

import base64
import hashlib
import time
from typing import Annotated, Any, Literal

from pydantic import Field

from gasledger.core.instants import SECOND
from gasledger.drivers.devices.holds import Holds
from gasledger.drivers.devices.reader import DeviceSettings, Link, Listener, Shown
from gasledger.drivers.mqtt import listen
from gasledger.errors import GasledgerError, suggestion
from gasledger.ingest.devices.sparkplug import Metric, metrics_of, parse_payload, payload_class, stamp_of, time_of
from gasledger.station.calendar import now
from gasledger.station.site.folder import SiteFolder
from gasledger.station.site.points import NamedByKey, Point, targets

_Id = Annotated[str, Field(pattern=r"^[^/+#]+$")]
_KINDS = ("NBIRTH", "NDATA", "NDEATH", "DBIRTH", "DDATA", "DDEATH")
_SEQUENCE = 256
# Over a longer silence the sequence numbers could have gone all the way round.
_BRIDGED = 120 * SECOND
_BIRTHS_REMEMBERED = 64
_NO_BIRTH = "no birth has been heard; have the node publish one, as by restarting it"


class SparkplugMetric(Point):
    metric: str = Field(min_length=1)
    """Its name in the birth. A member of a template is TEMPLATE/MEMBER."""


class SparkplugDevice(DeviceSettings):
    """An edge node's own metrics, or those of one of its devices."""

    type: Literal["sparkplug"]
    broker: str | None = None
    """HOST:PORT of one of the site's [[brokers]]. Default: the first."""
    group: _Id
    node: _Id
    device: _Id | None = None
    metrics: Annotated[dict[str, SparkplugMetric], NamedByKey] = Field(min_length=1)


class SparkplugReader(Listener):
    """The memory has `birth` while ours is alive, and of the node its `session` (bdSeq) and `last` message."""

    settings = SparkplugDevice
    device: SparkplugDevice

    def __init__(self, device: SparkplugDevice, folder: SiteFolder) -> None:
        super().__init__(device, folder)
        brokers = {str(broker): broker for broker in reversed(folder.settings.brokers)}
        if not brokers:
            raise GasledgerError("the site has no broker; add a [[brokers]] table")
        if device.broker is not None and device.broker not in brokers:
            raise GasledgerError(f"broker: the site has no such broker; {suggestion(device.broker, brokers)}")
        self.broker = brokers[device.broker] if device.broker else folder.settings.brokers[0]
        self.topic_filter = f"spBv1.0/{device.group}/+/{device.node}/#"
        self._targets = targets(device.metrics, device.run, "metrics")
        self._keys = {point.metric: key for key, point in device.metrics.items()}
        if len(self._keys) < len(device.metrics):
            raise GasledgerError("metrics: a metric is given twice")
        payload_class()
        self._heard: tuple[int, float] | None = None
        """While messages come without a break: the node's time at the last, and our own monotonic one."""

    def _clock(self) -> int | None:
        return self._heard and self._heard[0] + round((time.monotonic() - self._heard[1]) * SECOND)

    def _parts(self, topic: str) -> tuple[str, bool]:
        """The kind of message, and whether its metrics are ours."""
        _, _, kind, _, *device = topic.split("/")
        return kind, device == ([self.device.device] if self.device.device else [])

    def hear(self, link: Link, topic: str, payload: bytes, *, retained: bool) -> None:
        (kind, is_ours), memory, holds = self._parts(topic), link.memory, Holds(link, self._targets)
        if kind not in _KINDS:
            return
        try:
            message = parse_payload(payload)
        except GasledgerError:
            # It is set aside with its cause, and the next message shows a gap.
            if is_ours:
                self._keep(link, topic, payload, [], None)
            return
        metrics, stamp = metrics_of(message, {}, {}), stamp_of(message)
        session = next((metric.said for metric in metrics if metric.name == "bdSeq"), None)
        if kind == "NDEATH":
            # The will of an earlier connection may come after the next birth.
            if None in (session, memory.get("session")) or session == memory["session"]:
                self._keep(link, topic, payload, [], None, is_read=False)
                self._die(link, holds, self._clock() or memory.get("alive_until", 0), "its node has died")
                memory["last"] = self._heard = None
            return
        birth = _birth(metrics, stamp) if kind.endswith("BIRTH") and is_ours else memory.get("birth")
        if birth and stamp and stamp < (birth["time"] or 0) and self._is_repeat(memory, kind, message, payload):
            # It belongs to an earlier birth, whose aliases may have been others.
            birth = {"aliases": {}, "types": {}, "time": None}
        metrics = metrics_of(message, birth["aliases"], birth["types"]) if birth else metrics
        if is_ours:
            self._keep(link, topic, payload, metrics, birth, is_read=kind != "DDEATH")
        if self._is_repeat(memory, kind, message, payload):
            return
        clock = stamp or self._clock() or now()
        if kind == "NBIRTH":
            # Any host may ask for a birth. On the same connection it interrupts nothing.
            if not (self._heard and session is not None and session == memory.get("session")):
                self._die(link, holds, min(memory.get("alive_until", 0), clock - 1), None)
            memory["session"] = session
        else:
            self._check_sequence(link, holds, message, clock)
        if kind.endswith("BIRTH"):
            memory["births"] = [*memory.get("births", []), _digest(payload)][-_BIRTHS_REMEMBERED:]
        memory["last"] = {"seq": message.seq if message.HasField("seq") else None, "time": clock}
        self._heard = clock, time.monotonic()
        if is_ours and kind == "DDEATH":
            self._die(link, holds, clock, "it has died")
        elif is_ours:
            self._take(link, holds, metrics, clock, birth if kind.endswith("BIRTH") else None)
        if retained:
            # The broker's copy says nothing of whether the node is alive now.
            holds.lapse(clock, "only a retained message was heard")
            self._heard = None
        else:
            memory["alive_until"] = clock
            link.clock_offset_s = stamp and (stamp - now()) / SECOND
            link.answered(self._problem(memory))

    @staticmethod
    def _is_repeat(memory: dict[str, Any], kind: str, message: Any, payload: bytes) -> bool:
        if kind.endswith("BIRTH"):
            return _digest(payload) in memory.get("births", ())
        last, stamp = memory.get("last"), stamp_of(message)
        if not last or last["seq"] is None or stamp is None or (ahead := (message.seq - last["seq"]) % _SEQUENCE) == 1:
            return False
        # A node whose clock was set back would otherwise seem to repeat itself until the clock had caught up.
        return bool(stamp <= last["time"] and (ahead == 0 or ahead > _SEQUENCE // 2))

    def _check_sequence(self, link: Link, holds: Holds, message: Any, clock: int) -> None:
        memory = link.memory
        if not (last := memory.get("last")) or last["seq"] is None or not message.HasField("seq"):
            return
        if missed := (message.seq - last["seq"] - 1) % _SEQUENCE:
            # Any value may have changed in them.
            holds.lapse(last["time"], "messages were lost")
            for key in memory.pop("resumable", []):
                holds.take_back(key, max(last["time"] + 1, memory["sure_until"]))
            cause = f"messages lost, by their sequence numbers: at least {missed}"
            link.report("device_loss", "messages", cause, last["time"], max(clock, last["time"]))
        for key in memory.pop("resumable", []):
            if hold := holds.held.get(key):
                since = hold["since"] if clock - hold["since"] <= _BRIDGED else clock - 1
                holds.resume(key, min(since, clock - 1), hold["value"], "no message was missed")

    def _take(self, link: Link, holds: Holds, metrics: list[Metric], clock: int, birth: dict[str, Any] | None) -> None:
        if birth:
            link.memory["birth"], link.memory["death"] = birth, None
            for name in self._keys.keys() - birth["types"].keys():
                holds.lapse(clock, "the birth lacks it", self._keys[name])
        elif link.memory.get("death"):
            link.memory["death"] = None
        live = [m for m in metrics if m.name in self._keys and not m.is_historical]
        for metric in sorted(live, key=lambda metric: metric.time or 0):
            if (instant := time_of(metric, clock if birth else None)) is not None:
                holds.report(self._keys[metric.name or ""], instant, metric.value, clock)

    def _die(self, link: Link, holds: Holds, time: int, cause: str | None) -> None:
        holds.lapse(time, cause or "its node was born again")
        link.memory |= {"birth": None, "death": cause, "resumable": []}
        link.problem = self._problem(link.memory)

    def _problem(self, memory: dict[str, Any]) -> str | None:
        if not (birth := memory.get("birth")):
            return memory.get("death") or _NO_BIRTH
        if absent := sorted(self._keys.keys() - birth["types"].keys()):
            return f"its birth has no metric '{absent[0]}'; {suggestion(absent[0], list(birth['types'])[:200])}"
        if lapsed := [key for key, hold in memory.get("holds", {}).items() if hold["lapsed"]]:
            return f"not reported since messages were or may have been missed: {', '.join(lapsed)}"
        return None

    def _keep(
        self,
        link: Link,
        topic: str,
        payload: bytes,
        metrics: list[Metric],
        birth: dict[str, Any] | None,
        *,
        is_read: bool = True,
    ) -> None:
        """With as much of the birth as is needed to read it."""
        named = [metric for metric in metrics if metric.name is not None and is_read]
        content = {
            "topic": topic,
            "payload": base64.b64encode(payload).decode(),
            "is_born": birth is not None or not is_read,
            "aliases": {str(metric.alias): metric.name for metric in named if metric.alias is not None},
            "types": {metric.name: metric.datatype for metric in named if metric.name in self._keys},
            "targets": {m.name: self._targets[self._keys[m.name]] for m in named if m.name in self._keys},
        }
        link.keep("sparkplug", content)

    def tick(self, link: Link) -> None:
        if clock := self._clock():
            Holds(link, self._targets).confirm(clock)
        link.problem = self._problem(link.memory)

    def lose(self, link: Link, unnoticed_s: float = 0) -> None:
        holds, self._heard = Holds(link, self._targets), None
        standing = [key for key, hold in holds.held.items() if not hold["lapsed"]]
        if standing:
            link.memory["resumable"] = standing
            link.memory["sure_until"] = link.memory.get("alive_until", 0) - round(unnoticed_s * SECOND)
        holds.lapse(link.memory.get("alive_until", 0), "the broker was not heard")

    def probe(self, link: Link, wait_s: float) -> list[Shown]:
        for heard in listen(self.broker, self.folder.root, self.topic_filter, wait_s):
            (kind, is_ours), payload = self._parts(heard.topic), bytes(heard.payload)
            self.hear(link, heard.topic, payload, retained=heard.retain)
            if is_ours and kind.endswith(("BIRTH", "DATA")):
                birth = link.memory.get("birth") or {"aliases": {}, "types": {}}
                metrics = metrics_of(parse_payload(payload), birth["aliases"], birth["types"])
                return [self._shown(metric) for metric in metrics]
        raise GasledgerError(f"nothing was published for it on {self.topic_filter} within {wait_s:g} s; see --wait")

    def _shown(self, metric: Metric) -> Shown:
        raw = f"{metric.name or f'alias {metric.alias}'} = {metric.said}"
        if metric.name is None:
            return Shown("", raw, None, None, _NO_BIRTH)
        if (key := self._keys.get(metric.name)) is None:
            return Shown("", raw, "not mapped")
        return Shown(key, raw, metric.value, self._targets[key].unit, "a bad reading" * (metric.value is None))


def _birth(metrics: list[Metric], stamp: int | None) -> dict[str, Any]:
    aliases = {str(metric.alias): metric.name for metric in metrics if metric.name and metric.alias is not None}
    return {"aliases": aliases, "types": {m.name: m.datatype for m in metrics if m.name}, "time": stamp}


def _digest(payload: bytes) -> str:
    return hashlib.sha256(payload).hexdigest()[:16]
