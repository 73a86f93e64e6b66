"""Turns what a user asks for into an edit, or says why it could not work."""

import re
from dataclasses import dataclass, replace
from typing import get_args

from sqlalchemy import Connection

from gasledger.core.gas.components import C6_PLUS
from gasledger.core.instants import DAY
from gasledger.errors import GasledgerError, suggestion
from gasledger.metering.edits.edit import ANALYSIS, Edit, Kind
from gasledger.metering.edits.inputs import LONE_SIGNALS, channels_of
from gasledger.metering.instruments import instruments_of
from gasledger.metering.results.columns import quantity_column
from gasledger.station.calendar import now
from gasledger.station.channels import CHANNELS, channel_unit, find_channel
from gasledger.station.documents import validate
from gasledger.station.gas import NO_SPLIT, Composition
from gasledger.station.settings import Settings
from gasledger.station.station import Station
from gasledger.station.units import (
    parse_quantity,
    parse_unit,
    says_normal_conditions,
    split_quantity,
    usual_unit,
    without_standard_mark,
)
from gasledger.store.lake.segments import find_segments

# Expanded uncertainties, as shares of the value, for an author who states none.
DEFAULT_UNCERTAINTY = {"override": "2 %", "offset": "50 %", "quantity": "5 %", ANALYSIS: "2 mol%"}
# By dimension: the quantity, and the size in SI of its column's unit.
_QUANTITIES = {"volume": ("standard_volume", 1.0), "mass": ("mass", 1.0), "energy": ("energy", 1e6)}
_SIGNALS = {"differential": LONE_SIGNALS[0], "frequency-difference": LONE_SIGNALS[1], "film": LONE_SIGNALS[2]}
_LONGEST = 400 * DAY
_LARGEST = 1e11
_ICE_POINT = 273.15
_HIGHEST_ATMOSPHERE = 110e3


@dataclass(frozen=True)
class EditRequest:
    """As the user wrote it. `start` is included and `end` is not."""

    kind: Kind
    start: str
    end: str
    channel: str = ""
    run: str | None = None
    value: str = ""
    uncertainty: str | None = None
    reverse: bool = False

    @property
    def stated_uncertainty(self) -> str:
        default = DEFAULT_UNCERTAINTY.get(ANALYSIS if self.channel.lower() == ANALYSIS else self.kind, "")
        return "" if self.kind == "invalidate" else self.uncertainty or default


def understand(connection: Connection, station: Station, request: EditRequest, number: int) -> Edit:
    if request.kind not in get_args(Kind):
        raise GasledgerError(f"no kind of edit '{request.kind}'; {suggestion(request.kind, get_args(Kind))}")
    # The record must not show a value or a direction that had no effect.
    if request.kind == "invalidate" and (request.value or request.uncertainty):
        raise GasledgerError("readings that are invalidated get no value; leave it out, or override them")
    if request.channel if request.kind == "quantity" else request.reverse:
        raise GasledgerError("a quantity has no channel, and only a quantity can be in reverse")
    start, end = station.calendar.resolve(request.start), station.calendar.resolve(request.end)
    if end <= start:
        raise GasledgerError("the edit must end after it starts; a date means the start of that gas day")
    if end - start > _LONGEST or end > now() + DAY:
        raise GasledgerError("an edit can span at most 400 days, and end at most a day from now; check the dates")
    edit = Edit(number, request.kind, "", _channel(request), start, end)
    for epoch in station.epochs_within(start, end):
        edit = replace(edit, run=_run(epoch.settings, request, edit))
        if edit.kind != "quantity":
            _check_effect(connection, station.id, epoch.settings, edit)
    settings = station.settings_at(start)
    if edit.kind == "invalidate":
        return edit
    if not request.value.strip():
        raise GasledgerError(f"the {edit.kind} needs a value, with its unit")
    if edit.kind == "quantity":
        return _quantity(settings, request, edit)
    return (_analysis if edit.channel == ANALYSIS else _reading)(settings, request, edit)


def _channel(request: EditRequest) -> str:
    if request.kind == "quantity" or request.channel.lower() == ANALYSIS:
        return request.channel.lower()
    if channel := find_channel(request.channel):
        return channel.name
    usual = [ANALYSIS, *(name for name in CHANNELS if not name[-1].isdigit())]
    raise GasledgerError(f"no channel '{request.channel}'; {suggestion(request.channel, usual)}")


def _run(settings: Settings, request: EditRequest, edit: Edit) -> str:
    if edit.kind != "quantity" and (edit.channel == ANALYSIS or not CHANNELS[edit.channel].per_run):
        if request.run is not None:
            raise GasledgerError(f"{edit.channel} belongs to the whole station; leave out --run")
        return ""
    name = request.run or edit.run or (next(iter(settings.runs)) if len(settings.runs) == 1 else None)
    if name is None:
        raise GasledgerError(f"give --run; {suggestion('', settings.runs)}")
    if name not in settings.runs:
        raise GasledgerError(f"no run '{name}' throughout that time; {suggestion(name, settings.runs)}")
    return name


def _check_effect(connection: Connection, station_id: str, settings: Settings, edit: Edit) -> None:
    """An edit that could change nothing would pass for a correction."""
    if edit.kind != "invalidate" and edit.channel.endswith("counter"):
        raise GasledgerError("a changed counter reading would count as gas; use `edit quantity`, or override `flow`")
    if edit.channel == ANALYSIS and (edit.kind == "offset" or settings.analysis is None):
        raise GasledgerError("only a station's whole composition can be overridden or invalidated as `analysis`")
    runs = [edit.run] if edit.run else list(settings.runs)
    instruments = {name: found[1] for run in runs for name, found in instruments_of(settings, run).items()}
    signal = _SIGNALS.get(settings.runs[edit.run].meter.type) if edit.run else None
    if edit.kind == "override" and edit.channel in ("flow", ANALYSIS, signal, *instruments):
        return
    instrument = instruments.get(edit.channel)
    is_gas = not edit.run and (edit.channel == ANALYSIS or CHANNELS[edit.channel].dimension == "fraction")
    if (instrument and instrument.constant is not None) or (is_gas and settings.composition):
        remedy = f"override `{ANALYSIS if is_gas else edit.channel}`, or correct the file"
        raise GasledgerError(f"{edit.channel} is a constant in the station file; {remedy}")
    if edit.kind == "offset" and edit.channel == "flow" and settings.runs[edit.run].meter.type != "flow":
        raise GasledgerError(f"run {edit.run} computes its flow; correct it with a dated change of `meter_factor`")
    segments = find_segments(connection, station_id, (edit.start, edit.end))
    if not any(segment.run == edit.run and channels_of(edit).intersection(segment.channels) for segment in segments):
        raise GasledgerError(f"there are no readings of {edit.channel} to {edit.kind} in that time")


def _uncertainty(request: EditRequest, value: float, dimension: str | None, scale: float = 1.0) -> float:
    text = request.stated_uncertainty
    number, unit = split_quantity(text, "%")
    if number < 0:
        raise GasledgerError(f"the uncertainty {text!r} is negative")
    if unit == "%":
        return abs(value) * number / 100
    if dimension is None:
        raise GasledgerError("give the uncertainty in % of the value")
    return parse_quantity(f"{number} {without_standard_mark(unit)}", dimension, difference=True) / scale


def _reading(settings: Settings, request: EditRequest, edit: Edit) -> Edit:
    channel = CHANNELS[edit.channel]
    text = request.value if channel.dimension else f"{request.value} 1"
    number, unit_text = split_quantity(text, usual_unit(channel.dimension or "fraction"))
    if edit.kind == "offset" and unit_text == "%" and channel.dimension != "fraction":
        if channel.dimension == "temperature" or number <= -100:
            raise GasledgerError(f"{channel.name} cannot be offset by {request.value}; give the offset in a unit")
        return replace(
            edit, value=number / 100, is_relative=True, uncertainty=_uncertainty(request, number / 100, None)
        )

    unit = channel_unit(channel, unit_text)
    value = number * unit.scale + (unit.zero if edit.kind == "override" else 0.0)
    transmitter = settings.runs[edit.run].pressure if edit.channel.startswith("pressure") else None
    if edit.kind == "override":
        if transmitter and unit.kind not in (None, transmitter.kind):
            raise GasledgerError(
                f"{request.value!r} is {unit.kind}, but run {edit.run} reads {transmitter.kind} pressure"
            )
        is_absolute = channel.dimension in ("temperature", "density", "calorific value") or (
            transmitter.kind == "absolute" if transmitter else edit.channel == "barometric_pressure"
        )
        if value <= (0 if is_absolute else -_HIGHEST_ATMOSPHERE if transmitter else -_LARGEST):
            raise GasledgerError(f"{channel.name} cannot be {request.value}")
    if abs(value) > (1e4 if edit.channel == "flow" else _LARGEST):
        raise GasledgerError(f"{channel.name} cannot be {request.value}")
    uncertainty = 0.0 if edit.channel == "status" else _uncertainty(request, value, channel.dimension)
    return replace(edit, value=value, uncertainty=uncertainty)


def _analysis(settings: Settings, request: EditRequest, edit: Edit) -> Edit:
    assert settings.analysis is not None
    pairs = [[word.strip() for word in part.split("=")] for part in re.split("[,;]", request.value)]
    if any(len(pair) != 2 for pair in pairs) or len({pair[0] for pair in pairs}) < len(pairs):
        raise GasledgerError('name each component once, as in "methane = 96 mol%, ethane = 4 mol%"')
    # The split is a placeholder: the station's own is used.
    document = {"constant": dict(pairs), "basis": settings.analysis.basis, "c6_plus": {"n_hexane": "100 %"}}
    composition = validate(Composition, document, "the analysis").constant
    if C6_PLUS in composition and settings.analysis.c6_plus is None:
        raise GasledgerError(NO_SPLIT)
    return replace(edit, composition=composition, uncertainty=_uncertainty(request, 1.0, "fraction"))


def _quantity(settings: Settings, request: EditRequest, edit: Edit) -> Edit:
    number, unit_text = split_quantity(request.value, "m3")
    unit = parse_unit(without_standard_mark(unit_text))
    if unit.dimension not in _QUANTITIES or unit_text.lower().startswith("a"):
        raise GasledgerError(f"{request.value!r} is no standard volume, mass or energy; an actual flow is an override")
    if says_normal_conditions(unit_text) and abs(settings.reference.temperature - _ICE_POINT) > 0.01:
        raise GasledgerError(f"{request.value!r} is at 0 °C; give m3 at the station's reference conditions")
    quantity, scale = _QUANTITIES[unit.dimension]
    if quantity == "energy" and settings.gas_quality and settings.gas_quality.gross_calorific_value is None:
        raise GasledgerError("the station has no calorific value, so no volume follows from an energy; enter m3 or kg")
    value = number * unit.scale / scale
    if not 0 <= value < _LARGEST:
        raise GasledgerError(f"the quantity cannot be {request.value}; for gas that flowed back, give --reverse")
    column = quantity_column(quantity, "reverse" if request.reverse else "forward")
    return replace(edit, channel=column, value=value, uncertainty=_uncertainty(request, value, unit.dimension, scale))
