"""Pressure, temperature and other instruments' readings at the time of each flow sample."""

from dataclasses import dataclass, replace

import numpy as np

from gasledger.core.arrays import Bools, Floats, Ints
from gasledger.core.instants import DAWN, microseconds
from gasledger.metering.check.frozen import frozen, moved_by
from gasledger.metering.events import fault_ends
from gasledger.metering.instruments import Transmitter
from gasledger.metering.reach import fault_span, frozen_context, longest_step
from gasledger.metering.samples import Estimate, estimate_of
from gasledger.metering.timeline import Timeline, latest_at
from gasledger.metering.window import Window
from gasledger.station.channels import CHANNELS
from gasledger.station.checks import POSSIBLE
from gasledger.station.instruments import PressureTransmitter

_ATMOSPHERE = 101_325.0
CAUSES = {
    "backup": "the backup transmitter is used",
    "last_good": "the last good value is used",
    "fallback": "the fallback of the station file is used",
}


@dataclass(frozen=True)
class _Series:
    """One channel's readings. Those that are not `valid` are bad or out of range."""

    time: Ints
    values: Floats
    valid: Bools
    frozen: Bools

    def latest(self, moments: Ints, max_age: int, idle: Bools | None = None) -> tuple[Floats, Ints]:
        """The latest usable value at or before each moment, or NaN, and its time. An idle run may well be steady."""
        found = self._latest(self.valid & ~self.frozen, moments, max_age)
        if idle is not None and idle.any() and self.frozen.any():
            for column, steady in zip(found, self._latest(self.valid, moments[idle], max_age), strict=True):
                column[idle] = steady
        return found

    def _latest(self, usable: Bools, moments: Ints, max_age: int) -> tuple[Floats, Ints]:
        time, values = (self.time, self.values) if usable.all() else (self.time[usable], self.values[usable])
        index = latest_at(time, moments, max_age)
        return np.append(values, np.nan)[index], np.append(time, DAWN)[index]


class Condition:
    """One instrument as one run sees it within a window. Making it reports the instrument's bad readings."""

    def __init__(self, window: Window, run: str, owner: str, channel: str, instrument: Transmitter) -> None:
        self._window, self._run, self._owner, self._channel, self._instrument = window, run, owner, channel, instrument
        self._max_age = microseconds(instrument.max_age)
        if instrument.constant is not None:
            return
        meter = window.settings.runs[run].meter
        step, span = longest_step(meter), fault_span(instrument, meter.sample_period)
        self._series = series = self._read(window, channel, step + 2 * span)
        if not series.valid.all():
            until = fault_ends(series.time, span)
            marked = np.isnan(series.values)
            window.report(owner, "bad_reading", channel, "the reading is marked as bad", marked, series.time, until)
            cause = "the reading is at or beyond the end of the instrument's range"
            window.report(owner, "out_of_range", channel, cause, ~series.valid & ~marked, series.time, until)

    def measured_at(self, moments: Ints) -> Floats:
        """Without any substitution; NaN where no valid reading is young enough."""
        if self._instrument.constant is not None:
            return np.full(len(moments), self._instrument.constant)
        return self._series.latest(moments, self._max_age)[0]

    def at(self, timeline: Timeline, moments: Ints, idle: Bools, still: Bools) -> tuple[Floats, list[Estimate]]:
        """The value for each piece, whose sample was taken at `moments`; NaN where not even an estimate can be had.

        Nothing is estimated where the gas is `still`: no quantity needs it, and the line may have been vented.
        """
        if self._instrument.constant is not None:
            return self.measured_at(moments), []
        window, series, channel = self._window, self._series, self._channel
        values = series.latest(moments, self._max_age, idle)[0]
        if series.frozen.any():
            stuck = np.append(series.frozen, False)[latest_at(series.time, moments, self._max_age)] & ~idle
            cause = "the reading has not changed for `frozen_after`"
            window.report(self._owner, "frozen", channel, cause, stuck, timeline.start, timeline.end)

        estimates, lacking = [], np.isnan(values) & ~still
        for method, substitute in (("backup", self._backup), ("last_good", self._last_good), ("fallback", self._fixed)):
            if not lacking.any():
                break
            values[lacking] = substitute(moments[lacking], idle[lacking])
            where = lacking & ~np.isnan(values)
            if where.any():
                estimates.append(estimate_of(self._owner, channel, method, where, channel, self._error(method, values)))
                window.report(self._owner, "substituted", channel, CAUSES[method], where, timeline.start, timeline.end)
                lacking &= ~where
        cause = f"no valid {channel.replace('_', ' ')} within its max_age, and no substitute"
        window.report(self._run, "missing", channel, cause, np.isnan(values), timeline.start, timeline.end)
        return values, estimates

    def _backup(self, moments: Ints, idle: Bools) -> Floats:
        if (backup := f"{self._channel}_backup") not in CHANNELS:
            return np.full(len(moments), np.nan)
        return self._look_back(backup, moments, self._max_age).latest(moments, self._max_age, idle)[0]

    def _last_good(self, moments: Ints, idle: Bools) -> Floats:
        age = microseconds(self._instrument.last_good_for)
        values, time = self._look_back(self._channel, moments, age).latest(moments, age)
        if (backup := f"{self._channel}_backup") in CHANNELS:
            others, other_time = self._look_back(backup, moments, age).latest(moments, age)
            values = np.where(other_time > time, others, values)
        return values

    def _fixed(self, moments: Ints, idle: Bools) -> Floats:
        fallback = getattr(self._instrument, "fallback", None)
        return np.full(len(moments), np.nan if fallback is None else fallback)

    def _error(self, method: str, values: Floats) -> Floats | float:
        error: float = getattr(self._instrument, f"{method}_error")
        return error if self._channel == "temperature" else error * (values - self.lowest)

    @property
    def lowest(self) -> float:
        """The reading that stands for nothing at all: a vacuum, or absolute zero."""
        return _lowest(self._instrument)

    def _look_back(self, channel: str, moments: Ints, age: int) -> _Series:
        return self._read(self._window.aside(int(moments[0]), int(moments[-1]) + 1), channel, age)

    def _read(self, window: Window, channel: str, back: int) -> _Series:
        """Right for the readings from `back` before the window to its end."""
        instrument, context = self._instrument, frozen_context(self._instrument)
        frame = window.read(self._owner, channel, [channel], back + min(back, context))
        if context > back and not moved_by(frame.time, frame.values[channel], window.start - back):
            frame = window.read(self._owner, channel, [channel], back + context)
        time, values = frame.time, frame.values[channel]
        valid = _believable(instrument, self._channel, values)
        stuck = frozen(time, values, context // 2) & valid if context else np.zeros(len(values), bool)
        series = _Series(time, values, valid, stuck)
        return self._in_own_kind(series) if isinstance(instrument, PressureTransmitter) else series

    def _in_own_kind(self, series: _Series) -> _Series:
        """Converts the readings from beyond a dated change between gauge and absolute pressure."""
        window, run, time = self._window, self._run, series.time
        for epoch in window.epochs:
            other = epoch.settings.runs[run].pressure if run in epoch.settings.runs else None
            if other is None or _lowest(other) == self.lowest:
                continue
            if (rows := np.flatnonzero((time >= epoch.start) & (time < epoch.end))).size:
                sign, gauge_side = (1, epoch.settings) if other.kind == "gauge" else (-1, window.settings)
                assert gauge_side.barometer is not None
                then = window.aside(int(time[rows[0]]), int(time[rows[-1]]) + 1)
                air = Condition(then, run, "", "barometric_pressure", gauge_side.barometer).measured_at(time[rows])
                values, valid = series.values.copy(), series.valid.copy()
                valid[rows] = _believable(other, "pressure", values[rows]) & np.isfinite(air)
                values[rows] += sign * air
                series = replace(series, values=values, valid=valid)
        return series


def _lowest(instrument: Transmitter) -> float:
    return -_ATMOSPHERE if getattr(instrument, "kind", "") == "gauge" else 0.0


def _believable(instrument: Transmitter, channel: str, values: Floats) -> Bools:
    low, high = getattr(instrument, "limits", None) or instrument.range or (-np.inf, np.inf)
    if instrument.dimension == "fraction":
        return (values >= max(low, 0.0)) & (values <= min(high, 1.0))
    least, most = POSSIBLE[channel]
    # A failed transmitter is driven to an end of its range, so the ends themselves are not believed.
    low, high = max(low, least + _lowest(instrument)) + _rounding(low), min(high - _rounding(high), most)
    return (values > low) & (values < high)


def _rounding(end: float) -> float:
    """An end that was written in another unit than the readings differs from them by up to this."""
    return 1e-12 * abs(end) if np.isfinite(end) else 0.0
