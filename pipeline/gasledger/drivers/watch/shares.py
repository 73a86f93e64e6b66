"""The part of a site that one `watch` follows, and its subscriptions."""

from contextlib import suppress
from dataclasses import dataclass, field
from fnmatch import fnmatchcase

from gasledger.drivers.devices.reader import Listener, Reader
from gasledger.errors import GasledgerError, suggestion
from gasledger.station.site.folder import SITE_FILE, SiteFolder, check_station_id
from gasledger.station.site.streaming import Broker


@dataclass(frozen=True)
class Share:
    """Without a name it is the whole site."""

    folder: SiteFolder
    name: str | None = None
    # Shares may list thousands of stations one by one, and are asked every few seconds.
    _owners: dict[str, str | None] = field(default_factory=dict, compare=False, repr=False)

    @classmethod
    def find(cls, folder: SiteFolder, name: str | None) -> "Share":
        shares = folder.settings.watch.shares
        remedy = f"name them under [watch.shares] in {SITE_FILE}"
        for broker in folder.settings.brokers:
            if broker.share is not None and broker.share not in shares:
                hint = suggestion(broker.share, shares) if shares else remedy
                raise GasledgerError(f"{SITE_FILE}: broker {broker}: no share '{broker.share}'; {hint}")
        if name is None and shares:
            # It would start another session at the broker, and leave what waits in those of the shares.
            raise GasledgerError(f"this site is divided among watchers; give --share with one of {', '.join(shares)}")
        if name is not None and name not in shares:
            raise GasledgerError(f"--share: no share '{name}'; {suggestion(name, shares) if shares else remedy}")
        return cls(folder, name)

    def owner(self, station: str) -> str | None:
        """The first share with a pattern that fits."""
        if station not in self._owners:
            shares = self.folder.settings.watch.shares.items()
            fitting = (name for name, patterns in shares if any(fnmatchcase(station, p) for p in patterns))
            self._owners[station] = next(fitting, None)
        return self._owners[station]

    def has(self, station: str) -> bool:
        return self.owner(station) == self.name

    def station_ids(self) -> list[str]:
        return list(filter(self.has, self.folder.station_ids()))

    def hears(self, broker: Broker) -> bool:
        return broker.share in (None, self.name)

    def reads(self, reader: Reader) -> bool:
        """A device goes with its station, unless it is heard through the subscription of one share."""
        if isinstance(reader, Listener) and reader.broker.share is not None:
            return reader.broker.share == self.name
        return self.has(reader.device.station)

    def divides(self, broker: Broker) -> bool:
        """Whether every share has a session there, for its own stations."""
        return self.name is not None and broker.share is None

    def client_id(self, broker: Broker) -> str:
        return f"{broker.client_id}-{self.name}" if self.divides(broker) else broker.client_id

    def topic_filters(self, broker: Broker) -> list[str]:
        if not self.divides(broker):
            return [f"{broker.prefix}/#", *broker.topics]
        filters = [pattern for pattern, station in broker.topics.items() if self.has(station)]
        for station in self.station_ids():
            # The worker reports a name that is no station's.
            with suppress(GasledgerError):
                check_station_id(station)
                filters.append(f"{broker.prefix}/{station}/#")
        return filters
