"""Readings and settings as edits make them. What is stored stays as it was delivered."""

import itertools
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from gasledger.core.gas.components import C6_PLUS, COMPONENTS
from gasledger.core.instants import microseconds
from gasledger.metering.edits.edit import ANALYSIS, Edit
from gasledger.metering.instruments import instruments_of
from gasledger.metering.meters.entered import EnteredFlow
from gasledger.metering.readings import Frame, ReadingSource
from gasledger.metering.verdicts import Key
from gasledger.station.channels import CHANNELS
from gasledger.station.gas import Composition, GasAnalysis
from gasledger.station.settings import Settings
from gasledger.station.station import Station

# A meter's signals that are one channel each, and so can be made up where none was recorded.
LONE_SIGNALS = ("differential_pressure", "frequency_difference", "transit_time")
_GAS = frozenset((*COMPONENTS, C6_PLUS))
_METER = frozenset(
    name
    for name, channel in CHANNELS.items()
    if channel.per_run and not name.startswith(("pressure", "temperature", "density", "status"))
)


def channels_of(edit: Edit) -> frozenset[str]:
    """The recorded channels that an edit changes."""
    if edit.channel == ANALYSIS:
        return _GAS
    if edit.channel == "flow" and edit.kind == "invalidate":
        return _METER
    return frozenset() if _replaces_meter(edit) else frozenset([edit.channel])


def edited_channel(edit: Edit) -> Key:
    """As the checks name it."""
    if channels_of(edit) & _GAS:
        return "", ANALYSIS
    return edit.run, "meter" if edit.kind == "quantity" or edit.channel in _METER else edit.channel


def _replaces_meter(edit: Edit) -> bool:
    return edit.kind == "quantity" or (edit.kind, edit.channel) == ("override", "flow")


class EditedReadings:
    """`touched` gathers the numbers of the edits that have had a part in a frame."""

    def __init__(self, readings: ReadingSource, station: Station, edits: Sequence[Edit]) -> None:
        self._readings, self._station, self._edits = readings, station, edits
        self.touched: set[int] = set()

    def channels(self, run: str, start: int, end: int) -> set[str]:
        return self._readings.channels(run, start, end)

    def frame(self, run: str, channels: Sequence[str], start: int, end: int, absent: float = np.nan) -> Frame:
        frame = self._readings.frame(run, channels, start, end, absent)
        for edit in self._edits:
            if edit.run == run and edit.overlaps(start, end) and (names := channels_of(edit).intersection(channels)):
                self.touched.add(edit.number)
                frame = self._edited(frame, edit, names, start, end)
        return frame

    def _edited(self, frame: Frame, edit: Edit, names: frozenset[str], start: int, end: int) -> Frame:
        within = (frame.time >= edit.start) & (frame.time < edit.end)
        if edit.kind == "override" and edit.channel == ANALYSIS:
            return replace(frame, time=frame.time[~within], values={n: v[~within] for n, v in frame.values.items()})
        run = self._station.settings_at(edit.start).runs.get(edit.run)
        if edit.kind == "override" and edit.channel in LONE_SIGNALS and run and len(frame.values) == 1:
            step, first = microseconds(run.meter.sample_period), max(start, edit.start)
            grid = np.arange(first + (edit.start - first) % step, min(end, edit.end), step)
            place = np.searchsorted(frame.time, edit.start)
            values = np.insert(frame.values[edit.channel][~within], place, np.full(len(grid), edit.value))
            return replace(frame, time=np.insert(frame.time[~within], place, grid), values={edit.channel: values})
        changed = {name: np.where(within, _new_values(edit, frame.values[name]), frame.values[name]) for name in names}
        return replace(frame, values=frame.values | changed)


def _new_values(edit: Edit, values: Any) -> Any:
    if edit.kind == "offset":
        return values * (1 + edit.value) if edit.is_relative else values + edit.value
    return edit.value if edit.kind == "override" else np.nan


def edited_station(station: Station, edits: Sequence[Edit]) -> Station:
    """An override holds from its start to its end whatever was recorded, so it becomes a dated change of settings."""
    # An entered quantity comes last: it takes the place of whatever flow the run has.
    dated = [edit for kind in ("override", "quantity") for edit in edits if edit.kind == kind]
    if not dated:
        return station
    cuts = {moment for edit in dated for moment in (edit.start, edit.end)}
    epochs = []
    for epoch in station.epochs:
        edges = sorted({epoch.start, epoch.end, *(cut for cut in cuts if epoch.start < cut < epoch.end)})
        for start, end in itertools.pairwise(edges):
            settings = epoch.settings
            for edit in (edit for edit in dated if edit.overlaps(start, end)):
                settings = _overridden(settings, edit)
            epochs.append(replace(epoch, start=start, end=end, settings=settings))
    return replace(station, epochs=tuple(epochs))


def with_run(settings: Settings, name: str, **changes: Any) -> Settings:
    return settings.model_copy(update={"runs": settings.runs | {name: settings.runs[name].model_copy(update=changes)}})


def _overridden(settings: Settings, edit: Edit) -> Settings:
    if edit.channel == ANALYSIS:
        return _with_composition(settings, edit)
    constant = {"constant": edit.value, "varies": None}
    if not edit.run:
        return _with_station_constant(settings, edit.channel, constant)
    if (run := settings.runs.get(edit.run)) is None:
        return settings
    if _replaces_meter(edit):
        flow = edit.value if edit.kind == "override" else 0.0
        return with_run(settings, edit.run, meter=EnteredFlow.replacing(run.meter, flow, edit.start), in_service=True)
    if found := instruments_of(settings, edit.run).get(edit.channel):
        return with_run(settings, edit.run, **{edit.channel: found[1].model_copy(update=constant)})
    return with_run(settings, edit.run, meter=run.meter.model_copy(update={"frozen_after": None}))


def _with_station_constant(settings: Settings, channel: str, constant: dict[str, Any]) -> Settings:
    if channel == "barometric_pressure" and settings.barometer:
        return settings.model_copy(update={"barometer": settings.barometer.model_copy(update=constant)})
    if settings.gas_quality and (instrument := getattr(settings.gas_quality, channel, None)):
        quality = settings.gas_quality.model_copy(update={channel: instrument.model_copy(update=constant)})
        return settings.model_copy(update={"gas_quality": quality})
    return settings


def _with_composition(settings: Settings, edit: Edit) -> Settings:
    if settings.analysis is None:
        return settings
    kept = {name: getattr(settings.analysis, name) for name in GasAnalysis.model_fields}
    composition = Composition.model_construct(**kept, constant=edit.composition)
    return settings.model_copy(update={"chromatograph": None, "composition": composition})
