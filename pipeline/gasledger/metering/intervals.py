"""Intervals as a pure function of the readings and the station file."""

import bisect
import itertools
from collections.abc import Container, Iterator, Sequence
from datetime import date
from operator import attrgetter

import numpy as np

from gasledger.core.instants import DAWN
from gasledger.metering.check.survey import Survey
from gasledger.metering.events import episodes
from gasledger.metering.gas import GasModel, constant_gas
from gasledger.metering.measurement import Measurement, measure
from gasledger.metering.plain_days import Day, as_one_window, in_groups, troubled
from gasledger.metering.readings import ReadingSource
from gasledger.metering.results.interval import Finding, Interval, ReferenceConditions
from gasledger.metering.rules import Rules, restarts_of, windows_of
from gasledger.metering.samples import Analyses
from gasledger.metering.substitute.analyses import read_analyses
from gasledger.metering.sum.cells import Sums, joined, sum_cells
from gasledger.metering.sum.error_limits import check_limits, condition_limits
from gasledger.metering.sum.figures import figures_of
from gasledger.metering.window import Window
from gasledger.station.calendar import ONE_DAY, Calendar
from gasledger.station.settings import Settings
from gasledger.station.station import Station

# A window, and each run's sums over its cells.
_Summed = tuple[Window, dict[str, Sums]]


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
    intervals = []
    for group in in_groups(_days(station, readings, start, end, rules)):
        found, alone = [], {0}
        if len(group) > 1:
            window = as_one_window(group)
            sums = _sum_runs(window, None, for_plain_days=True)
            alone = troubled(group, _in_need_of_a_survey(window, sums))
            found = _intervals(station, group, [(window, sums)], rules.edition, {group[n].gas_day for n in alone})
        for day in (group[n] for n in alone):
            summed = [(window, _sum_runs(window, survey)) for window, survey in day.windows]
            found += _intervals(station, [day], summed, rules.edition)
        intervals += sorted((each for each in found if start <= each.start < end), key=attrgetter("start"))
    return intervals


def _days(station: Station, readings: ReadingSource, start: int, end: int, rules: Rules) -> Iterator[Day]:
    day = station.calendar.day_of(start)
    while (day_edges := station.calendar.edges(day))[0] < end:
        edges = day_edges if rules.judges else [edge for edge in day_edges if start <= edge <= end]
        if windows := list(_judged_windows(station, readings, edges, rules)):
            yield Day(day, len(day_edges) - 1, edges, windows)
        day += ONE_DAY


def _in_need_of_a_survey(window: Window, sums: dict[str, Sums]) -> Iterator[tuple[int, int]]:
    yield from ((finding.start, finding.end) for finding in window.findings)
    for spans in (spans for own in sums.values() for spans in own.substitutions.values()):
        yield from zip(window.edges[:-1][spans > 0].tolist(), window.edges[1:][spans > 0].tolist(), strict=True)


def _intervals(
    station: Station, days: Sequence[Day], summed: Sequence[_Summed], edition: int, but: Container[date] = ()
) -> list[Interval]:
    """Run by run, in the order in which the runs first appear."""
    edges = [days[0].edges[0], *(edge for day in days for edge in day.edges[1:])]
    of_day, spans = [day for day in days for _ in day.edges[1:]], np.diff(edges)
    findings = _findings(edges, [window for day in days for window, _ in day.windows])
    parts: dict[str, list[tuple[int, Window, Sums]]] = {}
    for window, runs in summed:
        for run, sums in runs.items():
            parts.setdefault(run, []).append((bisect.bisect_right(edges, window.start) - 1, window, sums))
    whole = {run: joined([(first, sums) for first, _, sums in own], len(spans)) for run, own in parts.items()}
    is_stored = np.logical_or.reduce([sums.has_samples for sums in whole.values()]).tolist()
    for (cell, _), own in findings.items():
        is_stored[cell] |= any(finding.kind != "missing" for finding in own)
    is_stored = [stored and day.gas_day not in but for stored, day in zip(is_stored, of_day, strict=True)]

    intervals = []
    for run, sums in whole.items():
        # A run misses nothing before it is added or after it is removed.
        epochs = [epoch for epoch in station.epochs_within(edges[0], edges[-1]) if run in epoch.settings.runs]
        sums.covered = sums.covered + spans - sum(np.diff(np.clip(edges, e.start, e.end)) for e in epochs)
        figures, done = figures_of(run, sums, spans), 0
        for first, window, own_sums in parts[run]:
            settings, cells = window.settings, range(max(first, done), done := first + len(own_sums.covered))
            in_total, reference = settings.runs[run].in_total, _reference(settings)
            for cell in filter(is_stored.__getitem__, cells):
                day, found = of_day[cell], findings.get((cell, run), [])
                place = edges[cell], edges[cell + 1], day.gas_day, day.intervals, in_total, reference
                interval = Interval(station.id, run, *place, *figures[cell])
                if settings.limits:
                    found += check_limits(interval, settings.limits)
                interval.findings, interval.edition = episodes(found) if found else found, edition
                intervals.append(interval)
    return intervals


def _findings(edges: list[int], windows: Sequence[Window]) -> dict[tuple[int, str], list[Finding]]:
    """By interval and run, cut to the cells."""
    found: dict[tuple[int, str], list[Finding]] = {}
    for window in (window for window in windows if window.findings):
        cuts, first = window.edges.tolist(), bisect.bisect_right(edges, window.start) - 1
        for finding in window.findings:
            cells = range(
                max(bisect.bisect_right(cuts, finding.start) - 1, 0), bisect.bisect_left(cuts[:-1], finding.end)
            )
            for cell, run in itertools.product(cells, [finding.run] if finding.run else window.settings.runs):
                clipped = finding._replace(start=max(finding.start, cuts[cell]), end=min(finding.end, cuts[cell + 1]))
                found.setdefault((first + cell, run), []).append(clipped)
    return found


def _judged_windows(
    station: Station, readings: ReadingSource, edges: list[int], rules: Rules
) -> Iterator[tuple[Window, Survey | None]]:
    for start, end in rules.pieces(edges[0], edges[-1]):
        windows = windows_of(station, readings, [start, *(e for e in edges if start < e < end), end], rules.edition)
        survey = rules.survey(windows, is_own=station is rules.station) if rules.judges and windows else None
        yield from ((window, survey) for window in windows)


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
    if window.settings.analysis and window.settings.chromatograph is None:
        return analyses, constant_gas(window.settings, analyses.fractions)
    return analyses, GasModel(window.settings, analyses.fractions)


def _sum_runs(window: Window, survey: Survey | None, *, for_plain_days: bool = False) -> dict[str, Sums]:
    analyses, gas = gas_of(window)
    sums = {}
    for name, run in window.settings.runs.items():
        if not run.in_service:
            sums[name] = Sums.shut_in(np.diff(window.edges), has_energy=window.settings.gives_energy)
        elif measurement := measure(window, name, analyses, gas, survey):
            if window.settings.limits:
                # One day's estimate must not give the others a limit of zero where they have none.
                others = {id(each) for estimate in measurement.estimates for each in estimate.influences}
                influences = [each for each in measurement.influences if not (for_plain_days and id(each) in others)]
                measurement.details.update(condition_limits(influences, measurement.conversion))
            sums[name] = sum_cells(measurement)
        else:
            sums[name] = Sums.empty(len(window.edges) - 1)
    return sums


def _reference(settings: Settings) -> ReferenceConditions:
    reference = settings.reference
    celsius = (round(kelvin - 273.15, 6) for kelvin in (reference.temperature, reference.combustion_temperature))
    return ReferenceConditions(round(reference.pressure / 1000, 6), *celsius)
