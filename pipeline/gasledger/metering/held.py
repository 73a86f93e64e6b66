"""Values that are stored only when they change, written out as if they had been sampled."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gasledger.core.instants import FOREVER, HOUR, microseconds
from gasledger.metering.readings import Frame, ReadingSource
from gasledger.metering.timeline import grid_within, latest_at

_ABSENT = -np.inf


class Hold(NamedTuple):
    """A value is repeated every `period` until the next comes, for up to `span`."""

    span: int
    period: int
    ahead: int = 0
    """If given, a value stands only as far as some reading of its run, within this, shows that recording went on."""


def hold_of(held_for: float | None, period: float, ahead: int = 0) -> Hold | None:
    return Hold(microseconds(held_for), microseconds(period), ahead) if held_for else None


def held_frame(
    readings: ReadingSource, hold: Hold, run: str, channels: Sequence[str], start: int, end: int, absent: float
) -> Frame:
    """Each channel stands on its own. A bad reading is not repeated, so it ends the hold."""
    # A row's repeats are counted from it, and whether its channels still stand depends on rows before that.
    stored = readings.frame(run, channels, start - 2 * hold.span, end, _ABSENT)
    until = np.minimum(np.append(stored.time[1:], FOREVER), stored.time + hold.span)
    if hold.ahead and len(until):
        last = int(stored.time[-1])
        until[-1] = min(until[-1], _recorded_until(readings, run, last, min(int(until[-1]), end), hold.ahead) + 1)
    row, time, _ = grid_within(stored.time, until, hold.period, start, end)
    row, time = row[time >= start], time[time >= start]
    values, stands = {}, time == stored.time[row]
    for channel, column in stored.values.items():
        given = column != _ABSENT
        latest = latest_at(stored.time[given], time, hold.span - 1)
        values[channel] = np.append(column[given], absent)[latest]
        stands |= (latest >= 0) & ~np.isnan(values[channel])
    disputed = stored.disputed[stored.disputed >= start]
    return Frame(time[stands], {channel: column[stands] for channel, column in values.items()}, disputed)


def _recorded_until(readings: ReadingSource, run: str, last: int, wanted: int, ahead: int) -> int:
    """The time of a run's newest reading from `last` on, or any time from `wanted` on at which there is one."""
    for first, end in ((wanted, wanted + HOUR), (last, last + ahead)):
        time = readings.frame(run, sorted(readings.channels(run, first, end)), first, end).time
        if len(time):
            return int(time[-1])
    return last
