"""Pressure, temperature and other instruments' readings at the time of each flow sample."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from gasledger.core.arrays import Bools, Floats, Ints, all_of, any_of
from gasledger.core.instants import DAWN, microseconds
from gasledger.metering.check.frozen import frozen, moved_by
from gasledger.metering.check.relations import FLOWING
from gasledger.metering.check.survey import Survey
from gasledger.metering.events import fault_ends
from gasledger.metering.held import hold_of
from gasledger.metering.instruments import Transmitter
from gasledger.metering.reach import fault_span, frozen_context, longest_step
from gasledger.metering.samples import Estimate, estimate_of
from gasledger.metering.substitute.repairs import Repair, by_course, by_witnesses
from gasledger.metering.timeline import Timeline, latest_at
from gasledger.metering.window import Window
from gasledger.station.channels import CHANNELS
from gasledger.station.checks import POSSIBLE
from gasledger.station.instruments import PressureTransmitter

_ATMOSPHERE = 101_325.0
# Of its span: how far below zero a transmitter may read on a vented line.
_ZERO_ERROR = 0.005
_AT_THE_END = "the reading is at or beyond the end of the instrument's range"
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
    condemned: Bools
    vented: Bools
    """At the lower end of a range that begins at the atmosphere: true of a vented line, false while gas flows."""

    def latest(self, moments: Ints, max_age: int, idle: Bools | None = None) -> tuple[Floats, Ints]:
        """The latest usable value at or before each moment, or NaN, and its time. An idle run may well be steady."""
        found = self._latest(self.valid & ~self.frozen, moments, max_age)
        if idle is not None and any_of(idle) and any_of(self.frozen):
            for column, steady in zip(found, self._latest(self.valid, moments[idle], max_age), strict=True):
                column[idle] = steady
        return found

    def _latest(self, usable: Bools, moments: Ints, max_age: int) -> tuple[Floats, Ints]:
        usable = usable & ~self.condemned
        time, values = (self.time, self.values) if all_of(usable) else (self.time[usable], self.values[usable])
        index = latest_at(time, moments, max_age)
        if any_of(index < 0):
            values, time = np.append(values, np.nan), np.append(time, DAWN)
        return values[index], time[index]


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
        if not all_of(series.valid):
            until = fault_ends(series.time, span)
            marked = np.isnan(series.values)
            window.report(owner, "bad_reading", channel, "the reading is marked as bad", marked, series.time, until)
            beyond = ~series.valid & ~marked & ~series.vented
            window.report(owner, "out_of_range", channel, _AT_THE_END, beyond, series.time, until)

    def measured_at(self, moments: Ints) -> Floats:
        """Without any substitution; NaN where no valid reading is young enough."""
        if self._instrument.constant is not None:
            return np.full(len(moments), self._instrument.constant)
        return self._series.latest(moments, self._max_age)[0]

    def valid_readings(self, channel: str) -> tuple[Ints, Floats]:
        """Those within the window, of its own channel or of its backup."""
        series = self._series if channel == self._channel else self._read(self._window, channel, 0)
        wanted = series.valid & ~series.frozen & (series.time >= self._window.start)
        return series.time[wanted], series.values[wanted]

    def at(
        self, timeline: Timeline, moments: Ints, idle: Bools, still: Bools, survey: Survey | None, told: Repair | None
    ) -> tuple[Floats, list[Estimate]]:
        """The value for each piece, whose sample was taken at `moments`; NaN where not even an estimate can be had.

        Nothing is estimated where the gas is `still`: no quantity needs it, and the line may have been vented.
        What the meter has `told` of the channel goes before the instrument's readings.
        """
        if self._instrument.constant is not None:
            return self.measured_at(moments), []
        window, series, channel = self._window, self._series, self._channel
        values = series.latest(moments, self._max_age, idle)[0]
        if any_of(series.frozen):
            stuck = np.append(series.frozen, False)[latest_at(series.time, moments, self._max_age)] & ~idle
            cause = "the reading has not changed for `frozen_after`"
            window.report(self._owner, "frozen", channel, cause, stuck, timeline.start, timeline.end)

        if any_of(series.vented):
            index = latest_at(series.time, moments, self._max_age)
            at_zero, quiet = np.append(series.vented, False)[index], still.copy()
            if survey:
                quiet |= survey.means((self._run, FLOWING))[-1][survey.blocks.of(moments)] == 0
            values[at_zero & quiet] = series.values[index[at_zero & quiet]]
            window.report(
                self._owner, "out_of_range", channel, _AT_THE_END, at_zero & ~quiet, timeline.start, timeline.end
            )
        if told:
            values[np.isfinite(told.values)] = np.nan
        estimates, lacking = [], np.isnan(values) & ~still
        for method, cause, found, limit in self._substitutes(moments, idle, lacking, survey, told):
            where, size = lacking.copy(), np.zeros(len(values))
            values[lacking], size[lacking] = found, limit
            where &= ~np.isnan(values)
            if where.any():
                estimates.append(estimate_of(self._owner, channel, method, where, channel, size))
                window.report(self._owner, "substituted", channel, cause, where, timeline.start, timeline.end)
                lacking &= ~where
            if not lacking.any():
                break
        cause = f"no valid {channel.replace('_', ' ')} within its max_age, and no substitute"
        window.report(
            self._run,
            "missing",
            channel,
            cause,
            lacking if window.edition > 1 else np.isnan(values),
            timeline.start,
            timeline.end,
        )
        return values, estimates

    def _substitutes(
        self, moments: Ints, idle: Bools, lacking: Bools, survey: Survey | None, told: Repair | None
    ) -> Iterator[Repair]:
        """The best first, each for the moments that are still `lacking` when its turn comes."""
        instrument, key = self._instrument, (self._owner, self._channel)

        def stated(method: str, substitute: Callable[[Ints, Bools], Floats]) -> Repair:
            values = substitute(moments[lacking], idle[lacking])
            return Repair(method, CAUSES[method], values, np.broadcast_to(self._error(method, values), len(values)))

        def learned(repairs: Iterable[Repair], zero: float) -> Iterator[Repair]:
            for repair in repairs:
                yield repair._replace(values=repair.values[lacking] - zero, limit=repair.limit[lacking])

        if not any_of(lacking):
            return
        yield from learned([told] if told else [], 0.0)
        is_set = instrument.model_fields_set
        if "backup_error" in is_set:
            yield stated("backup", self._backup)
        if survey and key in survey.channels:
            yield from learned(by_witnesses(survey, key, moments), survey.channels[key].zero)
        if "backup_error" not in is_set:
            yield stated("backup", self._backup)
        if survey and key in survey.channels and is_set.isdisjoint(("last_good_for", "last_good_error", "fallback")):
            rows = np.flatnonzero(lacking)
            for repair in by_course(survey, key, moments[rows], microseconds(instrument.last_good_for)):
                left = lacking[rows]
                yield repair._replace(values=repair.values[left] - survey.channels[key].zero, limit=repair.limit[left])
        yield stated("last_good", self._last_good)
        yield stated("fallback", self._fixed)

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
        error: float = getattr(self._instrument, f"{method}_error", 0.0)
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
        hold = hold_of(
            instrument.held_for, min(instrument.max_age, window.settings.runs[self._run].meter.sample_period)
        )
        frame = window.read(self._owner, channel, [channel], back + min(back, context), hold=hold)
        if context > back and not moved_by(frame.time, frame.values[channel], window.start - back):
            frame = window.read(self._owner, channel, [channel], back + context, hold=hold)
        time, values = frame.time, frame.values[channel]
        valid = _believable(instrument, self._channel, values)
        stuck = frozen(time, values, context // 2) & valid if context else np.zeros(len(values), bool)
        series = _Series(
            time, values, valid, stuck, window.condemned((self._owner, channel), time), self._vented(values, valid)
        )
        return self._in_own_kind(series) if isinstance(instrument, PressureTransmitter) else series

    def _vented(self, values: Floats, valid: Bools) -> Bools:
        low, high = self._instrument.range or (-1.0, 0.0)
        if self._window.edition < 2 or self.lowest == 0 or low != 0 or getattr(self._instrument, "limits", None):
            return np.zeros(len(values), bool)
        return np.asarray((np.abs(values) <= _ZERO_ERROR * high) & ~valid)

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
    return -_ATMOSPHERE if vars(instrument).get("kind") == "gauge" else 0.0


def _believable(instrument: Transmitter, channel: str, values: Floats) -> Bools:
    low, high = vars(instrument).get("limits") or instrument.range or (-np.inf, np.inf)
    if instrument.dimension == "fraction":
        return (values >= max(low, 0.0)) & (values <= min(high, 1.0))
    least, most = POSSIBLE[channel]
    # A failed transmitter is driven to an end of its range, so the ends themselves are not believed.
    low, high = max(low, least + _lowest(instrument)) + _rounding(low), min(high - _rounding(high), most)
    return (values > low) & (values < high)


def _rounding(end: float) -> float:
    """An end that was written in another unit than the readings differs from them by up to this."""
    return 1e-12 * abs(end) if math.isfinite(end) else 0.0
