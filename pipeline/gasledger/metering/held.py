"""Values that are stored only when they change, written out as if they had been sampled."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gasledger.core.instants import FOREVER, microseconds
from gasledger.metering.readings import Frame, ReadingSource
from gasledger.metering.timeline import grid_within, latest_at

_ABSENT = -np.inf


class Hold(NamedTuple):
    """A value is repeated every `period` until the next comes, for up to `span`."""

    span: int
    period: int


def hold_of(held_for: float | None, period: float) -> Hold | None:
    return Hold(microseconds(held_for), microseconds(period)) if held_for else None


def held_frame(
    readings: ReadingSource, hold: Hold, run: str, channels: Sequence[str], start: int, end: int, absent: float
) -> Frame:
    """Each channel stands on its own. A bad reading is not repeated, so it ends the hold."""
    # A row's repeats are counted from it, and whether its channels still stand depends on rows before that.
    stored = readings.frame(run, channels, start - 2 * hold.span, end, _ABSENT)
    until = np.minimum(np.append(stored.time[1:], FOREVER), stored.time + hold.span)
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
