"""Finds readings that are a copy of earlier ones, as when a logger sends yesterday again."""

from collections.abc import Iterator

import numpy as np

from gasledger.core.arrays import Floats, any_of
from gasledger.core.instants import DAY
from gasledger.metering.check.digest import LIVELY
from gasledger.metering.check.survey import FEWEST_DAYS, UNSEEN, Channel, Survey, runs_of
from gasledger.metering.verdicts import Verdict

# So many different values in a row, each equal to its earlier one, are no chance.
_FEWEST_BLOCKS = 6
# A short loop has fewer, so it must go on for longer, and its values must lie well apart.
_FEWEST_IN_A_LOOP = 3
_MIXERS = np.uint64(0x9E3779B97F4A7C15), np.uint64(0xC2B2AE3D27D4EB4F)


def judge(survey: Survey, channel: Channel) -> Iterator[Verdict]:
    """Yesterday is judged as well, so that the end of a copy is not taken for a jump."""
    if len(survey.past) < FEWEST_DAYS or not survey.keep("a phrase twice", lambda: _has_a_phrase_twice(survey)):
        return
    table = survey.means(channel.key)
    known = np.flatnonzero(np.isfinite(table) & (table != 0))
    starts = np.array([day.blocks.start for day in (*survey.past, survey.today)])
    means, time = table.ravel()[known], starts[known // table.shape[1]] + known % table.shape[1] * survey.blocks.length
    changed = np.diff(means, prepend=np.nan) != 0
    means, time = means[changed], time[changed]
    order = np.argsort(means, kind="stable")
    is_twin = np.diff(means[order]) == 0
    lag = np.zeros(len(means), np.int64)
    lag[order[1:][is_twin]] = np.diff(order)[is_twin]
    recent = time >= survey.start - DAY
    if np.count_nonzero(lag[recent]) < _FEWEST_BLOCKS:
        return
    # A coarse value may have a nearer twin by chance, so the commonest distance is tried on all.
    distance = int(np.bincount(lag[recent & (lag > 0)]).argmax())
    copied = np.append(np.zeros(distance, bool), means[distance:] == means[:-distance])
    for first, last in runs_of(copied):
        # What has repeated itself from the start is made so, and copies nothing.
        has_original = first > distance and np.count_nonzero(~copied[:first]) * survey.blocks.length > DAY
        if has_original and recent[last - 1] and _is_no_chance(survey, channel, means[first:last]):
            cause = "the readings repeat earlier ones, value for value"
            yield Verdict(
                channel.key, "repeated", cause, int(time[first]), int(time[last - 1]) + survey.blocks.length, True
            )


def _has_a_phrase_twice(survey: Survey) -> bool:
    """A quick test of all channels, by hashes: in any copy that counts, four different neighbours occur twice."""
    means = np.concatenate([survey.means(key) for key in survey.channels]).ravel()
    means = means[np.abs(means) > 0]
    bits = means[1:][means[1:] != means[:-1]].view(np.uint64)
    pairs = bits[1:] * _MIXERS[0] + bits[:-1]
    fours = pairs[2:] * _MIXERS[1] + pairs[:-2]
    fours.sort()
    return any_of(fours[1:] == fours[:-1])


def _is_no_chance(survey: Survey, channel: Channel, copies: Floats) -> bool:
    different, usual = len(np.unique(copies)), survey.habits(channel.key)
    is_loop = different >= _FEWEST_IN_A_LOOP and len(copies) >= _FEWEST_BLOCKS + _FEWEST_IN_A_LOOP
    return different >= _FEWEST_BLOCKS or bool(is_loop and usual and np.ptp(copies) > 2 * LIVELY * usual.grain)


def across_runs(survey: Survey, channel: Channel) -> Iterator[Verdict]:
    """Two meters that have been seen to differ do not then agree to the last digit."""
    for key in [key for key in survey.channels if key[1] == channel.key[1] == "meter" and key != channel.key]:
        own = survey.means(channel.key)
        known = np.isfinite(own + survey.means(key)) & (own != 0)
        same = own == survey.means(key)
        if len(np.unique(own[-1][(known & same)[-1]])) >= _FEWEST_BLOCKS:
            marks, today = same[known], np.flatnonzero(known[-1])
            copied, before = np.zeros(own.shape[1], bool), len(marks) - len(today)
            for first, last in runs_of(marks):
                if first >= _FEWEST_BLOCKS and len(np.unique(own[known][first:last])) >= _FEWEST_BLOCKS:
                    copied[today[max(first - before, 0) : max(last - before, 0)]] = True
            cause = "the readings are those of another run, value for value"
            for span in survey.spans(copied):
                yield Verdict(channel.key, "repeated", cause, *span, share=UNSEEN["flow"])
