"""What a protocol's module provides, and what it is given to work with."""

import json
from abc import ABC, abstractmethod
from typing import Any, ClassVar, NamedTuple

from pydantic import ConfigDict

from gasledger.ingest.devices.decoders import device_topic
from gasledger.metering.results.interval import Finding
from gasledger.station.calendar import now
from gasledger.station.site.devices import Device
from gasledger.station.site.folder import SiteFolder
from gasledger.station.site.streaming import Broker
from gasledger.store.queue.spool import Message


class DeviceSettings(Device):
    model_config = ConfigDict(extra="forbid")


class Link:
    """Gathers what a device has said, until it is committed together with `memory`. This one commits nothing."""

    def __init__(self, device: Device, memory: dict[str, Any] | None = None) -> None:
        self.device = device
        self.memory = memory or {}
        """The reader's own, as JSON. It outlasts a restart."""
        self.messages: list[Message] = []
        self.events: list[Finding] = []
        self.answered_at: int | None = None
        self.problem: str | None = None
        self.clock_offset_s: float | None = None

    def keep(self, kind: str, content: dict[str, Any]) -> None:
        """`kind` names the decoder that makes readings of it."""
        payload = json.dumps(content, separators=(",", ":")).encode()
        self.messages.append(Message(device_topic(kind, self.device.name), now(), payload))

    def report(self, kind: str, channel: str, cause: str, start: int, end: int) -> None:
        self.events.append(Finding(self.device.run or "", kind, channel, f"{self.device}: {cause}", start, end))

    def answered(self, problem: str | None = None) -> None:
        """The device is there, though it may have a `problem`."""
        self.answered_at, self.problem = now(), problem

    def commit(self) -> bool:
        """Whether all is durable now. If not, it waits for the next commit."""
        return False

    def pause(self, seconds: float) -> bool:
        """Waits, and returns whether to go on."""
        return False


class Shown(NamedTuple):
    """A line of `gasledger probe`."""

    name: str
    raw: str
    value: float | str | None
    unit: str | None = None
    remark: str = ""


class Reader(ABC):
    """Making one checks the settings and the library, and connects to nothing."""

    settings: ClassVar[type[DeviceSettings]]

    def __init__(self, device: Any, folder: SiteFolder) -> None:
        self.device, self.folder = device, folder

    @property
    def secrets(self) -> list[str]:
        """What must reach no log."""
        return []

    @abstractmethod
    def probe(self, link: Link, wait_s: float) -> list[Shown]:
        """Read once, and acknowledge nothing."""


class Client(Reader):
    """Has a connection of its own, and a thread."""

    @abstractmethod
    def follow(self, link: Link) -> None:
        """Connect and read until `link.pause` says to stop. After an error it is called again, ever less often."""


class Listener(Reader):
    """Hears its device through a broker. Each call comes from that broker's thread, which also commits."""

    broker: Broker
    topic_filter: str

    @abstractmethod
    def hear(self, link: Link, topic: str, payload: bytes, *, retained: bool) -> None: ...

    @abstractmethod
    def tick(self, link: Link) -> None:
        """Time has passed, and the subscription stands."""

    @abstractmethod
    def lose(self, link: Link, unnoticed_s: float = 0) -> None:
        """Messages may be missed from now on, or have been since the last commit and for `unnoticed_s` before."""
