"""Intervals as a pure function of the readings and the station file."""

import bisect
import itertools
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from gasledger.core.instants import DAWN
from gasledger.metering.check.survey import Survey
from gasledger.metering.events import episodes
from gasledger.metering.gas import GasModel
from gasledger.metering.measurement import Measurement, measure
from gasledger.metering.readings import ReadingSource
from gasledger.metering.results.interval import Finding, Interval, ReferenceConditions
from gasledger.metering.rules import Rules, restarts_of, windows_of
from gasledger.metering.samples import Analyses
from gasledger.metering.substitute.analyses import read_analyses
from gasledger.metering.sum.cells import Part, fill_interval, sum_cells
from gasledger.metering.sum.error_limits import check_limits, condition_limits
from gasledger.metering.window import Window
from gasledger.station.calendar import ONE_DAY, Calendar
from gasledger.station.settings import Settings
from gasledger.station.station import Station


@dataclass
class _Slot:
    """What one run has gathered for one interval."""

    settings: Settings
    parts: list[Part] = field(default_factory=list)
    findings: list[Finding] = field(default_factory=list)


def whole_intervals(calendar: Calendar, start: int, end: int) -> tuple[int, int]:
    """Widen a half-open range to the boundaries of its intervals."""
    first, last = calendar.edges(calendar.day_of(start)), calendar.edges(calendar.day_of(end - 1))
    return first[bisect.bisect_right(first, start) - 1], last[bisect.bisect_left(last, end)]


def evaluate(
    station: Station, readings: ReadingSource, start: int, end: int, rules: Rules | None = None
) -> list[Interval]:
    """The intervals that overlap a range. One for which no run has a sample, and nothing was found, is left out."""
    calendar, rules = station.calendar, rules or Rules(station, readings, restarts=restarts_of(station))
    start, end = whole_intervals(calendar, start, end)
    day, intervals = calendar.day_of(start), []
    while (day_edges := calendar.edges(day))[0] < end:
        edges = day_edges if rules.judges else [edge for edge in day_edges if start <= edge <= end]
        for (first, last), slots in zip(
            itertools.pairwise(edges), _gather(station, readings, edges, rules), strict=True
        ):
            if not start <= first < end or not any(_is_worth_storing(slot) for slot in slots.values()):
                continue
            epochs = list(station.epochs_within(first, last))
            for run, slot in slots.items():
                in_total, reference = slot.settings.runs[run].in_total, _reference(slot.settings)
                interval = Interval(station.id, run, first, last, day, len(day_edges) - 1, in_total, reference)
                # A run misses nothing before it is added or after it is removed.
                present = sum(epoch.end - epoch.start for epoch in epochs if run in epoch.settings.runs)
                fill_interval(interval, slot.parts + [Part(covered=last - first - present)] * (present < last - first))
                if slot.settings.limits:
                    slot.findings += check_limits(interval, slot.settings.limits)
                interval.findings, interval.edition = episodes(slot.findings), rules.edition
                intervals.append(interval)
        day += ONE_DAY
    return intervals


def _is_worth_storing(slot: _Slot) -> bool:
    return any(part.has_samples for part in slot.parts) or any(finding.kind != "missing" for finding in slot.findings)


def _judged_windows(
    station: Station, readings: ReadingSource, edges: list[int], rules: Rules
) -> Iterator[tuple[Window, Survey | None]]:
    for start, end in rules.pieces(edges[0], edges[-1]):
        windows = windows_of(station, readings, [start, *(e for e in edges if start < e < end), end], rules.edition)
        survey = rules.survey(windows, is_own=station is rules.station) if rules.judges and windows else None
        yield from ((window, survey) for window in windows)


def _gather(station: Station, readings: ReadingSource, edges: list[int], rules: Rules) -> list[dict[str, _Slot]]:
    """For each interval, the slot of each run."""
    slots: list[dict[str, _Slot]] = [{} for _ in edges[1:]]
    for window, survey in _judged_windows(station, readings, edges, rules):
        cuts, first = window.edges.tolist(), bisect.bisect_right(edges, window.start) - 1
        runs = _sum_runs(window, survey)
        for run, parts in runs.items():
            for cell, part in enumerate(parts):
                slots[first + cell].setdefault(run, _Slot(window.settings)).parts.append(part)
        for finding in window.findings:
            cells = range(
                max(bisect.bisect_right(cuts, finding.start) - 1, 0), bisect.bisect_left(cuts[:-1], finding.end)
            )
            for cell, run in itertools.product(cells, [finding.run] if finding.run else runs):
                clipped = finding._replace(start=max(finding.start, cuts[cell]), end=min(finding.end, cuts[cell + 1]))
                slots[first + cell][run].findings.append(clipped)
    return slots


def measurements(
    station: Station, readings: ReadingSource, run: str, start: int, end: int, rules: Rules | None = None
) -> Iterator[tuple[Settings, Measurement]]:
    """A run's samples in a range within one gas day, on each side of any dated change."""
    calendar, rules = station.calendar, rules or Rules(station, readings, restarts=restarts_of(station))
    day = calendar.edges(calendar.day_of(start))
    for whole, survey in _judged_windows(station, readings, [day[0], day[-1]], rules):
        first, last, runs = max(whole.start, start), min(whole.end, end), whole.settings.runs
        if first < last and run in runs and runs[run].in_service:
            window = whole.aside(first, last)
            if measurement := measure(window, run, *gas_of(window), survey):
                yield window.settings, measurement


def gas_of(window: Window) -> tuple[Analyses, GasModel]:
    """The window's compositions. A station with [gas_quality] has none: its runs read the gas as instruments."""
    analyses = read_analyses(window) if window.settings.analysis else Analyses(np.array([DAWN]), {}, np.full(2, np.nan))
    return analyses, GasModel(window.settings, analyses.fractions)


def _sum_runs(window: Window, survey: Survey | None) -> dict[str, list[Part]]:
    analyses, gas = gas_of(window)
    spans, parts = np.diff(window.edges).tolist(), {}
    for name, run in window.settings.runs.items():
        if not run.in_service:
            parts[name] = [Part.shut_in(span, has_energy=window.settings.gives_energy) for span in spans]
        elif measurement := measure(window, name, analyses, gas, survey):
            if window.settings.limits:
                measurement.details.update(condition_limits(measurement.influences, measurement.conversion))
            parts[name] = sum_cells(measurement)
        else:
            parts[name] = [Part() for _ in spans]
    return parts


def _reference(settings: Settings) -> ReferenceConditions:
    reference = settings.reference
    celsius = (round(kelvin - 273.15, 6) for kelvin in (reference.temperature, reference.combustion_temperature))
    return ReferenceConditions(round(reference.pressure / 1000, 6), *celsius)
