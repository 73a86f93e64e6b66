"""The gas analyses that may be used, and which of them holds for each flow sample."""

from dataclasses import dataclass

import numpy as np

from gasledger.core.arrays import Bools, Floats, Ints
from gasledger.core.gas.components import C6_PLUS, COMPONENTS
from gasledger.core.gas.tables.iso6976 import MOLECULES
from gasledger.core.instants import DAWN, FOREVER, microseconds
from gasledger.metering.check.composition import HEAT, molar_heats
from gasledger.metering.check.frozen import frozen, moved_by
from gasledger.metering.check.survey import ANALYSIS, Survey
from gasledger.metering.events import fault_ends
from gasledger.metering.held import hold_of
from gasledger.metering.reach import analysis_context, fault_span, frozen_context, longest_step
from gasledger.metering.samples import Analyses, Estimate, estimate_of
from gasledger.metering.substitute.conditions import CAUSES
from gasledger.metering.substitute.repairs import backtest
from gasledger.metering.timeline import Timeline, latest_at
from gasledger.metering.window import Window
from gasledger.station.gas import NO_SPLIT, Chromatograph

_ALL = (*COMPONENTS, C6_PLUS)
_PENTANES_PLUS = {C6_PLUS, *(name for name, (_, carbon, *_) in MOLECULES.items() if carbon >= 5)}
_ABSENT = -np.inf
# A component that fades away under this fraction may drop out of the report.
_TRACE = 2e-5


@dataclass(frozen=True)
class _Judged:
    """Analyses as delivered. `raw` has a row for each of `names`, and no analysis has more than one fault."""

    time: Ints
    names: list[str]
    raw: Floats
    faults: dict[tuple[str, str], Bools]
    good: Bools

    def normalised(self, which: Ints) -> Analyses:
        raw = self.raw[:, which]
        total = _sum(raw)
        return Analyses(self.time[which], dict(zip(self.names, raw / total, strict=True)), total)


def _sum(raw: Floats) -> Floats:
    """Row by row, so that the rounding does not depend on which absent components have a row of zeros."""
    return sum(raw, np.zeros(raw.shape[1]))


def read_analyses(window: Window) -> Analyses:
    """A fallback or constant composition comes first, and dates from the dawn of time."""
    settings = window.settings
    checks = settings.chromatograph
    if checks is None:
        assert settings.composition is not None
        fractions = {name: np.array([value, np.nan]) for name, value in settings.composition.constant.items()}
        return Analyses(np.array([DAWN]), fractions, np.array([1.0, np.nan]))

    meters = [run.meter for run in settings.runs.values()]
    step, span = max(map(longest_step, meters)), fault_span(checks, max(meter.sample_period for meter in meters))
    near = _judge(window, checks, step + 2 * span)
    until = fault_ends(near.time, span)
    for (kind, cause), where in near.faults.items():
        window.report("", kind, "analysis", cause, where, near.time, until)

    groups = [near.normalised(np.flatnonzero(near.good))]
    if checks.last_good_for and not (groups[0].time <= window.start - step).any():
        before = window.start - step - 2 * span
        far = _judge(window.aside(before - 1, before), checks, microseconds(checks.last_good_for))
        groups.insert(0, far.normalised(np.flatnonzero(far.good)[-1:]))
    if checks.fallback is not None:
        fallback = {name: np.array([value]) for name, value in checks.fallback.items()}
        groups.insert(0, Analyses(np.array([DAWN]), fallback, np.array([np.nan])))
    fractions = {
        name: np.concatenate([*(g.fractions.get(name, np.zeros(len(g.time))) for g in groups), [np.nan]])
        for name in _ALL
        if name == "methane" or any(name in g.fractions and g.fractions[name].any() for g in groups)
    }
    raw_sum = np.concatenate([*(group.raw_sum for group in groups), [np.nan]])
    return Analyses(np.concatenate([group.time for group in groups]), fractions, raw_sum)


def _judge(window: Window, checks: Chromatograph, back: int) -> _Judged:
    """The analyses from `back` before the window to its end."""
    context, since = frozen_context(checks), window.start - back
    time, names, raw, lacks = _assemble(window, checks, back + min(back, context))
    if context > back and not moved_by(time, raw, since):
        time, names, raw, lacks = _assemble(window, checks, back + context)
    total, heavy = _sum(raw), _sum(raw[[name in _PENTANES_PLUS for name in names]])
    c6_plus = _sum(raw[[name == C6_PLUS for name in names]])
    tests = {
        "a component is marked as bad": ~np.isfinite(total),
        "a component is negative": (raw < 0).any(axis=0),
        "all components are zero": total == 0,
        "a component of the previous analyses is absent": lacks,
        "the components do not sum to 100 %": np.abs(total - 1) > checks.sum_tolerance + 1e-12,
        "implausible gas: less methane than `min_methane`": raw[names.index("methane")] < checks.min_methane * total,
        "implausible gas: more pentanes and heavier than `max_pentanes_plus`": heavy > checks.max_pentanes_plus * total,
        f"[chromatograph]: {NO_SPLIT}": (c6_plus > 0) & (checks.c6_plus is None),
    }
    faults = {("bad_analysis", cause): where for cause, where in tests.items()}
    if context:
        faults["frozen", "no component has changed for `frozen_after`"] = frozen(time, raw, context // 2)
    wanted = time >= since
    good = np.ones(np.count_nonzero(wanted), bool)
    for key, where in faults.items():
        faults[key] = where[wanted] & good
        good &= ~faults[key]
    return _Judged(time[wanted], names, raw[:, wanted], faults, good & ~window.condemned(ANALYSIS, time[wanted]))


def _assemble(window: Window, checks: Chromatograph, back: int) -> tuple[Ints, list[str], Floats, Bools]:
    """Joins components that are stamped a little apart. Also tells which analyses lack one that they should have."""
    spread, max_age = microseconds(checks.spread), microseconds(checks.max_age)
    reach = back + analysis_context(checks)
    hold = hold_of(checks.held_for, checks.max_age / 2)
    delivered = window.readings.channels("", window.start - reach - (hold.span if hold else 0), window.end + spread)
    names = [name for name in _ALL if name in delivered or name == "methane"]
    frame = window.read("", "analysis", names, reach, spread, _ABSENT, hold)
    time, raw = frame.time, np.array([frame.values[name] for name in names])
    lacks, unfinished = np.zeros(len(time), bool), np.zeros(len(time), bool)
    for row in raw:
        if (absent := row == _ABSENT).any():
            given, moments = time[~absent], time[absent]
            known = np.append(row[~absent], 0.0)
            recent = latest_at(given, moments, spread)
            row[absent] = known[recent]
            lacks[absent] |= (recent < 0) & ~(known[latest_at(given, moments, max_age)] <= _TRACE)
            following = np.append(given, FOREVER)[np.searchsorted(given, moments)]
            unfinished[absent] |= (recent < 0) & (following - moments <= spread)
    kept = ~unfinished & (time >= window.start - back) & (time < window.end)
    return time[kept], names, raw[:, kept], lacks[kept]


def analysis_at(
    window: Window, run: str, analyses: Analyses, timeline: Timeline, moments: Ints, survey: Survey | None
) -> tuple[Ints, list[Estimate]]:
    """For each piece, whose sample was taken at `moments`, the index of its analysis or of "none"."""
    checks = window.settings.chromatograph
    if checks is None:
        return np.zeros(len(moments), np.int64), []
    index = latest_at(analyses.time, moments, microseconds(checks.max_age))
    estimates, lacking = [], index < 0
    if lacking.any():
        index[lacking] = latest_at(analyses.time, moments[lacking], microseconds(checks.last_good_for))
        substituted = {"last_good": lacking & (index >= 0)}
        lacking = index < 0
        if checks.fallback is not None:
            index[lacking], substituted["fallback"] = 0, lacking
        else:
            index[lacking] = len(analyses.time)
            cause = "no valid analysis within its max_age, and no substitute"
            window.report(run, "missing", "analysis", cause, lacking, timeline.start, timeline.end)
        for method, where in substituted.items():
            if where.any():
                error = getattr(checks, f"{method}_error")
                if survey and method == "last_good" and "last_good_error" not in checks.model_fields_set:
                    error = _learned_error(survey, analyses, index, where, error)
                estimates.append(estimate_of("", "analysis", method, where, "ethane", error))
                window.report("", "substituted", "analysis", CAUSES[method], where, timeline.start, timeline.end)
    return index, estimates


def _learned_error(survey: Survey, analyses: Analyses, index: Ints, where: Bools, default: float) -> Floats:
    """In ethane, from how far the gas's heat has moved in such a time, and how far it is seen to have moved in this."""
    error, heats = np.full(len(index), default), molar_heats(list(analyses.fractions))
    heat = heats @ np.array(list(analyses.fractions.values()))
    [per_ethane] = np.diff(molar_heats(["methane", "ethane"]))
    for last in np.unique(index[where]).tolist() if survey.knows(HEAT) else ():
        is_closed = last + 1 < len(analyses.time)
        length = (analyses.time[last + 1] if is_closed else survey.end) - analyses.time[last]
        seen = abs(heat[last + 1] - heat[last]) if is_closed else 0.0
        if np.isfinite(usual := backtest(survey, HEAT, int(length), closed=False, along_course=False)):
            error[index == last] = (usual + seen) / per_ethane
    return error
