"""The meters' diagnostics over a period: the range of the interval means, beside what is expected of them."""

import statistics
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from gasledger.core.instants import SECOND
from gasledger.metering.check.diagnostics import MEASURED_SOUND_SPEED
from gasledger.metering.events import episodes
from gasledger.metering.results.interval import Interval
from gasledger.station.checks import PATHS_NEEDED, UltrasonicChecks
from gasledger.station.station import Station


@dataclass(frozen=True)
class _Figure:
    key: str
    name: str
    places: int
    channel: str = ""
    """That of its findings."""
    expected: str = ""
    """Empty where it is not checked."""


@dataclass(frozen=True)
class Diagnostic:
    run: str
    name: str
    places: int
    expected: str
    spread: tuple[float, float, float] | None
    """Lowest, median and highest. None for a path that was out throughout."""
    alarms: dict[str, float]
    """Seconds, by kind of finding."""


def diagnostics(station: Station, intervals: Sequence[Interval]) -> Iterator[Diagnostic]:
    """The alarms are the findings stored with the intervals, which were raised on single samples."""
    for run in sorted({interval.run for interval in intervals}):
        own = [interval for interval in intervals if interval.run == run]
        epochs = station.epochs_within(own[0].start, own[-1].end)
        meters = [epoch.settings.runs[run].meter for epoch in epochs if run in epoch.settings.runs]
        paths = max(len(getattr(meter, "paths", ())) for meter in meters) if meters else 0
        versions = [list(_figures(meter, paths)) for meter in meters if isinstance(meter, UltrasonicChecks)]
        events = episodes(finding for interval in own for finding in interval.findings if finding.run == run)
        for figures in zip(*versions, strict=True):
            figure = figures[0]
            values = [interval.details[figure.key] for interval in own if figure.key in interval.details]
            alarms: dict[str, float] = {}
            for event in events:
                if event.channel == figure.channel and event.kind in ("sound_speed", "profile", "path_failed"):
                    alarms[event.kind] = alarms.get(event.kind, 0.0) + (event.end - event.start) / SECOND
            if values or alarms:
                expected = ", then ".join(dict.fromkeys(each.expected for each in figures if each.expected))
                spread = (min(values), statistics.median(values), max(values)) if values else None
                yield Diagnostic(run, figure.name, figure.places, expected, spread, alarms)


def _figures(meter: UltrasonicChecks, paths: int) -> Iterator[_Figure]:
    yield _Figure(MEASURED_SOUND_SPEED, "Sound speed, m/s", 2)
    limit = f"0 ± {100 * meter.gas_sound_speed_limit:g}"
    yield _Figure("sound_speed_deviation_pct", "Sound speed against the composition, %", 3, "gas", limit)
    limit = f"0 ± {100 * meter.path_sound_speed_limit:g}"
    for number in range(1, paths + 1):
        key = f"path_{number}_sound_speed_deviation_pct"
        yield _Figure(key, f"Path {number}: sound speed against the mean, %", 3, f"path_{number}", limit)
    for key in PATHS_NEEDED:
        baselines = {"": getattr(meter.baseline, key), "reverse ": getattr(meter.reverse_baseline, key)}
        usual = ", ".join(f"{direction}{value:g}" for direction, value in baselines.items() if value)
        expected = f"{usual} ± {100 * getattr(meter, f'{key}_limit'):g} %" if usual else ""
        yield _Figure(key, key.replace("_", " ").capitalize(), 3, key, expected)
