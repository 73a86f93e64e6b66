"""Intervals under edits: marked as edited, with each edit's own line in the budget."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from gasledger.core.uncertainty.budget import COVERAGE_FACTOR, DIRECTIONS, QUANTITIES, Line
from gasledger.metering.edits.edit import Edit
from gasledger.metering.edits.inputs import EditedReadings, edited_channel, edited_station
from gasledger.metering.edits.quantities import add_entered_quantity, edit_line
from gasledger.metering.intervals import evaluate
from gasledger.metering.readings import ReadingSource
from gasledger.metering.results.columns import FIXED_POINT, quantity_column, same_amount
from gasledger.metering.results.interval import Finding, Interval
from gasledger.metering.rules import Rules, restarts_of
from gasledger.metering.verdicts import Verdict
from gasledger.station.station import Station

EDIT_EVENT = "edit"
# An edit's value is moved by this share of its uncertainty: little enough to trip no check of the readings.
_NUDGE = 0.01
_Results = dict[tuple[str, int], Interval]


def rules_under(station: Station, readings: ReadingSource, edits: Sequence[Edit], **choices: Any) -> Rules:
    """Its station and readings are the edited ones."""
    decided = [Verdict(edited_channel(edit), EDIT_EVENT, "", edit.start, edit.end) for edit in edits]
    source = EditedReadings(readings, station, edits)
    return Rules(edited_station(station, edits), source, restarts=restarts_of(station), edited=decided, **choices)


def evaluate_edited(
    station: Station, readings: ReadingSource, edits: Sequence[Edit], start: int, end: int, **choices: Any
) -> list[Interval]:
    """`choices` are fields of `Rules`."""

    def under(chosen: Sequence[Edit]) -> _Results:
        # A copy even where no edit changes the settings, so that it is not taken for the station itself.
        found = evaluate(
            replace(edited_station(station, chosen)), EditedReadings(readings, station, chosen), start, end, rules
        )
        return {(interval.run, interval.start): interval for interval in found}

    rules = rules_under(station, readings, edits, **choices)
    # Apart from the past's, since an edit that has only been learned from marks no interval.
    settings, source = rules.station, EditedReadings(readings, station, edits)
    intervals = evaluate(settings, source, start, end, rules)
    in_play = [edit for edit in edits if edit.overlaps(start, end) or edit.number in source.touched]
    for edit in in_play:
        concerned = [interval for interval in intervals if edit.run in ("", interval.run)]
        marked = [interval for interval in concerned if edit.overlaps(interval.start, interval.end)]
        if edit.number in source.touched and len(marked) < len(concerned):
            # A reading has effect beyond its own time: it stands until the next, and may stand in for bad ones.
            without = under([other for other in edits if other is not edit])
            marked += [i for i in concerned if not edit.overlaps(i.start, i.end) and _differs(i, without)]
        if edit.uncertainty and edit.kind != "quantity" and marked:
            nudged = under([_nudged(edit) if other is edit else other for other in edits])
            for interval in marked:
                interval.budget = sorted(interval.budget + _response(edit, interval, nudged))
        for interval in marked:
            _mark(interval, edit)
    # Last, because the comparisons above are with results that lack them.
    for edit in in_play:
        if edit.kind == "quantity":
            add_entered_quantity(settings, source, edit, intervals, rules)
    for interval in intervals:
        if interval.quality != "incomplete" and "edits" in interval.details:
            interval.quality = "edited"
    return intervals


def _differs(interval: Interval, results: _Results) -> bool:
    other = results.get((interval.run, interval.start))
    if other is None or other.quality != interval.quality:
        return True
    return not all(same_amount(amount, other.quantities[name]) for name, amount in interval.quantities.items())


def _nudged(edit: Edit) -> Edit:
    step = _NUDGE * edit.uncertainty
    if not edit.composition:
        return replace(edit, value=edit.value + step)
    richer = edit.composition | {"ethane": edit.composition.get("ethane", 0.0) + step}
    return replace(edit, composition={name: fraction / (1 + step) for name, fraction in richer.items()})


def _response(edit: Edit, interval: Interval, nudged: _Results) -> list[Line]:
    other = nudged.get((interval.run, interval.start), interval)
    lines = []
    for direction in DIRECTIONS:
        columns = [quantity_column(quantity, direction) for quantity in QUANTITIES]
        pairs = [(interval.quantities[column], other.quantities[column]) for column in columns]
        changes = [0 if old is None or new is None else new - old for old, new in pairs]
        if any(changes):
            lines.append(edit_line(edit, direction, [c / FIXED_POINT / _NUDGE / COVERAGE_FACTOR for c in changes]))
    return lines


def _mark(interval: Interval, edit: Edit) -> None:
    start, end = interval.start, interval.end
    if edit.overlaps(start, end):
        start, end = max(start, edit.start), min(end, edit.end)
    cause = f"{edit.kind}, by edit {interval.station}:{edit.number}"
    finding = Finding(edit.run, EDIT_EVENT, edit.channel, cause, start, end)
    interval.findings = sorted([*interval.findings, finding], key=lambda found: found.start)
    interval.details["edits"] = [*interval.details.get("edits", ()), edit.number]
