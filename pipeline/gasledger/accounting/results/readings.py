"""A channel's raw readings beside its witness and its estimate, in the usual unit and thinned to what can be shown."""

from dataclasses import dataclass
from datetime import date, datetime
from typing import Any, NamedTuple

import numpy as np

from gasledger.accounting.selection import one_station
from gasledger.compute.traces import SOUND_SPEED, Role, Trace, Traces
from gasledger.core.arrays import Floats, Ints
from gasledger.core.instants import DAY
from gasledger.errors import GasledgerError
from gasledger.metering.timeline import latest_at
from gasledger.station.calendar import Calendar
from gasledger.station.channels import CHANNELS
from gasledger.station.units import parse_unit, usual_unit
from gasledger.store.workspace import Workspace

READING_COLUMNS = ("role", "label", "time", "value", "unit")
LONGEST = 35 * DAY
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
    """Each run and channel that can be shown for the range. The station's own have no run."""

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
    *,
    less_witness: bool = False,
) -> Readings:
    """With `points`, a longer series keeps about so many of its samples, among them the extremes of each stretch.

    `less_witness` gives each as its difference from the witness, if there is one, which shows a slight drift.
    """
    with workspace.database.reading() as connection:
        version, _ = one_station(workspace, connection, station)
        first, last = version.calendar.resolve(start), version.calendar.resolve(end)
        if not 0 < last - first <= LONGEST:
            raise GasledgerError(f"the range must end after it starts, and span at most {LONGEST // DAY} days")
    traces = Traces(workspace, version.parse(), first, last)
    run, channel = traces.resolve(run, channel)
    dimension = "velocity" if channel == SOUND_SPEED else CHANNELS[channel].dimension
    unit = parse_unit(usual_unit(dimension) if dimension else "1")
    lines = [line._replace(values=(line.values - unit.zero) / unit.scale) for line in traces.of(run, channel)]
    if less_witness and (witness := next((line for line in lines if line.role == "witness"), None)):
        # What a check expects follows the witness, so its difference would be only noise.
        lines = [_less(line, witness) for line in lines if line.role != "expected"]
    series = [thinned(*line, (first, last), points) for line in lines]
    shown = unit.name if dimension else ""
    return Readings(version.calendar, run, channel, shown, first, last, series, traces.channels)


def _less(line: Trace, witness: Trace) -> Trace:
    """Only where the witness has a good reading that is recent. What is left of equal values is rounded off."""
    step = np.median(np.diff(witness.time)) if len(witness.time) > 1 else 0
    told = np.append(witness.values, np.nan)[latest_at(witness.time, line.time, int(_GAP * step))]
    known = np.isfinite(told)
    return line._replace(time=line.time[known], values=(line.values - told)[known].round(9) + 0.0)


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
