"""A channel's raw readings beside its witness and its estimate, in the usual unit and thinned to what can be shown."""

from dataclasses import dataclass
from datetime import date, datetime
from typing import Any, Literal, NamedTuple

import numpy as np

from gasledger.accounting.selection import one_station
from gasledger.core.arrays import Floats, Ints
from gasledger.core.instants import DAY
from gasledger.errors import GasledgerError, suggestion
from gasledger.station.calendar import Calendar
from gasledger.station.channels import CHANNELS
from gasledger.station.units import parse_unit, usual_unit
from gasledger.store.lake.readings import LakeReadings
from gasledger.store.lake.segments import find_segments
from gasledger.store.workspace import Workspace

READING_COLUMNS = ("role", "label", "time", "value", "unit")
LONGEST = 35 * DAY
Role = Literal["readings", "witness", "estimate"]
# A pause of so many usual steps is a gap.
_GAP = 4


class Series(NamedTuple):
    """NaN is a reading marked as bad. `total` is the number of samples before thinning."""

    role: Role
    label: str
    time: Ints
    values: Floats
    after_gap: Ints
    """The indices of the samples that follow a gap."""
    total: int
    step: float
    """The usual time between samples, or 0."""


@dataclass(frozen=True)
class Readings:
    calendar: Calendar
    run: str
    channel: str
    unit: str
    start: int
    end: int
    series: list[Series]
    recorded: list[tuple[str, str]]
    """Each run and channel of the station that has readings in the range. The station's own have no run."""

    def rows(self) -> list[dict[str, Any]]:
        """Of `READING_COLUMNS`."""
        return [
            dict(
                zip(
                    READING_COLUMNS,
                    (s.role, s.label, self.calendar.local(t), v if v == v else None, self.unit),
                    strict=True,
                )
            )
            for s in self.series
            for t, v in zip(s.time.tolist(), s.values.tolist(), strict=True)
        ]


def readings(
    workspace: Workspace,
    station: str,
    run: str | None,
    channel: str,
    start: str | date | datetime,
    end: str | date | datetime,
    points: int | None = None,
) -> Readings:
    """With `points`, a longer series keeps about so many of its samples, among them the extremes of each stretch."""
    with workspace.database.reading() as connection:
        version, _ = one_station(workspace, connection, station)
        first, last = version.calendar.resolve(start), version.calendar.resolve(end)
        if not 0 < last - first <= LONGEST:
            raise GasledgerError(f"the range must end after it starts, and span at most {LONGEST // DAY} days")
        segments = find_segments(connection, station, (first, last))
    recorded = sorted({(segment.run, name) for segment in segments for name in segment.channels})
    if channel not in (*CHANNELS, "meter", "analysis", "gas"):
        raise GasledgerError(f"no channel '{channel}'; {suggestion(channel, {name for _, name in recorded})}")
    if channel not in CHANNELS:
        channel = next((name for r, name in recorded if r == run), "flow")
    runs = version.parse().read_spec.runs
    run = (run or (runs[0] if len(runs) == 1 else "")) if CHANNELS[channel].per_run else ""
    if CHANNELS[channel].per_run and run not in runs:
        raise GasledgerError(f"no run '{run}'; {suggestion(run, runs)}")
    frame = LakeReadings(workspace.lake, segments).frame(run, [channel], first, last)
    lines: list[tuple[Role, str, Ints, Floats]] = [("readings", "readings", frame.time, frame.values[channel])]
    dimension = CHANNELS[channel].dimension
    unit = parse_unit(usual_unit(dimension) if dimension else "1")
    series = [
        thinned(role, label, time, (values - unit.zero) / unit.scale, (first, last), points)
        for role, label, time, values in lines
    ]
    return Readings(version.calendar, run, channel, unit.name if dimension else "", first, last, series, recorded)


def thinned(role: Role, label: str, time: Ints, values: Floats, span: tuple[int, int], points: int | None) -> Series:
    """Every sample that is kept is a real one, and neither a spike, a bad reading nor a gap drops out.

    >>> values = np.zeros(1000); values[[123, 800]] = 9, np.nan
    >>> kept = thinned("readings", "", np.arange(1000), values, (0, 1000), 8)
    >>> kept.time.tolist()
    [0, 123, 499, 500, 800, 999]
    """
    values = np.where(np.isfinite(values), values, np.nan)
    steps = np.diff(time)
    step = float(np.median(steps)) if len(steps) else 0.0
    keep, longest = np.arange(len(time)), _GAP * step
    if points and len(time) > points:
        width = -((span[0] - span[1]) // max(points // 4, 1))
        longest, edges = max(longest, width), np.searchsorted(time, np.arange(span[0], span[1] + width, width))
        chosen = []
        for low, high in zip(edges[:-1].tolist(), edges[1:].tolist(), strict=True):
            if low < high:
                stretch = values[low:high]
                bad = np.isnan(stretch)
                extremes = () if bad.all() else (np.nanargmin(stretch), np.nanargmax(stretch))
                chosen += [low, high - 1, low + int(bad.argmax()), *(low + int(n) for n in extremes)]
        keep = np.unique(chosen)
    after_gap = np.flatnonzero(np.isin(keep, np.flatnonzero(steps > longest) + 1))
    return Series(role, label, time[keep], values[keep], after_gap, len(time), step)
