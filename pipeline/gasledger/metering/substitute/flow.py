"""Fills a run's flow where its meter is silent or not believed: from a witness, or else from its usual course."""

import numpy as np

from gasledger.core.arrays import Bools, Floats, Ints
from gasledger.core.instants import FOREVER, microseconds
from gasledger.metering.check.survey import Survey
from gasledger.metering.check.witnesses import witnesses_of
from gasledger.metering.samples import FILED_OFFSET, FLOWING_SHARE, MeterSamples, estimate_of
from gasledger.metering.substitute.repairs import Repair, by_course, by_witnesses
from gasledger.metering.timeline import grid_within
from gasledger.metering.window import Window


def repaired(window: Window, run: str, samples: MeterSamples, survey: Survey) -> MeterSamples:
    key = run, "meter"
    lacks_rows = len(samples.time) == 0 or samples.time[0] > window.start or samples.until[-1] < window.end
    lacks_rows = lacks_rows or bool((samples.until[:-1] < samples.time[1:]).any())
    if key not in survey.channels or not (lacks_rows or np.isnan(samples.signal).any()):
        return samples
    has_witness, condemned = bool(witnesses_of(survey, key)), any(survey.on(key, condemning=True))
    if not (has_witness or condemned):
        return samples
    last_row = samples.until[-1] if len(samples.time) else window.start
    filled, is_new = _padded(window, run, samples)
    power, limits = survey.channels[key].power, np.zeros(len(filled.time))
    lacking = np.isnan(filled.signal) & (filled.until > window.start) & (filled.time < window.end)

    def take(repair: Repair, rows: Ints) -> None:
        where = np.zeros(len(lacking), bool)
        where[rows] = lacking[rows] & np.isfinite(repair.values)
        if where.any():
            filled.signal[where], limits[where] = repair.values[where[rows]], repair.limit[where[rows]]
            lacking[where] = False
            size = np.abs(filled.signal)
            error = np.divide(power * limits, size, out=np.zeros(len(size)), where=where & (size > 0))
            filled.estimates.append(estimate_of(run, "meter", repair.method, where, "flow", error))
            window.report(run, "substituted", "meter", repair.cause, where, filled.time, filled.until)
            _as_whole_samples(filled, where)

    rows = np.flatnonzero(lacking)
    for repair in by_witnesses(survey, key, filled.time[rows]):
        if repair.method == "parallel_run":
            # Readings that have not resumed may only be late, and a parallel run does not measure this one's gas.
            repair.values[filled.time[rows] >= last_row] = np.nan
        take(repair, rows)
    rows = np.flatnonzero(lacking & window.condemned(key, filled.time))
    for repair in by_course(survey, key, filled.time[rows], FOREVER) if len(rows) else ():
        take(repair._replace(values=_in_usual_direction(survey, key, repair.values)), rows)
    return filled.select(np.flatnonzero(~(is_new & np.isnan(filled.signal))))


def _padded(window: Window, run: str, samples: MeterSamples) -> tuple[MeterSamples, Bools]:
    """A copy with a sample of no signal for each period in which none stands, and which samples those are."""
    start, end = np.append(window.start, samples.until), np.append(samples.time, window.end)
    period = microseconds(window.settings.runs[run].meter.sample_period)
    _, time, until = grid_within(start[start < end], end[start < end], period, window.start, window.end)
    if len(samples.time) == 0:
        return MeterSamples(time, until, np.full(len(time), np.nan)), np.ones(len(time), bool)
    places = np.searchsorted(samples.time, time)
    filled = samples.select(np.insert(np.arange(len(samples.time)), places, np.maximum(places - 1, 0)))
    new, is_new = places + np.arange(len(time)), np.zeros(len(filled.time), bool)
    filled.time[new], filled.until[new], filled.signal[new], is_new[new] = time, until, np.nan, True
    filled.forget(new)
    filled.forget_device(new)
    for values in filled.told.values():
        values[new] = np.nan
    if FILED_OFFSET in filled.extras:
        filled.extras[FILED_OFFSET][new] = 0.0
    return filled, is_new


def _as_whole_samples(samples: MeterSamples, where: Bools) -> None:
    if FLOWING_SHARE in samples.extras:
        samples.extras[FLOWING_SHARE][where] = 1.0
    if samples.slow is not None:
        samples.slow[where] = samples.signal[where] == 0


def _in_usual_direction(survey: Survey, key: tuple[str, str], values: Floats) -> Floats:
    """A daily course must not turn round a flow that never runs backwards."""
    usual = survey.habits(key)
    return values if usual is None or usual.reverse else np.maximum(values, 0.0)
