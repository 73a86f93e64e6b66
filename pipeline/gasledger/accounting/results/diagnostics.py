"""The ultrasonic diagnostics that are stored with the intervals, and the baselines that they give."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

from gasledger.accounting.selection import Selection, station_views
from gasledger.metering.check.diagnostics import MEASURED_SOUND_SPEED
from gasledger.metering.results.interval import Interval
from gasledger.station.checks import PATHS_NEEDED
from gasledger.store.workspace import Workspace

_STORED = (MEASURED_SOUND_SPEED, "computed_sound_speed_m_s", "sound_speed_deviation_pct", *PATHS_NEEDED)
DIAGNOSTIC_COLUMNS = ("station", "run", "start", "end", *_STORED, "worst_path", "worst_path_deviation_pct")
_DIRECTIONS = {"baseline": "actual_volume_m3", "reverse_baseline": "reverse_actual_volume_m3"}


class FoundBaseline(NamedTuple):
    """`key` is the table's name in the meter's settings."""

    station: str
    run: str
    key: str
    intervals: int
    figures: dict[str, float]
    path_ratios: list[float]


def diagnostics(workspace: Workspace, selection: Selection) -> Iterator[dict[str, Any]]:
    """Rows of `DIAGNOSTIC_COLUMNS`, one for each interval of each ultrasonic run."""
    for view in station_views(workspace, selection):
        for interval in view.intervals():
            if MEASURED_SOUND_SPEED in interval.details:
                paths = _by_path(interval, "_sound_speed_deviation_pct")
                worst = max(paths, key=lambda path: abs(paths[path]), default=None)
                times = view.calendar.local(interval.start), view.calendar.local(interval.end)
                stored = (interval.details.get(name) for name in _STORED)
                cells = view.station, interval.run, *times, *stored, worst, paths.get(worst or 0)
                yield dict(zip(DIAGNOSTIC_COLUMNS, cells, strict=True))


def baselines(workspace: Workspace, selection: Selection) -> Iterator[FoundBaseline]:
    """Flow-weighted means over the `measured` intervals in which gas went one way and no path raised an event."""
    for view in station_views(workspace, selection):
        chosen: dict[tuple[str, str], list[Interval]] = {}
        for interval in view.intervals():
            ways = [key for key, column in _DIRECTIONS.items() if interval.quantities[column]]
            sound = interval.quality == "measured" and not any(f.channel.startswith("path_") for f in interval.findings)
            if sound and len(ways) == 1 and "path_1_ratio" in interval.details:
                chosen.setdefault((interval.run, ways[0]), []).append(interval)
        for (run, key), intervals in sorted(chosen.items()):
            # A meter that was exchanged may have had other paths.
            paths = sorted(_by_path(intervals[-1], "_ratio"))
            intervals = [each for each in intervals if sorted(_by_path(each, "_ratio")) == paths]
            names = [name for name in PATHS_NEEDED if all(name in each.details for each in intervals)]
            figures = {name: _mean(intervals, name, _DIRECTIONS[key]) for name in names}
            ratios = [_mean(intervals, f"path_{path}_ratio", _DIRECTIONS[key]) for path in paths]
            yield FoundBaseline(view.station, run, key, len(intervals), figures, ratios)


def _by_path(interval: Interval, ending: str) -> dict[int, float]:
    names = (name for name in interval.details if name.startswith("path_") and name.endswith(ending))
    return {int(name.split("_")[1]): interval.details[name] for name in names}


def _mean(intervals: list[Interval], name: str, weight: str) -> float:
    weights = [interval.quantities[weight] or 0 for interval in intervals]
    return math.fsum(w * interval.details[name] for w, interval in zip(weights, intervals, strict=True)) / sum(weights)
