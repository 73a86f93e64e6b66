"""How far in time a reading has effect. Bounded reach is what lets work follow the change."""

from dataclasses import dataclass

from gasledger.core.instants import microseconds
from gasledger.process.instruments import instruments_of
from gasledger.station.meters.base import Meter
from gasledger.station.station import Station


@dataclass(frozen=True)
class Reach:
    """An interval depends only on readings from `back` before its start to `ahead` after its end."""

    back: int
    ahead: int


def longest_step(meter: Meter) -> int:
    """The longest time between two samples that is not a gap."""
    return microseconds(meter.gap_factor * meter.sample_period)


def reach_of(station: Station) -> Reach:
    step, age = 0, 0.0
    for epoch in station.epochs:
        settings = epoch.settings
        age = max(age, settings.chromatograph.max_age if settings.chromatograph else 0)
        for name, run in settings.runs.items():
            step = max(step, longest_step(run.meter))
            age = max(age, *(instrument.max_age for _, instrument in instruments_of(settings, name).values()))
    return Reach(back=step + microseconds(age), ahead=step)


def affected(station: Station, first: int, last: int) -> tuple[int, int]:
    """The half-open range whose intervals can change with the readings from `first` to `last`."""
    reach = reach_of(station)
    return first - reach.ahead, last + reach.back + 1
