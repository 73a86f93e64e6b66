"""Values that are reported only when they change, and stand for as long as their source is known to be alive.

Each is said again at every whole minute, so that results move on while nothing changes. When the source is lost, a bad
reading ends it. All times are by the device's clock.
"""

from collections.abc import Mapping
from typing import Any, TypedDict

from gasledger.core.instants import DAY, SECOND
from gasledger.drivers.devices.reader import Link
from gasledger.station.channels import CHANNELS
from gasledger.station.site.points import Target

_STEP = 60 * SECOND
# A change may still be on its way for this long.
_IN_FLIGHT = 10 * SECOND
# Any longer is a clock being set.
_LONGEST = 40 * DAY
_PER_MESSAGE = 2000


class Hold(TypedDict):
    target: list[Any]
    value: float | None
    stamped: int
    """The device's own time for the value."""
    since: int
    """From when it stands or, if it has `lapsed`, no longer does."""
    lapsed: bool
    restated: int
    delay: int
    """How late it arrived."""


class Holds:
    """Lives in the link's memory. Values are named by their keys in the settings."""

    def __init__(self, link: Link, targets: Mapping[str, Target]) -> None:
        self._link, self._targets = link, targets
        self.held: dict[str, Hold] = link.memory.setdefault("holds", {})
        self._said: list[dict[str, Any]] = []
        for key in [key for key, hold in self.held.items() if Target(*hold["target"]) != targets.get(key)]:
            self.lapse(link.memory.get("alive_until", 0), "it is no longer read", key)
            del self.held[key]

    def report(self, key: str, time: int, value: float | None, clock: int, stamped: int | None = None) -> None:
        """The device has given a value for a time, which its own message records. `clock` is its time now."""
        old, stamped = self.held.get(key), stamped or time
        restated = max(time, clock - _STEP)
        hold = Hold(
            target=list(self._targets[key]),
            value=value,
            stamped=stamped,
            since=time,
            lapsed=False,
            restated=restated,
            delay=min(max(clock - time, 0), _LONGEST),
        )
        if old and time < old["since"]:
            # The newest value is the present one, whatever its stamp.
            # It must follow the bad reading that ended the old one, unless the clock has been set back.
            present = old["since"] + 1 if 0 <= old["since"] - clock < _IN_FLIGHT else clock
            hold["since"], hold["restated"], hold["delay"] = present, present, 0
            self._say(hold, present, value)
        elif old:
            self._restate(old, min(time - 1, clock))
            self._put_right(hold, old, time, value)
            hold["restated"] = max(time, old["restated"])
        self.held[key] = hold
        self._keep("still standing")

    def confirm(self, clock: int) -> None:
        """The source is alive, and nothing has been missed."""
        for hold in self.held.values():
            self._restate(hold, clock - hold["delay"] - _IN_FLIGHT)
        self._link.memory["alive_until"] = clock
        self._keep("still standing")

    def lapse(self, time: int, cause: str, only: str | None = None) -> None:
        """Nothing is known from this time on."""
        for key, hold in self.held.items():
            if only in (None, key) and not hold["lapsed"]:
                end = max(time, hold["since"] + 1)
                self._restate(hold, end - 1)
                self._say(hold, end, None)
                self._put_right(hold, hold, end, None)
                hold["since"], hold["lapsed"], hold["restated"] = end, True, end
        self._keep(cause)

    def take_back(self, key: str, time: int) -> None:
        """A value that has lapsed may have ceased to stand at this earlier time already."""
        if (hold := self.held.get(key)) and (time := max(time, hold["stamped"] + 1)) < hold["since"]:
            for instant in (time, *self._minutes(hold, time, hold["since"] - 1)):
                self._say(hold, instant, None)
            self._keep("messages were lost")

    def resume(self, key: str, time: int, value: float | None, cause: str) -> None:
        """A value that had lapsed is known to have stood at this time."""
        hold = self.held[key]
        hold["since"] = hold["restated"] = max(time, hold["since"])
        hold["value"], hold["lapsed"] = value, False
        self._say(hold, hold["since"], value)
        self._keep(cause)

    def _restate(self, hold: Hold, until: int) -> None:
        if not hold["lapsed"] and hold["restated"] < until:
            for time in self._minutes(hold, hold["restated"], until) if hold["value"] is not None else ():
                self._say(hold, time, hold["value"])
            hold["restated"] = until

    def _put_right(self, hold: Hold, old: Hold, since: int, value: float | None) -> None:
        """The old value was said again for times at which it no longer stood."""
        if value != old["value"] and not old["lapsed"]:
            for time in self._minutes(hold, since, old["restated"]):
                self._say(hold, time, value)

    @staticmethod
    def _minutes(hold: Hold, after: int, until: int) -> range:
        # A counter that is updated now and then would seem to pass all its gas in the last minute.
        if CHANNELS[hold["target"][0]].dimension in ("volume", "mass") or until - after > _LONGEST:
            return range(0)
        return range((after // _STEP + 1) * _STEP, until + 1, _STEP)

    def _say(self, hold: Hold, time: int, value: float | None) -> None:
        self._said.append({"time": time, "target": hold["target"], "value": value})

    def _keep(self, cause: str) -> None:
        for first in range(0, len(self._said), _PER_MESSAGE):
            self._link.keep("values", {"inferred": cause, "values": self._said[first : first + _PER_MESSAGE]})
        self._said = []
