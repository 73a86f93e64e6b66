"""Estimates that a station's own data allow: from a witness, or from the channel's usual course.

Each takes its error from how well the same method predicts the good readings of the look-back.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gasledger.core.arrays import Bools, Floats, Ints
from gasledger.core.instants import HOUR
from gasledger.metering.check.digest import column_medians, quantile
from gasledger.metering.check.survey import UNSEEN, Survey
from gasledger.metering.check.witnesses import testimony, witness_name, witnesses_of
from gasledger.metering.verdicts import Key, Verdict

_DAYS_FOR_A_COURSE = 3
FEWEST_TRIALS = 20
# The limit is so many times the error that 19 in 20 trials stay within: faults do not keep to quiet days.
MARGIN = 1.3


class Repair(NamedTuple):
    """In the survey's terms: pressure is absolute. `values` is NaN where the method gives none."""

    method: str
    cause: str
    values: Floats
    limit: Floats


def by_witnesses(survey: Survey, key: Key, moments: Ints) -> Iterator[Repair]:
    for relation in witnesses_of(survey, key):
        values = testimony(survey, relation, key, moments)
        share = (1.5 * relation.scatter + relation.floor / 2) / abs(relation.terms[key])
        yield Repair(relation.name, f"taken from {witness_name(relation)}", values, share * np.abs(values))


def by_course(survey: Survey, key: Key, moments: Ints, longest: int) -> Iterator[Repair]:
    """The usual course of a day, tied to the last good reading before a stretch, and to the first after if it has come.

    `longest` bounds the age of the one before, unless the stretch is one that a check has condemned.
    """
    if key not in survey.channels or not survey.knows(key):
        return
    good, usual = survey.trusted(key), survey.habits(key)
    after = np.searchsorted(good.time, moments)
    course, values, limit = _course(survey, key), *np.full((2, len(moments)), np.nan)
    is_closed = after < len(good)
    for index in np.unique(after[after > 0]).tolist():
        rows, ends = after == index, slice(index - 1, index + 1)
        time = good.time[ends]
        off_course = good.values[ends] - _along(survey, course, time)
        values[rows] = _along(survey, course, moments[rows]) + np.interp(moments[rows], time, off_course)
        length = (time[1] if len(time) > 1 else survey.end) - time[0]
        noise = np.nan_to_num(usual.step) if usual else 0.0
        limit[rows] = backtest(survey, key, int(length), closed=len(time) > 1) + np.ptp(off_course) / 2 + noise
        values[rows & (moments - time[0] > longest)] = np.nan
    values[np.isnan(limit)] = np.nan
    cause = "drawn along the usual course of a day, between the good readings on either side"
    yield Repair("interpolated", cause, np.where(is_closed, values, np.nan), limit)
    cause = "drawn along the usual course of a day, from the last good reading on"
    yield Repair("usual_course", cause, np.where(is_closed, np.nan, values), limit)


def unconfirmed(survey: Survey, key: Key, start: int, end: int) -> Verdict:
    """The doubt about an estimate that no witness and no later reading bears out."""
    cause = "the readings had not come back by the end of the gas day, so nothing shows how it has moved"
    why = next((verdict.cause for verdict in survey.on(key, condemning=True) if verdict.end > start), "")
    role = survey.channels[key].role if key in survey.channels else "other"
    return Verdict(key, "unconfirmed", cause, start, end, share=UNSEEN[role], detail=why)


def backtest(survey: Survey, key: Key, length: int, *, closed: bool, along_course: bool = True) -> float:
    """The limit of error at the worst place of a stretch, by leaving out such stretches of the past; NaN if unknown."""
    blocks = min(max(math.ceil(length / survey.blocks.length), 2), _blocks_in_a_day(survey) * 2)

    def trials() -> float:
        course = _course(survey, key) if along_course else 0.0
        past = (survey.means(key)[:-1] - course)[:, : _blocks_in_a_day(survey)].ravel()
        first, last, half = past[:-blocks], past[blocks:], blocks // 2
        errors = past[half : half - blocks] - first - (last - first) * half / blocks if closed else last - first
        errors = np.abs(errors[np.isfinite(errors)])
        return MARGIN * quantile(errors, 0.95) if len(errors) >= FEWEST_TRIALS else np.nan

    return survey.keep(("backtest", key, blocks, closed, along_course), trials)


def _blocks_in_a_day(survey: Survey) -> int:
    return max(24 * HOUR // survey.blocks.length, 1)


def _course(survey: Survey, key: Key) -> Floats:
    """For each block, how far the channel usually stands from the day's median."""

    def median_day() -> Floats:
        past = survey.means(key)[:-1]
        shapes = past - column_medians(past.T)[:, None]
        enough: Bools = np.count_nonzero(np.isfinite(shapes), axis=0) >= _DAYS_FOR_A_COURSE
        if not enough.any():
            return np.zeros(len(enough))
        course = np.interp(np.arange(len(enough)), np.flatnonzero(enough), column_medians(shapes[:, enough]))
        # Over an hour, so that the noise of a few days is not taken for a habit.
        width = max(HOUR // survey.blocks.length, 1) | 1
        return np.convolve(np.pad(course, width // 2, "edge"), np.ones(width) / width, "valid")

    return survey.keep(("course", key), median_day)


def _along(survey: Survey, course: Floats, moments: Ints) -> Floats:
    """The blocks of coarse samples stand for their starts, and others for their middles."""
    blocks, count = survey.blocks, _blocks_in_a_day(survey)
    place = (moments - blocks.start) / blocks.length - (0.5 if blocks.length < HOUR else 0.0)
    return np.interp(place, np.arange(count), course[:count], period=count)
