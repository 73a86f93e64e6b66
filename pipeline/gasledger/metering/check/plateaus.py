"""Finds stretches in which a lively channel is too smooth to be measured: clipped, frozen, or drawn as a line."""

import math
from collections.abc import Iterator

import numpy as np

from gasledger.core.arrays import Bools, Floats, any_of, steps_of
from gasledger.core.instants import DAY, SECOND
from gasledger.metering.check.digest import LIVELY, SAME, Habits, Series, quantile
from gasledger.metering.check.survey import IDLE, UNSEEN, Channel, Survey, run_bounds, runs_of, stretch
from gasledger.metering.verdicts import Verdict, covered
from gasledger.station.meters.counter import CounterMeter

_SHORTEST = 600 * SECOND
# A stretch must be so unlikely by the channel's own habits, and so many times as long as its natural ones.
_CHANCE, _LONGER = 1e-7, 4
_FEWEST_OTHERS = 12
# Nothing that is measured keeps one value for so long, even if no other is remembered.
_ETERNITY = 21 * DAY
_FEWEST_EQUAL = 10


def _applies(channel: Channel) -> bool:
    """A counter's steps repeat by their coarseness, and its total is right however they fall."""
    is_counted = isinstance(channel.settings, CounterMeter)
    return not (is_counted or channel.has_set("frozen_after", "held_for")) and len(channel.series) > 0


def clipped(survey: Survey, channel: Channel) -> Iterator[Verdict]:
    """Readings pile up at the day's highest or lowest value, which they reach and leave smoothly."""
    series, usual, today = channel.series, survey.habits(channel.key), survey.today.habits.get(channel.key)
    if not _applies(channel) or usual is None or today is None or not today.range > 2 * LIVELY * today.grain:
        return
    sizes = np.abs(series.values)
    for sign in (1,) if channel.role == "flow" else (1, -1):
        # A few spikes may lie beyond the limit.
        level = quantile(sizes[:: len(sizes) // 2000 + 1], 0.5 + 0.485 * sign)
        at_level = sizes == level
        if level == 0 or (count := np.count_nonzero(at_level)) < 4 or count * usual.period < _SHORTEST:
            continue
        others = np.unique(-sign * sizes[sign * sizes < sign * level], return_counts=True)[1][:10]
        touches = [span for span in runs_of(at_level) if _is_smooth(sizes, *span, 4 * usual.step)]
        if len(others) < 5 or sum(last - first for first, last in touches) < max(4, 8 * (others.mean() - 0.5)):
            continue
        # One stretch that has not ended may as well be frozen, and then the truth may lie on either side.
        if count < max(4 * others.max(), 0.015 * len(sizes)) or touches == [(touches[0][0], len(sizes))]:
            continue
        beyond = max(sign * ((usual.high if sign > 0 else usual.low) - level), max(today.range, usual.range) / 3)

        def expected(_: object, values: Floats, beyond: float = sign * beyond) -> Floats:
            return np.asarray(values + np.sign(values) * beyond)

        cause = f"the readings pile up at their {'highest' if sign > 0 else 'lowest'} value, as at the end of a range"
        for first, last in touches:
            yield Verdict(channel.key, "clipped", cause, *stretch(series, first, last, usual.period), expected=expected)


def _is_smooth(values: Floats, first: int, last: int, step: float) -> bool:
    return all(abs(values[n] - values[first]) <= step for n in (first - 1, last) if 0 <= n < len(values))


def frozen(survey: Survey, channel: Channel) -> Iterator[Verdict]:
    usual = survey.habits(channel.key)
    if not _applies(channel) or usual is None:
        return
    series = survey.series(channel.key)
    values = series.values
    counts = np.abs(values) > IDLE ** (1 / channel.power) * usual.high if channel.role == "flow" else values != 0
    changes = steps_of(values)
    flat = np.abs(changes) <= SAME * np.abs(values[1:])
    found = list(_unnatural(survey, channel, series, flat, counts[1:] & counts[:-1], usual))
    for first, last in found:
        cause = "the reading stands still for far longer than it ever does"
        yield Verdict(channel.key, "frozen", cause, *stretch(series, first, last, usual.period), True)

    since = int(np.flatnonzero(np.append(True, ~flat))[-1]) if len(flat) and flat[-1] else len(flat)
    stood = series.time[-1] - series.time[since]
    # A run that was idle for much of that time has given fewer readings, but no other value either.
    if since == 0 and stood >= _ETERNITY / 3 and len(series) >= _FEWEST_EQUAL and survey.past:
        stood = series.time[-1] - survey.past[0].blocks.start
    if not found and counts[-1] and stood >= _ETERNITY and channel.role != "other":
        cause = "the reading has not changed for three weeks; if it is a fixed value, state it as a `constant`"
        span = stretch(series, since, len(series), usual.period)
        yield Verdict(channel.key, "frozen", cause, *span, share=UNSEEN[channel.role])
    if not usual.grain > 0:
        return
    steps, straight, known = steps_of(series.time), np.zeros(len(flat), bool), np.zeros(len(flat), bool)
    bend = np.abs(changes[1:] * steps[:-1] - changes[:-1] * steps[1:]) / ((steps[1:] + steps[:-1]) / 2)
    straight[1:] = bend <= 2.01 * usual.grain
    known[1:] = series.follows[2:] & series.follows[1:-1] & counts[2:] & counts[:-2]
    for first, last in found:
        known[first : last - 1] = False
    for first, last in _unnatural(survey, channel, series, straight, known, usual):
        cause = "the readings lie on a straight line, as when a gap has been filled in"
        yield Verdict(channel.key, "interpolated", cause, *stretch(series, first, last, usual.period), True)


def _unnatural(
    survey: Survey, channel: Channel, series: Series, smooth: Bools, known: Bools, usual: Habits
) -> Iterator[tuple[int, int]]:
    """The ranges of readings that reach into today and are too smooth. The marks are on the steps between readings."""
    marked = smooth & known
    recent = marked[-len(channel.series) - 1 :]
    if not any_of(recent[1:] & recent[:-1]):
        return
    first, last = run_bounds(marked)
    today = np.flatnonzero((series.time[last] >= survey.start) & (last - first >= 2))
    if len(today) == 0 or not usual.period > 0:
        return
    # A gap adds nothing to a stretch, but readings that an excerpt has left out do.
    steps = np.diff(series.time)
    elapsed = np.append(
        0, np.cumsum(np.minimum(steps, np.where(series.follows[1:], usual.period, survey.blocks.length)))
    )
    lengths = elapsed[last] - elapsed[first]
    for n in today[lengths[today] >= _SHORTEST].tolist():
        if covered(survey.on(channel.key), series.time[[(first[n] + last[n]) // 2]]).any():
            continue
        # Two earlier faults are borne with, so that they do not pass for the channel's nature.
        others = np.sort(np.delete(lengths, n))[-3:]
        natural = others[0] if len(others) == 3 else 0
        if lengths[n] <= _LONGER * natural:
            continue
        elsewhere = known & series.follows[1:]
        for each in np.flatnonzero((lengths > natural) & (lengths >= _SHORTEST)).tolist():
            elsewhere[first[each] : last[each]] = False
        chance = (np.count_nonzero(smooth & elsewhere) + 1) / (np.count_nonzero(elsewhere) + 2)
        is_unlikely = lengths[n] / usual.period * math.log(chance) < math.log(_CHANCE)
        if is_unlikely and np.count_nonzero(elsewhere) >= _FEWEST_OTHERS and _is_lively(series.values[1:][elsewhere]):
            yield int(first[n]), int(last[n]) + 1


def _is_lively(values: Floats) -> bool:
    ordered = np.sort(values)
    inner = ordered[len(ordered) // 20 : len(ordered) - len(ordered) // 20]
    return bool(np.count_nonzero(np.diff(inner) > SAME * np.abs(inner[1:])) >= LIVELY)
