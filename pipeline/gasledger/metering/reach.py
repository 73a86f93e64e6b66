"""How far in time a reading has effect. Bounded reach is what lets work follow the change."""

from dataclasses import astuple, dataclass
from functools import lru_cache

from gasledger.core.instants import DAY, microseconds
from gasledger.metering.instruments import instruments_of
from gasledger.metering.results.interval import EDITION
from gasledger.station.checks import AnalysisChecks, ReadingChecks, UltrasonicChecks
from gasledger.station.meters.base import Meter
from gasledger.station.meters.counter import CounterMeter
from gasledger.station.settings import Settings
from gasledger.station.station import Station, parse_station

# How far back a counter is searched for the level that it fell to zero from, and for how its device converts.
COUNTER_MEMORY = 28 * DAY


@dataclass(frozen=True)
class Reach:
    """An interval depends only on readings from `near_back` before its start to `near_ahead` after its end, if it is
    `measured`. Any other may also draw on a further `memory` back, and look across a gap of up to `bridge`.
    From edition 2 on, the checks judge a gas day as a whole, against the `learned` time before it.
    """

    near_back: int
    near_ahead: int
    memory: int
    bridge: int
    learned: int = 0
    stands: int = 0
    """How far beyond the newest reading there may be a result."""

    @property
    def back(self) -> int:
        return self.near_back + self.memory + self.bridge + self.learned

    @property
    def ahead(self) -> int:
        return self.near_ahead + self.bridge


def longest_step(meter: Meter) -> int:
    """The longest time between two samples that is not a gap."""
    return microseconds(meter.gap_factor * meter.sample_period)


def frozen_context(checks: Meter | ReadingChecks | AnalysisChecks) -> int:
    """How far back the readings lie that decide whether one is frozen."""
    return 2 * microseconds(checks.frozen_after or 0)


def sample_context(meter: Meter) -> int:
    """How far back the samples lie that decide whether one is valid, and whether its diagnostics raise an event."""
    context = max(longest_step(meter), frozen_context(meter))
    if isinstance(meter, UltrasonicChecks):
        context += 2 * microseconds(meter.path_frozen_after) + microseconds(meter.hold) + longest_step(meter)
    return context


def short_gap_margin(meter: Meter) -> int:
    """How far outside a window the sample may begin or end from which a short gap is interpolated."""
    return microseconds(meter.interpolate_up_to) + longest_step(meter)


def counter_context(meter: Meter) -> int:
    """For how long a counter's false or backward reading is remembered."""
    return 4 * longest_step(meter)


def longest_excursion(meter: Meter, edition: int) -> int:
    """For how long a counter may leave its course and still be seen to return to it."""
    return max(counter_context(meter), DAY if edition > 1 else 0)


def counter_margins(meter: Meter, edition: int = EDITION) -> tuple[int, int]:
    """How far before and after a window the readings lie that decide what a counter counts within it, gaps aside."""
    step, context = longest_step(meter), counter_context(meter)
    excursion = longest_excursion(meter, edition)
    return step + 2 * context + 2 * excursion, 2 * step + excursion + 1


def longest_bridge(meter: Meter) -> int:
    """The longest gap that is filled from readings beyond the near reach."""
    if isinstance(meter, CounterMeter):
        return microseconds(meter.interpolate_up_to)
    return microseconds(meter.long_gap_limit) if meter.long_gap_rule else 0


def hold_ahead(meter: Meter) -> int:
    """How far after a held value a reading is looked for that shows the recording to have gone on."""
    return microseconds(meter.held_for) + 2 * DAY if meter.held_for else 0


def gap_reach(meter: Meter) -> int:
    """How far back a new reading can change a stretch that had none."""
    return max(longest_bridge(meter), hold_ahead(meter))


def fault_span(checks: ReadingChecks | AnalysisChecks, period: float) -> int:
    """The longest time for which one bad reading is reported. In a sparse archive, that is until the next row."""
    return microseconds(max(checks.max_age, period))


def analysis_context(checks: AnalysisChecks) -> int:
    """How far back the rows lie that decide whether an analysis is whole."""
    return microseconds(checks.max_age + checks.spread)


def _held(checks: Meter | ReadingChecks | AnalysisChecks) -> int:
    return 2 * microseconds(checks.held_for or 0)


def _of_meter(meter: Meter) -> Reach:
    step = longest_step(meter)
    if isinstance(meter, CounterMeter):
        back, ahead = counter_margins(meter)
        return Reach(back + _held(meter), ahead, COUNTER_MEMORY, gap_reach(meter))
    margin = short_gap_margin(meter) + step
    memory = microseconds(meter.learning_period) if isinstance(meter, UltrasonicChecks) else 0
    return Reach(margin + sample_context(meter) + _held(meter), margin, memory, gap_reach(meter))


def _of_settings(settings: Settings) -> list[Reach]:
    meters = [run.meter for run in settings.runs.values()]
    step, period = max(map(longest_step, meters)), max(meter.sample_period for meter in meters)
    # A day's length more for where the day begins, and another for days of 25 hours.
    learned = max(
        microseconds(settings.checks.look_back), *(COUNTER_MEMORY * isinstance(m, CounterMeter) for m in meters)
    )
    found = [*map(_of_meter, meters), Reach(0, 0, 0, 0, learned + 2 * DAY, step)]
    for run in settings.runs:
        for _, instrument in instruments_of(settings, run).values():
            if instrument.constant is None:
                near = step + 2 * fault_span(instrument, period) + frozen_context(instrument) + _held(instrument)
                found.append(
                    Reach(near, 0, microseconds(instrument.last_good_for), 0, stands=fault_span(instrument, period))
                )
    if checks := settings.chromatograph:
        near = step + 2 * fault_span(checks, period) + analysis_context(checks) + frozen_context(checks) + _held(checks)
        found.append(
            Reach(
                near,
                microseconds(checks.spread),
                microseconds(checks.last_good_for),
                0,
                stands=fault_span(checks, period),
            )
        )
    return found


def reach_of(station: Station) -> Reach:
    return _reach_of_text(station.id, station.text)


@lru_cache(maxsize=1024)
def _reach_of_text(station_id: str, text: str) -> Reach:
    found = [reach for epoch in parse_station(station_id, text).epochs for reach in _of_settings(epoch.settings)]
    return Reach(*(max(sizes) for sizes in zip(*map(astuple, found), strict=True)))


def affected(station: Station, first: int, last: int) -> tuple[int, int]:
    """The half-open range in which the readings from `first` to `last` can change a `measured` interval."""
    reach = reach_of(station)
    return first - reach.near_ahead, last + reach.near_back + 1
