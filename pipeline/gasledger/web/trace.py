"""Lays readings out for the zoomable plot. The template draws it as SVG, so a zoom costs no matplotlib."""

import itertools
import math
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import NamedTuple

import numpy as np

from gasledger.accounting.results.readings import LONGEST, Readings, Series
from gasledger.core.arrays import Floats, Ints
from gasledger.core.instants import DAY, HOUR, SECOND
from gasledger.station.calendar import to_instant

WIDTH, HEIGHT = 860, 350
LEFT, RIGHT, TOP, BOTTOM = 68, WIDTH - 8, 24, HEIGHT - 44
POINTS = 4 * (RIGHT - LEFT)
SHORTEST = 10 * SECOND
# Up to so many samples are each drawn as a dot, and up to so many listed.
_DOTS, _LISTED = 200, 60
_MINUTE = 60 * SECOND
_STEPS = (
    *(n * SECOND for n in (2, 5, 10, 15, 30)),
    *(n * _MINUTE for n in (1, 2, 5, 10, 15, 30)),
    *(n * HOUR for n in (1, 2, 3, 6, 12)),
    *(n * DAY for n in (1, 2, 4, 7)),
)

Span = tuple[int, int]


class Dot(NamedTuple):
    x: float
    y: float
    time: datetime
    value: float


class Line(NamedTuple):
    series: Series
    path: str
    dots: list[Dot]
    bad: list[float]
    """Where it has readings that are marked as bad."""


@dataclass(frozen=True)
class Plot:
    readings: Readings
    lines: list[Line]
    times: list[tuple[float, str, str]]
    """Ticks: where, the time, and the date if it is a new one."""
    levels: list[tuple[float, str]]
    marked: tuple[float, float] | None
    is_cut: bool
    """Whether some values lie beyond the axis, and are drawn at its ends."""

    @property
    def samples(self) -> list[tuple[datetime, list[float | None]]]:
        """Where there are few enough to list: each time, with the value of each line that has one."""
        by_time = [dict(zip(s.time.tolist(), s.values.tolist(), strict=True)) for s in self.readings.series if s.total]
        times = sorted(set().union(*by_time))
        local = self.readings.calendar.local
        return [(local(t), [values.get(t) for values in by_time]) for t in times] if len(times) <= _LISTED else []


def zoomed(span: Span, width: float, shift: float = 0.0) -> Span:
    """About the same middle, or one moved by a share of the span, in whole seconds.

    >>> [edge // SECOND for edge in zoomed((0, 100 * SECOND), 50 * SECOND, shift=0.5)]
    [75, 125]
    """
    width = min(max(width, SHORTEST), LONGEST)
    start = round((span[0] + (0.5 + shift) * (span[1] - span[0]) - width / 2) / SECOND) * SECOND
    return start, start + round(width / SECOND) * SECOND


def plot(found: Readings, marked: Span | None = None, fit_sound: bool = False) -> Plot:
    """`fit_sound` scales the axis to what is not in doubt, for a fault that is so large as to flatten all else."""
    low, high = _range(found.series, marked if fit_sound else None)

    def x_of(time: Ints) -> Floats:
        return np.round(LEFT + (RIGHT - LEFT) * np.clip((time - found.start) / (found.end - found.start), 0, 1), 1)

    def y_of(values: Floats) -> Floats:
        return np.round(BOTTOM - (BOTTOM - TOP) * (np.clip(values, low, high) - low) / (high - low), 1)

    lines = []
    for series in found.series:
        x, y, good = x_of(series.time), y_of(series.values), ~np.isnan(series.values)
        begins = ~np.concatenate([[False], good[:-1]])[: len(good)]
        begins[series.after_gap] = True
        # With round caps, a step of no length shows a sample that stands alone.
        path = "".join(f"M{x[n]:g} {y[n]:g}h0" if begins[n] else f"L{x[n]:g} {y[n]:g}" for n in np.flatnonzero(good))
        dotted = np.flatnonzero(good & (series.total <= _DOTS))
        dots = [Dot(x[n], y[n], found.calendar.local(int(series.time[n])), series.values[n]) for n in dotted]
        lines.append(
            Line(series, path, dots, np.unique(np.round(x[~good])).tolist() if series.role == "readings" else [])
        )
    ticks = _times(found)
    places = x_of(np.array([time for time, *_ in ticks], dtype=np.int64)).tolist()
    levels = _levels(low, high)
    shade = x_of(np.array(marked)).tolist() if marked and marked[0] < found.end and found.start < marked[1] else None
    return Plot(
        found,
        lines,
        [(x, time, day) for x, (_, time, day) in zip(places, ticks, strict=True)],
        list(zip(y_of(np.array(list(levels))).tolist(), levels.values(), strict=True)),
        (shade[0], shade[1]) if shade else None,
        any(bool(np.any((series.values < low) | (series.values > high))) for series in found.series),
    )


def _range(series: list[Series], left_out: Span | None) -> tuple[float, float]:
    def shown(each: Series) -> Floats:
        in_doubt = (
            left_out is not None and each.role == "readings" and (each.time >= left_out[0]) & (each.time < left_out[1])
        )
        return each.values[~(np.isnan(each.values) | in_doubt)]

    values = np.clip(np.concatenate([np.empty(0), *map(shown, series)]), -1e300, 1e300)
    if not len(values):
        return _range(series, None) if left_out else (0.0, 1.0)
    low, high = float(values.min()), float(values.max())
    margin = 0.06 * (high - low) if high - low > 1e-9 * abs(high) else 0.01 * abs(high) or 1.0
    return low - margin, high + margin


def _levels(low: float, high: float) -> dict[float, str]:
    """
    >>> list(_levels(4990, 5065).values()), list(_levels(-0.11, 0.1).values())[:2]
    (['5 000', '5 020', '5 040', '5 060'], ['−0.10', '−0.05'])
    """
    power = math.floor(math.log10((high - low) / 6))
    step = next(n * 10.0**power for n in (1, 2, 5, 10) if n * 10.0**power >= (high - low) / 6)
    places, largest = max(-math.floor(math.log10(step) + 1e-9), 0), max(abs(low), abs(high))
    digits = max(math.ceil(math.log10(largest / step)), 1) + 1
    form = f",.{places}f" if largest < 1e10 and places <= 7 else f".{digits}g"
    levels = (n * step + 0.0 for n in range(math.ceil(low / step), math.floor(high / step) + 1))
    return {level: format(level, form).replace(",", " ").replace("-", "−") for level in levels}


def _times(found: Readings) -> list[tuple[int, str, str]]:
    """At round times of the station's clock."""
    local, step = found.calendar.local, next(step for step in _STEPS if (found.end - found.start) / step <= 9)
    midnight = local(found.start).replace(hour=0, minute=0, second=0, microsecond=0, fold=0)
    if step > HOUR:
        # Adding to a local time follows the wall clock, so a clock change moves no tick off its hour.
        instants = (to_instant(midnight + timedelta(microseconds=n * step)) for n in itertools.count())
    else:
        instants = (n for n in itertools.count(found.start - (found.start - to_instant(midnight)) % step, step))
    ticks, last_day = [], None
    for instant in itertools.takewhile(lambda instant: instant <= found.end, instants):
        if instant >= found.start:
            time = local(instant)
            day = f"{time.day} {time:%b}"
            clock = f"{time:%H:%M:%S}" if step < _MINUTE else f"{time:%H:%M}"
            ticks.append((instant, day, "") if step >= DAY else (instant, clock, "" if day == last_day else day))
            last_day = day
    return ticks
