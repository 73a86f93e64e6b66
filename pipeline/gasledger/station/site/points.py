"""Which channel each of a device's values feeds."""

from collections.abc import Mapping
from typing import Any, NamedTuple, Self

from pydantic import BeforeValidator, model_validator

from gasledger.errors import GasledgerError
from gasledger.station.channels import CHANNELS
from gasledger.station.sources import Tag
from gasledger.station.units import usual_unit

# Each reading of these counts gas, so one that is read twice, or not reported because it is unchanged, would be wrong.
_OF_A_PERIOD = ("volume", "standard_volume", "mass", "flow_time")


class Target(NamedTuple):
    """Where a value goes. It is kept with what the device said, so that an original explains itself."""

    channel: str
    unit: str | None
    run: str | None

    def __str__(self) -> str:
        return f"{self.run}.{self.channel}" if self.run else self.channel


class Point(Tag):
    """One of a device's values. Its key is its channel, or RUN.CHANNEL, unless it gives `channel`."""

    @model_validator(mode="after")
    def _has_a_unit(self) -> Self:
        if self.unit is None and (dimension := CHANNELS[self.channel].dimension):
            raise GasledgerError(f'add its unit, such as unit = "{usual_unit(dimension)}"')
        return self

    def target(self, device_run: str | None) -> Target:
        return Target(self.channel, self.unit, (self.run or device_run) if CHANNELS[self.channel].per_run else None)


def _from_keys(points: Any) -> Any:
    if not isinstance(points, dict):
        return points
    named = {}
    for key, point in points.items():
        if isinstance(point, dict) and "channel" not in point:
            run, _, channel = key.rpartition(".")
            point = {"channel": channel, **({"run": run} if run else {}), **point}
        named[key] = point
    return named


NamedByKey = BeforeValidator(_from_keys)


def targets(points: Mapping[str, Point], device_run: str | None, place: str, *, live: bool = True) -> dict[str, Target]:
    """By key. `live` values are those of a moment, unlike an archive's."""
    found = {key: point.target(device_run) for key, point in points.items()}
    feeders: dict[str, str] = {}
    for key, target in found.items():
        if (first := feeders.setdefault(str(target), key)) != key:
            raise GasledgerError(f"{place}: '{first}' and '{key}' are both {target}; drop one, or give each its run")
        if live and target.channel in _OF_A_PERIOD:
            raise GasledgerError(
                f"{place}.{key}: {target.channel} belongs to the record of a period; read a rate or a counter here"
            )
    return found
