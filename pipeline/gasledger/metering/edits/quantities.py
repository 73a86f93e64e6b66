"""Spreads an entered quantity evenly over its time, and derives the other quantities from the gas of that time."""

from collections.abc import Sequence
from dataclasses import replace

from gasledger.core.instants import SECOND
from gasledger.core.uncertainty.budget import COVERAGE_FACTOR, QUANTITIES, Direction, Line, Scope
from gasledger.metering.edits.edit import Edit
from gasledger.metering.edits.inputs import with_run
from gasledger.metering.intervals import evaluate
from gasledger.metering.readings import ReadingSource
from gasledger.metering.results.columns import FIXED_POINT, quantity_column
from gasledger.metering.results.interval import Interval
from gasledger.metering.rules import Rules
from gasledger.station.checks import LARGEST_FLOW
from gasledger.station.settings import Settings
from gasledger.station.station import Station

# Believable, yet so large that rounding to fixed point leaves the ratios of its quantities untouched.
_PROBE_FLOW = 0.9 * LARGEST_FLOW


def edit_line(edit: Edit, direction: Direction, sizes: Sequence[float]) -> Line:
    scope: Scope = "run" if edit.run else "station"
    line = Line(f"edit.{edit.number}", scope, direction, False, COVERAGE_FACTOR, 0.0, 0.0, 0.0, 0.0)
    return _sized(line, sizes)


def _sized(line: Line, sizes: Sequence[float]) -> Line:
    return Line(*line[:5], *(float(f"{size:.7g}") + 0.0 for size in sizes))


def add_entered_quantity(
    station: Station, readings: ReadingSource, edit: Edit, intervals: Sequence[Interval], rules: Rules
) -> None:
    """`station` is the edited one, in which the run has no flow during the edit."""
    mine = [i for i in intervals if i.run == edit.run and edit.overlaps(i.start, i.end)]
    if not mine or not edit.value:
        return
    span = max(edit.start, mine[0].start), min(edit.end, mine[-1].end)
    as_measured = _probe(station, readings, edit, span, rules, at_reference=False)
    # Without pressure or temperature only the actual volume is lost.
    at_reference = (
        {} if len(as_measured) == len(mine) else _probe(station, readings, edit, span, rules, at_reference=True)
    )
    for interval in mine:
        _add(interval, edit, as_measured.get(interval.start) or at_reference.get(interval.start))


def _probe(
    station: Station, readings: ReadingSource, edit: Edit, span: tuple[int, int], rules: Rules, *, at_reference: bool
) -> dict[int, Interval]:
    """What a steady flow would give during the edit, in each interval where all of it can be converted."""
    epochs = tuple(
        replace(epoch, settings=_probing(epoch.settings, edit.run, at_reference=at_reference))
        for epoch in station.epochs_within(*span)
        if edit.run in epoch.settings.runs
    )
    probes = {}
    for probe in evaluate(replace(station, epochs=epochs), readings, *span, rules) if epochs else ():
        # Outside the edit the probe's station has no such run, and that time counts as covered.
        if probe.coverage == 1:
            if at_reference:
                probe.quantities["actual_volume_m3"] = None
            probes[probe.start] = probe
    return probes


def _probing(settings: Settings, name: str, *, at_reference: bool) -> Settings:
    run, reference = settings.runs[name], settings.reference
    meter = run.meter.model_copy(update={"flow": _PROBE_FLOW, "errors": (), "range": None})
    settings = with_run(settings.model_copy(update={"runs": {name: run}}), name, meter=meter)
    constants = {"pressure": reference.pressure, "temperature": reference.temperature, "density": 1.0}
    for channel, constant in constants.items() if at_reference else ():
        if instrument := getattr(run, channel):
            fixed: dict[str, object] = {"constant": constant, "varies": None, "errors": ()}
            fixed |= {"kind": "absolute"} if channel == "pressure" else {}
            settings = with_run(settings, name, **{channel: instrument.model_copy(update=fixed)})
    return settings


def _add(interval: Interval, edit: Edit, probe: Interval | None) -> None:
    direction: Direction = "reverse" if edit.channel.startswith("reverse_") else "forward"
    given = [quantity_column(quantity, direction) for quantity in QUANTITIES].index(edit.channel)
    start, end = max(interval.start, edit.start), min(interval.end, edit.end)
    whole, length = round(edit.value * FIXED_POINT), edit.end - edit.start
    # A difference of running totals, so that the parts add up to exactly what was entered.
    amount = whole * (end - edit.start) // length - whole * (start - edit.start) // length

    probed = [probe.quantities[quantity_column(quantity)] if probe else None for quantity in QUANTITIES]
    basis = probed[given]
    added = [round(amount * each / basis) if basis and each is not None else None for each in probed]
    added[given] = amount
    for quantity, each in zip(QUANTITIES, added, strict=True):
        known = interval.quantities[column := quantity_column(quantity, direction)]
        interval.quantities[column] = None if known is None or each is None else known + each
    interval.flow_time_s += (end - start) / SECOND

    sizes = [(each or 0) / FIXED_POINT for each in added]
    share = edit.uncertainty / edit.value / COVERAGE_FACTOR
    lines = [edit_line(edit, direction, [share * size for size in sizes])]
    if probe and basis:
        # The entered quantity is what it is, so a source moves only the ratios of the others to it.
        for line in probe.budget:
            relative = [FIXED_POINT * part / each if each else 0.0 for part, each in zip(line[5:], probed, strict=True)]
            ratios = [round(part - relative[given], 8) * size for part, size in zip(relative, sizes, strict=True)]
            if any(ratios):
                lines.append(_sized(line._replace(direction=direction), ratios))
    else:
        interval.quality = "incomplete"
    interval.budget = sorted(interval.budget + lines)
