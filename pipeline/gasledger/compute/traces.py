"""One channel over time: as it was read, what its witness read, and what the results took or the checks expected."""

import statistics
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from datetime import date
from functools import partial
from typing import Literal, NamedTuple

import numpy as np

from gasledger.compute.snapshot import take_snapshot
from gasledger.core.arrays import Bools, Floats, Ints
from gasledger.core.gas.components import C6_PLUS, COMPONENTS
from gasledger.errors import GasledgerError, suggestion
from gasledger.metering.check.diagnostics import MEASURED_SOUND_SPEED
from gasledger.metering.edits.edit import ANALYSIS, Edit
from gasledger.metering.edits.inputs import edited_channel
from gasledger.metering.intervals import measurements
from gasledger.metering.measurement import Measurement
from gasledger.metering.results.interval import Interval
from gasledger.metering.verdicts import Key
from gasledger.station.calendar import Period
from gasledger.station.channels import CHANNELS
from gasledger.station.station import Station
from gasledger.store.lake.readings import LakeReadings
from gasledger.store.lake.segments import find_segments
from gasledger.store.ledger.intervals import current_intervals
from gasledger.store.workspace import Workspace
from gasledger.workers import ordered_map

Role = Literal["readings", "witness", "estimate", "expected"]
SOUND_SPEED = "sound_speed"
_COMPONENTS = (*COMPONENTS, C6_PLUS)
# The channel that gives the rate of each quantity that a meter may measure.
_RATES = {"actual_volume": "flow", "standard_volume": "standard_flow", "mass": "mass_flow"}
# Runs whose pressures differ by more than this share are not on one header.
_ONE_HEADER = 0.2


class Trace(NamedTuple):
    """In SI. NaN is a reading marked as bad."""

    role: Role
    label: str
    time: Ints
    values: Floats


# Gives the same traces for each stretch of a run's samples. These are large, so they are not kept.
_Draw = Callable[[Measurement, Sequence[Edit]], Iterable[Trace]]


class Traces:
    """Of a half-open range of time. Only the gas days that need it are computed again, and nothing is stored."""

    def __init__(self, workspace: Workspace, station: Station, start: int, end: int) -> None:
        self._workspace, self._station, self._start, self._end = workspace, station, start, end
        days = Period(station.calendar.day_of(start), station.calendar.day_of(end - 1))
        with workspace.database.reading() as connection:
            segments = find_segments(connection, station.id, (start, end))
            stored = current_intervals(connection, station.id, days)
            self._intervals = [interval for interval in stored if interval.start < end and interval.end > start]
        self._readings = LakeReadings(workspace.lake, segments)
        self._recorded = {(segment.run, name) for segment in segments for name in segment.channels}
        self._runs = {name: run for epoch in station.epochs for name, run in epoch.settings.runs.items()}
        self._runs |= station.settings_at(start).runs

    @property
    def channels(self) -> list[Key]:
        """Those with readings in the range, and those that are worked out from them. The station's own have no run."""
        runs = {interval.run for interval in self._intervals}
        timed = {(i.run, SOUND_SPEED) for i in self._intervals if i.details.get(MEASURED_SOUND_SPEED) is not None}
        return sorted(self._recorded | timed | {(run, self._rate_of(run)) for run in runs & self._runs.keys()})

    def resolve(self, run: str | None, channel: str) -> Key:
        """A review item may also be of the "meter", the "analysis" or the "gas": each is shown by one channel."""
        if channel == ANALYSIS:
            return "", self._liveliest_component()
        if channel not in (*CHANNELS, SOUND_SPEED, "meter", "gas"):
            raise GasledgerError(f"no channel '{channel}'; {suggestion(channel, {name for _, name in self.channels})}")
        if channel in CHANNELS and not CHANNELS[channel].per_run:
            return "", channel
        run = run or (next(iter(self._runs)) if len(self._runs) == 1 else "")
        if run not in self._runs:
            raise GasledgerError(f"no run '{run}'; {suggestion(run, self._runs)}")
        if channel == "gas":
            return run, SOUND_SPEED if self._runs[run].meter.type == "ultrasonic" else "temperature"
        return run, self._rate_of(run) if channel == "meter" else channel

    def of(self, run: str, channel: str) -> list[Trace]:
        """The readings come first, even where there are none."""
        if channel == SOUND_SPEED:
            measured, *others = self._measured(run, _sound_speeds)
        elif run and channel == self._rate_of(run):
            measured, *others = *self._flows(run), *self._taken((run, "meter"), channel)
        else:
            key = run, ANALYSIS if channel in _COMPONENTS else channel
            measured = self._raw(run, channel)
            others = [*self._second_instrument(run, channel), *self._taken(key, channel)]
        return [measured, *(trace for trace in others if len(trace.time))]

    def _rate_of(self, run: str) -> str:
        return _RATES[self._runs[run].meter.measures]

    def _raw(self, run: str, channel: str) -> Trace:
        frame = self._readings.frame(run, [channel], self._start, self._end)
        return Trace("readings", "readings", frame.time, frame.values[channel])

    def _liveliest_component(self) -> str:
        """Methane makes up for any other, and so tells least about what has happened."""
        spreads = {"methane": -1.0}
        for name in _COMPONENTS:
            if name != "methane" and ("", name) in self._recorded:
                values = self._raw("", name).values
                spreads[name] = float(np.ptp(good)) if len(good := values[np.isfinite(values)]) else 0.0
        return max(spreads, key=spreads.__getitem__)

    def _second_instrument(self, run: str, channel: str) -> Iterator[Trace]:
        if (run, backup := f"{channel}_backup") in self._recorded:
            yield self._raw(run, backup)._replace(role="witness", label="the backup transmitter")
        elif channel in ("pressure", "temperature"):
            apart = self._apart(run, lambda interval: interval.pressure_kpa)
            near = [other for other in apart if apart[other] < _ONE_HEADER and (other, channel) in self._recorded]
            for other in sorted(near, key=apart.__getitem__)[:1]:
                own, theirs = (getattr(getattr(self._runs[name], channel), "kind", "") for name in (run, other))
                label = f"run {other}" + (f", {theirs}" if theirs != own else "")
                yield self._raw(other, channel)._replace(role="witness", label=label)

    def _apart(self, run: str, figure: Callable[[Interval], float | None]) -> dict[str, float]:
        """By what share each other run's results usually differ from this one's."""
        own = {interval.start: figure(interval) for interval in self._intervals if interval.run == run}
        shares: dict[str, list[float]] = {}
        for interval in self._intervals:
            if interval.run != run and interval.run in self._runs and (theirs := figure(interval)):
                ours = own.get(interval.start)
                shares.setdefault(interval.run, []).extend([abs(ours / theirs - 1)] if ours else [])
        return {other: statistics.median(found) if found else 0.0 for other, found in shares.items()}

    def _flows(self, run: str) -> list[Trace]:
        """The meter's, and its witness's: the device's own total, else a check meter, else the most alike run."""
        quantity = self._runs[run].meter.measures
        own = self._indicated(run, quantity)
        if len(own) > 1 and len(own[1].time):
            return own
        apart = self._apart(run, lambda interval: interval.quantities["standard_volume_m3"])
        checks = [other for other in apart if self._runs[other].in_total != self._runs[run].in_total]
        if (other := min(checks or apart, key=apart.__getitem__, default=None)) is None:
            return own[:1]
        label = f"run {other}" if self._runs[other].in_total else f"check meter {other}"
        return [own[0], self._indicated(other, quantity)[0]._replace(role="witness", label=label)]

    def _indicated(self, run: str, quantity: str) -> list[Trace]:
        if (run, _RATES[quantity]) in self._recorded:
            return [self._raw(run, _RATES[quantity])]
        return self._measured(run, partial(_rates, quantity))

    def _taken(self, key: Key, channel: str) -> list[Trace]:
        """`key` is the channel as the checks name it."""
        touched = [i for i in self._intervals if i.doubts or i.details.keys() & {"substitutions", "edits"}]
        # What is the station's is the same in each run.
        run = key[0] or next((interval.run for interval in touched), "")
        if run not in self._runs:
            return []
        draw = partial(_in_place_of, key, channel, self._runs[run].meter.measures)
        return self._measured(run, draw, touched)

    def _measured(self, run: str, draw: _Draw, judged: Sequence[Interval] | None = None) -> list[Trace]:
        """On the days of `judged`, as their results have the samples. Without it on all, with no check and no edit."""
        editions = {i.gas_day: i.edition for i in (self._intervals if judged is None else judged) if i.run == run}
        database, station = self._workspace.database, self._station

        def of_day(day: date) -> list[list[Trace]]:
            first, last = station.calendar.span(Period(day, day))
            with database.reading() as connection:
                snapshot = take_snapshot(connection, station.id, first, last, database.reading, edition=editions[day])
            snapshot = replace(snapshot, edits=[]) if judged is None else snapshot
            rules = replace(snapshot.rules(self._workspace.lake), screens=judged is not None)
            span = max(first, self._start), min(last, self._end)
            found = measurements(rules.station, rules.readings, run, *span, rules)
            return [list(draw(measurement, snapshot.edits)) for _, measurement in found]

        parts = [part for of_one_day in ordered_map(of_day, list(editions)) for part in of_one_day]
        nothing = Trace("readings", "readings", np.empty(0, np.int64), np.empty(0))
        return [_joined(pieces) for pieces in zip(*parts, strict=True)] or [nothing]


def _joined(pieces: Sequence[Trace]) -> Trace:
    labels = dict.fromkeys(word for piece in pieces if len(piece.time) for word in piece.label.split(", "))
    time, values = np.concatenate([piece.time for piece in pieces]), np.concatenate([piece.values for piece in pieces])
    return Trace(pieces[0].role, ", ".join(labels) or pieces[0].label, time, values)


def _known(
    role: Role, label: str, measurement: Measurement, values: Floats | None, where: Bools | bool = True
) -> Trace:
    values = np.full(measurement.timeline.size, np.nan) if values is None else values
    kept = np.isfinite(values) & where
    return Trace(role, label, measurement.timeline.start[kept], values[kept])


def _estimated(measurement: Measurement, channel: str) -> Bools:
    marks = [estimate.where for estimate in measurement.estimates if estimate.channel == channel]
    return np.asarray(np.logical_or.reduce([np.zeros(measurement.timeline.size, bool), *marks]))


def _sound_speeds(measurement: Measurement, edits: Sequence[Edit]) -> Iterator[Trace]:
    details = measurement.details
    yield _known("readings", "worked out from the transit times", measurement, details.get(MEASURED_SOUND_SPEED))
    yield _known("witness", "computed from the analysis", measurement, details.get("computed_sound_speed_m_s"))


def _rates(quantity: str, measurement: Measurement, edits: Sequence[Edit]) -> Iterator[Trace]:
    ratio, by_device = measurement.conversion.gas.standard_ratio, measurement.device_rate
    rates, is_read = measurement.conversion.rates.get(quantity), ~_estimated(measurement, "meter")
    yield _known("readings", "worked out from the meter's signals", measurement, rates, is_read)
    actual = None if by_device is None or quantity != "actual_volume" else by_device / ratio
    yield _known("witness", "the device's standard counter at line conditions", measurement, actual)


def _in_place_of(
    key: Key, channel: str, quantity: str, measurement: Measurement, edits: Sequence[Edit]
) -> Iterator[Trace]:
    """What the results take where it is not the reading, and what a check expects where the reading stands."""
    conversion, time = measurement.conversion, measurement.timeline.start
    if key[1] == ANALYSIS:
        fractions = conversion.line.model.analyses.get(channel)
        used = None if fractions is None else fractions[conversion.line.analysis]
    else:
        used = conversion.rates.get(quantity) if key[1] == "meter" else measurement.inputs.channels.get(channel)
    replaced = _estimated(measurement, key[1])
    methods = [e.method.replace("_", " ") for e in measurement.estimates if e.channel == key[1] and e.where.any()]
    for edit in edits:
        if edited_channel(edit) == key and (within := (time >= edit.start) & (time < edit.end)).any():
            # An entered quantity has no course in time.
            replaced[within] = edit.kind != "quantity"
            methods += [f"edit {edit.number}"] if edit.kind != "quantity" else []
    yield _known("estimate", ", ".join(methods), measurement, used, replaced)

    expected = np.full(len(time), np.nan)
    for stake in measurement.stakes:
        if stake.verdict.key == key and stake.expected is not None:
            expected[stake.where] = stake.expected[stake.where]
    if key[1] == "meter" and quantity != "actual_volume":
        expected *= conversion.gas.per_actual_volume[quantity]
    yield _known("expected", "by the check", measurement, expected)
