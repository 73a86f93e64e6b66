"""Finds analyses that are not of the gas in the line: lost or swapped components, air, and calibration gas."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from gasledger.core.arrays import Bools, Floats
from gasledger.core.gas.components import C6_PLUS
from gasledger.core.gas.tables.iso6976 import GROSS_CALORIFIC_VALUES, MOLECULES
from gasledger.core.instants import DAY, SECOND, microseconds
from gasledger.metering.check.digest import Series, quantile
from gasledger.metering.check.relations import is_vouched_for
from gasledger.metering.check.survey import ANALYSIS, Channel, Survey, stretch
from gasledger.metering.verdicts import Verdict, covered

HEAT = ("", "heat")
# A front of other gas takes longer than this to pass, and so shows in several analyses.
_FAST = 1200 * SECOND
_BRIEF = 1800 * SECOND
# In usual steps, and in mole fraction moved from some components to others.
_OUTSTANDING, _LEAST = 8, 0.002
_FEWEST = 12
_AIR = ("nitrogen", "oxygen", "argon")
# In the line, Z adds up to half as much again to what the composition does to the calorific value.
_WITH_Z = 1.5


def molar_masses(components: Sequence[str]) -> Floats:
    return np.array([MOLECULES["n_hexane" if name == C6_PLUS else name][0] for name in components])


def molar_heats(components: Sequence[str]) -> Floats:
    names = ("n_hexane" if name == C6_PLUS else name for name in components)
    return np.array([GROSS_CALORIFIC_VALUES.get(name, (0.0,))[0] for name in names])


def moved(fractions: Floats) -> Floats:
    """The share of the gas that changes from each analysis to the next."""
    return np.asarray(np.abs(np.diff(fractions, axis=0)).sum(axis=1) / 2)


@dataclass(frozen=True)
class _Onset:
    cause: str
    is_certain: bool = False
    lasts: bool = True
    """Whether it stays suspect beyond the next day."""


def judge(survey: Survey, channel: Channel) -> Iterator[Verdict]:
    if survey.analyses is None:
        return
    names, series = _all_analyses(survey)
    if len(series) < _FEWEST:
        return
    changes, sizes = np.diff(series.values, axis=0), moved(series.values)
    usual = quantile(sizes[series.follows[1:]], 0.9)
    large = series.follows[1:] & (sizes > _OUTSTANDING * usual)
    # A lost trace moves little of the gas, and still much of its energy.
    lost = ((series.values[1:] == 0) & (series.values[:-1] > _LEAST / 10)).any(axis=1) & series.follows[1:]
    oldest = survey.start - microseconds(survey.settings.checks.look_back) // 2
    candidates = np.flatnonzero(((large & (sizes > _LEAST)) | lost) & (series.time[1:] >= oldest)) + 1
    candidates = candidates[~covered(survey.on(ANALYSIS), series.time[candidates - 1])]
    if len(candidates) == 0:
        return
    noise = np.sort(np.abs(changes[series.follows[1:]]), axis=0)[int(0.9 * (series.follows[1:].sum() - 1))] + 1e-6
    period, resume = quantile(np.diff(series.time)[series.follows[1:]].astype(float), 0.5), 0
    for index in candidates.tolist():
        before, after = series.values[index - 1 : index + 1]
        typical = np.median(series.values[:index], axis=0)
        # Which is the way back, if the way out lies beyond the look-back.
        if index <= resume or np.abs(after - typical).sum() < np.abs(before - typical).sum() - 4 * usual:
            continue
        first, front = _front(series, changes, index)
        if first < index:
            continue
        mistake = _mistake(names, before, series.values[front], 4 * noise)
        last = _undone(series, index, changes, sizes, usual, is_lost=bool(mistake and lost[index - 1]))
        start, end = stretch(series, index, last, period)
        if last == len(series):
            end = max(end, int(channel.series.time[-1] + period)) if len(channel.series) else end
        onset = mistake or (_unexplained(series, index, last, sizes, period, names) if front == index else None)
        if onset is None:
            continue
        resume = last
        if end <= survey.start or not (onset.lasts or start >= survey.start - DAY):
            continue
        mass, heat = (abs(after @ each / (before @ each) - 1) for each in (molar_masses(names), molar_heats(names)))
        if onset.is_certain or not is_vouched_for(survey, ANALYSIS, start, end, mass):
            share = min(_WITH_Z * heat + mass / 3, 1.0)
            n = int(np.abs(after - before).argmax())
            detail = f"{names[n].replace('_', ' ')} goes from {100 * before[n]:.3f} to {100 * after[n]:.3f} mol%"
            yield Verdict(
                ANALYSIS, "bad_analysis", onset.cause, start, end, onset.is_certain, share=share, detail=detail
            )


def _all_analyses(survey: Survey) -> tuple[list[str], Series]:
    """Without those that a historian has merely written down again."""
    days = [(day.components, day.analyses) for day in survey.past] + [(survey.today.components, survey.analyses)]
    names = list(dict.fromkeys(name for components, _ in days for name in components))
    parts = []
    for components, part in days:
        if part is not None:
            values = np.zeros((len(part), len(names)))
            values[:, [names.index(name) for name in components]] = part.values
            parts.append(Series(part.time, values, part.follows))
    return names, Series.joined(parts)


def _front(series: Series, changes: Floats, index: int) -> tuple[int, int]:
    """The first and last analysis of a change that goes on in one direction, or just `index` if it is one step."""
    own = changes[index - 1]
    goes_on = changes[max(index - 2, 0) :] @ own > own @ own / 4
    following = np.append(goes_on[min(index, 2) :] & series.follows[index + 1 :], False)
    return index - bool(index > 1 and goes_on[0] and series.follows[index - 1]), index + int(following.argmin())


def _mistake(names: Sequence[str], before: Floats, after: Floats, leeway: Floats) -> _Onset | None:
    """Real changes move many components at once, each in its own way."""
    differs = np.abs(after - before) > leeway + 0.002 * before
    if np.count_nonzero(differs) == 2:
        pair = np.flatnonzero(differs)
        miss = np.abs(after[pair] - before[pair[::-1]]).max()
        if miss < min(leeway[pair].sum(), np.ptp(before[pair]) / 5):
            return _Onset("two components have changed places", is_certain=True)
    if (gone := (after == 0) & (before > 2 * leeway)).any() and _rest_keeps_ratios(gone, before, after, leeway):
        return _Onset("a component drops to zero while the others keep their ratios", is_certain=True)
    air = np.array([name in _AIR for name in names])
    if (after - before)[air].sum() > max(_LEAST, 3 * leeway[air].sum()) and _rest_keeps_ratios(
        air, before, after, leeway
    ):
        return _Onset("nitrogen rises at a stroke and dilutes all else alike, as air in the sample line does")
    for n in np.flatnonzero(np.abs(after - before) > np.maximum(4 * leeway, _LEAST)).tolist():
        if names[n] != "hydrogen" and _rest_keeps_ratios(np.arange(len(names)) == n, before, after, leeway):
            return _Onset("one component jumps while the others keep their ratios", lasts=False)
    return None


def _rest_keeps_ratios(odd: Bools, before: Floats, after: Floats, leeway: Floats) -> bool:
    if np.count_nonzero(before[~odd]) < 2 or not after[~odd].any():
        return False
    scale = after[~odd].sum() / before[~odd].sum()
    return bool((np.abs(after - scale * before) <= 1.5 * leeway)[~odd].all())


def _unexplained(
    series: Series, index: int, last: int, sizes: Floats, period: float, names: Sequence[str]
) -> _Onset | None:
    size, is_closed = sizes[index - 1], last < len(series)
    if size < _LEAST:
        return None
    mass = series.values[index:last] @ molar_masses(names)
    is_bottled = len(mass) >= 4 and np.ptp(mass) <= 5 * quantile(np.abs(np.diff(mass)), 0.75)
    if series.time[index] - series.time[index - 1] > _FAST:
        is_bottled = is_bottled and is_closed and series.time[last] - series.time[index] <= DAY
        return (
            _Onset("the analysis leaps to a steady gas and back, as to a calibration gas", lasts=False)
            if is_bottled
            else None
        )
    if is_closed and (is_bottled or series.time[last] - series.time[index] <= max(_BRIEF, period)):
        return _Onset("the analysis leaps to a steady gas and back, as to a calibration gas", is_certain=True)
    return _Onset("the composition jumps from one analysis to the next, with no front between", lasts=bool(is_bottled))


def _undone(series: Series, index: int, changes: Floats, sizes: Floats, usual: float, *, is_lost: bool) -> int:
    before, after, later = series.values[index - 1], series.values[index], series.values[index:]
    if is_lost:
        back = (later[:, (after == 0) & (before > 0)] > 0).any(axis=1)
    else:
        size = sizes[index - 1]
        is_jump = series.follows[index:] & (sizes[index - 1 :] > min(max(size / 4, 4 * usual), size / 2))
        back = np.abs(np.cumsum(changes[index - 1 :] * is_jump[:, None], axis=0)).sum(axis=1) / 2 < size / 3
        back |= np.abs(later - before).sum(axis=1) / 2 < size / 4
    return index + int(np.append(back, True).argmax())
