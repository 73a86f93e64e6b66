"""Finds changes between two readings that no process makes: spikes, and changes of unit, sign or source.

What follows a jump is suspect until it is undone. A real change of regime takes time, so it is no jump.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np

from gasledger.core.arrays import Floats, Ints, any_of
from gasledger.core.instants import DAY, microseconds
from gasledger.metering.check.digest import OUTSTANDING, Habits, Series
from gasledger.metering.check.relations import is_vouched_for
from gasledger.metering.check.survey import FAST, Channel, Survey, stretch
from gasledger.metering.verdicts import Verdict, covered
from gasledger.station.meters.counter import CounterMeter

# Between units that are mistaken for one another.
_FACTORS = {"flow": (10, 24, 35.3147, 60, 100, 1000, 3600), "pressure": (6.89476, 10, 14.5038, 100, 145.038, 1000)}
_ATMOSPHERE = 101_325.0
_ICE_POINT = 273.15
_WIDEST_MATCH = 0.35
# Where a value may truly move by this share between two readings, no factor can be recognised.
_UNRULY = 1.0
# As shares of the absolute value: the least jump that matters, and how far off the usual values a gross one leads.
LEAST = {"flow": 0.25, "pressure": 0.005, "temperature": 0.004, "other": 0.02}
_GROSS = {"pressure": 0.5, "temperature": 0.07, "other": 0.5}
_GROSS_FLOW, _ABSURD_FLOW = 3, 20
# A valve can move the pressure by up to this within a step, and the flow then shows it.
_VALVE = 0.15


@dataclass(frozen=True)
class _Onset:
    """`grade` says how sure it is: a known mistake, a value far from any usual one, or merely an abrupt step."""

    grade: Literal["mistake", "gross", "abrupt"]
    kind: str
    cause: str
    restored: Callable[[Floats], Floats]
    """From what is read to what would have been."""
    is_factor: bool = False
    is_absurd: bool = False


def judge(survey: Survey, channel: Channel) -> Iterator[Verdict]:
    series, recent = survey.series(channel.key), survey.habits(channel.key)
    if recent is None or len(series) < 2 or len(channel.series) == 0:
        return
    # The earlier half of the look-back tells what was usual before any jump in the later half.
    oldest = survey.start - microseconds(survey.settings.checks.look_back) // 2
    resume = 0
    for index in _candidates(survey, channel, series, recent, oldest).tolist():
        usual = survey.habits(channel.key, int(series.time[index]))
        if index <= resume or usual is None or (onset := _classify(survey, channel, series, index, usual)) is None:
            continue
        if series.time[index] - series.time[index - 1] > FAST and _starts_or_stops(survey, channel, series, index):
            continue
        last = _undone(channel, series, index, onset, usual)
        start, end = stretch(series, index, last, usual.period)
        is_closed, is_spike = last < len(series), last < len(series) and end - start <= FAST
        if onset.grade == "abrupt" and channel.role == "flow" and not is_spike:
            continue
        resume = last
        if onset.grade != "mistake" and not onset.is_absurd:
            # It may be real, so it is put to a person on its own day and the next, and then accepted.
            end = end if start >= survey.start - DAY else start
        if end <= survey.start or (onset.grade == "abrupt" and is_vouched_for(survey, channel.key, start, end)):
            continue
        if channel.role == "flow":
            condemns = onset.is_absurd or (is_spike and onset.grade != "abrupt")
        else:
            condemns = is_spike or onset.is_absurd or (is_closed and onset.grade == "mistake")
        # One or two readings may match a unit's factor by chance.
        is_brief = is_spike or (is_closed and last - index <= 2 and onset.kind == "unit")
        kind, cause = ("spike", "the reading leaps away and back at once") if is_brief else (onset.kind, onset.cause)

        def expected(_: Ints, values: Floats, onset: _Onset = onset) -> Floats:
            return onset.restored(values)

        yield Verdict(channel.key, kind, cause, start, end, condemns, expected)


def _candidates(survey: Survey, channel: Channel, series: Series, recent: Habits, oldest: int) -> Ints:
    """The readings that may follow a jump, by a quick and generous test."""
    first = max(int(series.time.searchsorted(oldest)), 1)
    before, after, size = series.values[first - 1 : -1], series.values[first:], np.abs(series.values[first - 1 :])
    change, sizes = np.abs(after - before), (size[:-1], size[1:])
    smaller = np.minimum(*sizes)
    possible = change > LEAST[channel.role] * smaller
    if recent.step > 0:
        possible &= change > np.minimum(smaller / 2, 4 * recent.step)
    if not any_of(possible):
        return np.empty(0, np.int64)
    if channel.role == "flow":
        possible &= np.maximum(*sizes) > 0.2 * recent.middle / _FACTORS["flow"][-1]
        if not recent.period <= FAST:
            possible &= (after != 0) & ((before != 0) | (sizes[1] > recent.high))
    return unexplained(survey, channel, series, np.flatnonzero(possible & series.follows[first:]) + first)


def unexplained(survey: Survey, channel: Channel, series: Series, after: Ints) -> Ints:
    """Of the readings that follow a step, those that are news. The ends of a stretch under a verdict are none."""
    for offset in (0, 1):
        after = after[~covered(survey.on(channel.key), series.time[after - offset])]
    return after


def _classify(survey: Survey, channel: Channel, series: Series, index: int, usual: Habits) -> _Onset | None:
    before, after = series.values[index - 1 : index + 1].tolist()
    step = int(series.time[index] - series.time[index - 1])
    is_next = _is_next(series, index, usual)
    # How far the value may truly have moved between the two readings.
    leeway = 4 * usual.step if is_next else usual.range + 4 * usual.step
    if not leeway > 0:
        return None
    if channel.role == "flow":
        onset = _of_flow(survey, channel, series, index, usual, leeway)
    else:
        onset = _of_instrument(channel, series, index, usual, leeway)
    stands_out = abs(after - before) > max(OUTSTANDING * usual.step, 4 * usual.leap) and index + 1 < len(series)
    # Between distant samples much may happen, but a pipe full of gas does not warm and cool again for just one.
    is_lone = channel.role == "temperature" and stands_out and abs(series.values[index + 1] - before) < leeway
    if onset or not (is_next and (step <= FAST or is_lone) and stands_out) or _is_ramp(series, index, usual):
        return onset
    if abs(after - before) < LEAST[channel.role] * max(abs(before), usual.middle):
        return None
    was_off = not usual.low - usual.range <= abs(before) <= usual.high + usual.range
    if was_off and abs(abs(after) - usual.middle) < abs(abs(before) - usual.middle):
        return None
    is_moderate = abs(after / before - 1) < _VALVE if channel.role in ("pressure", "temperature") else False
    if is_moderate and _flow_moves_too(survey, channel, int(series.time[index]), step):
        return None
    cause = "the reading jumps further between two samples than the process can"
    return _Onset("abrupt", "jump", cause, lambda values: values - (after - before))


def _of_flow(
    survey: Survey, channel: Channel, series: Series, index: int, usual: Habits, leeway: float
) -> _Onset | None:
    # A run that has only stood idle has shown nothing but its noise.
    if usual.step > 0.8 * usual.high and usual.reverse > 0.5 * usual.middle:
        return None
    before, after = series.values[index - 1 : index + 1].tolist()
    days = survey.daily_habits(channel.key, int(series.time[index]))
    high, low, reverses = survey.keep(("own flows", channel.key, len(days)), lambda: _own_flows(days, usual))
    was_usual = 0.2 * usual.middle < abs(before) < _GROSS_FLOW * high
    if was_usual and after and leeway < _UNRULY * usual.middle and not _is_ramp(series, index, usual):
        match = min(leeway / usual.middle, _WIDEST_MATCH)
        # Where gas goes both ways, it may turn round between two samples that are far apart.
        if abs(after / before + 1) < match and (usual.period <= FAST if reverses else before > 0):
            return _Onset("mistake", "sign", "the flow turns round at full rate between two samples", np.negative)
        factor = _factor_near(after / before, _FACTORS["flow"], match) or 1.0
        # An idle meter's noise is as small as a flow in too large a unit, but far less steady.
        following = series.values[index : index + 4] / after
        is_steady = len(following) > 2 and np.abs(following - 1).max() < min(3 * leeway / usual.middle, 0.6)
        if factor > 1 and abs(after) > _GROSS_FLOW * high and (is_steady or not _is_counter(channel)):
            return _by_factor(factor, 0.0)
        # A flow may well be turned down to a tenth, so there the match must be close.
        if factor < (1 if match < 0.1 else 0.06) and abs(after) < low / 4 and is_steady:
            return _by_factor(factor, 0.0)
    limit = (1.5 if after < 0 < before and not reverses else _GROSS_FLOW ** (1 / channel.power)) * high
    is_sudden = abs(after - before) > 0.6 * abs(after) and abs(before) < limit and not _is_ramp(series, index, usual)
    if abs(after) > limit and is_sudden and not (channel.has_set("range") and after > 0):
        # One step of a counter, as when it is exchanged. After standing still it may instead be catching up.
        is_alone = _is_counter(channel) and bool((series.values[index + 1 : index + 2] < limit).all())
        is_absurd = was_usual and is_alone and after > _ABSURD_FLOW * high
        likely, cause = before if was_usual else usual.middle, "the flow leaps to many times the largest that is usual"
        return _Onset("gross", "jump", cause, lambda values: np.full(len(values), likely), is_absurd=is_absurd)
    return None


def _own_flows(rows: Floats, usual: Habits) -> tuple[float, float, bool]:
    """The highest and the lowest, and whether it reverses. Once two days have seen a flow, it is the station's own."""
    days = dict(zip(Habits._fields, rows.T, strict=True))
    high = float(np.sort(days["high"])[-2:][0]) if len(rows) else _GROSS_FLOW * usual.middle
    low = float(np.sort(days["low"])[:2][-1]) if len(rows) else usual.middle
    return high, low, bool(np.count_nonzero(days["reverse"] > 0.2 * usual.middle) > 1)


def _starts_or_stops(survey: Survey, channel: Channel, own: Series, index: int) -> bool:
    """Between two distant samples a machine may start or stop. Flow and pressure then leap the same way."""
    ratios = []
    for key in ((channel.key[0], "meter"), (channel.key[0], "pressure")):
        if key not in survey.channels:
            return False
        series = survey.series(key)
        before, after = (abs(series.at(moment, DAY)) + 1e-12 for moment in own.time[index - 1 : index + 1].tolist())
        ratios.append(math.log(after / before) * survey.channels[key].power)
    return abs(ratios[0]) > math.log(4) and math.copysign(1, ratios[0]) * ratios[1] > 0.1


def _is_counter(channel: Channel) -> bool:
    return isinstance(channel.settings, CounterMeter)


def _of_instrument(channel: Channel, series: Series, index: int, usual: Habits, leeway: float) -> _Onset | None:
    before, after = series.values[index - 1 : index + 1].tolist()
    role, zero, is_next = channel.role, channel.zero, _is_next(series, index, usual)
    # Gas that has stood in the sun or the frost takes its temperature with it.
    reach = 1 + _GROSS[role] * (1 if is_next or role != "temperature" else 2)
    if not usual.low / reach < before < usual.high * reach:
        return None
    was_usual = usual.low - usual.range - leeway < before < usual.high + usual.range + leeway
    if was_usual and abs(after - before) > 3 * leeway and not _is_ramp(series, index, usual):
        in_fahrenheit = 1.8 * (before - _ICE_POINT) + 32 + _ICE_POINT
        if role == "temperature" and abs(after - in_fahrenheit) < 1.8 * leeway:
            cause = "the temperature jumps to what it would be in °F"
            return _Onset("mistake", "unit", cause, lambda values: (values - _ICE_POINT - 32) / 1.8 + _ICE_POINT)
        if role == "pressure" and leeway < _UNRULY * abs(before - zero):
            match = min(leeway / abs(before - zero), _WIDEST_MATCH) + 0.002
            if factor := _factor_near((after - zero) / (before - zero), _FACTORS[role], match):
                return _by_factor(factor, zero)
            # Gauge pressure becomes absolute by a rise, and absolute becomes gauge by a fall.
            air = zero or -_ATMOSPHERE
            if abs(after - before - air) < leeway + 0.04 * _ATMOSPHERE:
                cause = "the pressure jumps by one atmosphere, as between gauge and absolute"
                return _Onset("mistake", "unit", cause, lambda values: values - air)
    is_far = not usual.low / reach < after < usual.high * reach
    if is_far and abs(np.log(max(after, 1e-9) / before)) > 0.8 * np.log(reach) and not channel.has_set("limits"):
        cause = "the reading leaps far beyond all that is usual while gas keeps flowing"
        is_absurd = not usual.low / reach**3 < after < usual.high * reach**3 and is_next and usual.period <= FAST
        return _Onset("gross", "jump", cause, lambda values: np.full(len(values), before), is_absurd=is_absurd)
    return None


def _is_next(series: Series, index: int, usual: Habits) -> bool:
    return bool(series.time[index] - series.time[index - 1] <= 2.5 * usual.period)


def _is_ramp(series: Series, index: int, usual: Habits) -> bool:
    """Whether a step of quick samples has a like one beside it. A spike's way back is no such one."""
    if not usual.period <= FAST:
        return False
    steps = np.diff(series.values[max(index - 2, 0) : index + 2])
    own = min(index - 1, 1)
    return bool((np.delete(steps, own) / steps[own] > 0.15).any())


def _factor_near(ratio: float, factors: tuple[float, ...], match: float) -> float | None:
    nearest = min((*factors, *(1 / factor for factor in factors)), key=lambda factor: abs(ratio / factor - 1))
    return nearest if abs(ratio / nearest - 1) < match else None


def _by_factor(factor: float, zero: float) -> _Onset:
    cause = "the reading jumps by the factor between two units, or by a changed pulse value"
    return _Onset("mistake", "unit", cause, lambda values: (values - zero) / factor + zero, is_factor=True)


def _flow_moves_too(survey: Survey, channel: Channel, moment: int, step: int) -> bool:
    """Whether a meter jumps at the same time, as it does when a valve moves."""
    for key, meter in survey.channels.items():
        if key[1] == "meter" and (usual := survey.habits(key)):
            series = survey.series(key)
            reach = 2 * max(step, np.nan_to_num(usual.period))
            near = series.values[slice(*np.searchsorted(series.time, [moment - reach, moment + reach + 1]))]
            if meter.role == "flow" and len(near) > 1 and np.ptp(near) > max(8 * usual.step, 0.05 * usual.middle):
                return True
    return False


def _undone(channel: Channel, series: Series, index: int, onset: _Onset, usual: Habits) -> int:
    """The first reading after a jump at which further jumps have taken it back, or the value has found its way back."""
    values, follows = series.values[index - 1 :], series.follows[index:]
    places = np.arange(len(values))
    if onset.kind == "sign" or onset.is_factor:
        moving = np.abs(values - channel.zero) > 0
        if onset.kind == "sign":
            back = (values * values[0] > 0) & (np.abs(values) > 0.2 * usual.middle)
            return index + int(np.append(back[1:], True).argmax())
        places = places[moving]
        measure = np.log(np.abs(values[moving] - channel.zero))
        changes, size = np.diff(measure), measure[1] - measure[0]
        level = (np.abs(values[moving][1:]) - usual.middle) / (usual.range + 0.2 * usual.middle)
        back = (-changes / size > 0.6) & (np.abs(level) < 3) & (np.abs(values[moving][1:]) > usual.low / 4)
    else:
        changes = np.diff(values)
        size = changes[0]
        is_jump = follows & (np.abs(changes) > min(max(abs(size) / 8, 4 * usual.step), abs(size) / 2))
        back = np.abs(np.cumsum(changes * is_jump)) < abs(size) / 3
        if onset.grade == "gross":
            back &= np.abs(values[1:] - values[0]) < max(usual.range, 8 * usual.step) + 0.01 * usual.middle
        if channel.role == "flow":
            back |= (np.abs(values[1:]) < 1.5 * usual.high) & (onset.grade == "gross")
        elif abs(size) > 2 * usual.range:
            inside = (values[1:] >= usual.low) & (values[1:] <= usual.high)
            has_drifted_in = np.diff(inside, prepend=False) & ~is_jump
            back |= inside & (has_drifted_in | (np.abs(values[1:] - values[0]) < 8 * usual.step))
    back[0] = False
    return index - 1 + int(places[1:][back.argmax()]) if back.any() else len(series)
