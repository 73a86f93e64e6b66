"""Finds where a reading parts from its witness, and says which side is wrong where the data tell."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from gasledger.core.arrays import Bools, Floats, Ints
from gasledger.core.instants import HOUR
from gasledger.metering.check.digest import quantile
from gasledger.metering.check.relations import (
    SOUND_SPEED,
    Relation,
    brisk,
    is_vouched_for,
    log_ratio,
    relations_of,
    restless_relations,
)
from gasledger.metering.check.survey import Channel, Survey, runs_of
from gasledger.metering.timeline import latest_at
from gasledger.metering.verdicts import Key, Verdict, covered

_NAMES = {
    "backup": "the backup transmitter",
    "other_run": "the other run",
    "check_meter": "the check meter",
    "parallel_run": "the parallel run",
    "standard_counter": "the device's standard counter",
}
# One block alone counts if it is this far out, and the witness flows throughout it.
_GLARING = 0.05


def witness_name(relation: Relation) -> str:
    return _NAMES[relation.name]


def witnesses_of(survey: Survey, key: Key) -> list[Relation]:
    """The relations that can stand in for a channel, the closest first."""
    found = [r for r in relations_of(survey) if key in r.terms and r.is_learned]
    return sorted(found, key=lambda relation: relation.scatter / abs(relation.terms[key]))


def testimony(survey: Survey, relation: Relation, key: Key, moments: Ints) -> Floats:
    """What a channel should read by a relation; NaN where the witness is silent, or is itself spoken against."""
    logarithm, sign = np.full(len(moments), relation.usual), np.ones(len(moments))
    for other, power in relation.terms.items():
        if other == key:
            continue
        if other in survey.channels:
            series, usual = survey.series(other), survey.habits(other)
            age = 1.5 * usual.period if usual and usual.period > 0 else survey.blocks.length
            values = np.append(series.values, np.nan)[latest_at(series.time, moments, int(age))]
            values[covered(survey.on(other), moments)] = np.nan
            if len(series):
                values[moments >= series.time[-1] + age / 1.5] = np.nan
        else:
            values = survey.means(other)[-1][survey.blocks.of(moments)]
            if other[1] == "conversion":
                values[covered(survey.on((other[0], "pressure"), (other[0], "temperature")), moments)] = np.nan
        with np.errstate(divide="ignore", invalid="ignore"):
            logarithm -= power * np.log(np.abs(values))
        sign *= np.sign(values)
    with np.errstate(over="ignore", invalid="ignore"):
        found = sign * np.exp(logarithm / relation.terms[key])
    found[np.isinf(found)] = np.nan
    if relation.name == "parallel_run":
        found[_may_be_switched(survey, relation, key, moments)] = np.nan
    if relation.name == "standard_counter" and key[1] in ("pressure", "temperature"):
        found[_may_be_a_default(survey, relation, key, moments, found)] = np.nan
    return np.asarray(found)


def _may_be_a_default(survey: Survey, relation: Relation, key: Key, moments: Ints, told: Floats) -> Bools:
    """A corrector whose sensor has failed converts with the false reading, or with a fixed value."""
    series, usual = survey.series(key), survey.habits(key)
    read = np.append(series.values, np.nan)[latest_at(series.time, moments, survey.blocks.length - 1)]
    is_echo = np.abs(told / read - 1) < max(relation.limit, 3 * relation.scatter)
    return np.asarray(is_echo | (usual is None or np.abs(told - usual.middle) > usual.range + 0.01 * usual.middle))


def _other_meter(relation: Relation, key: Key) -> Key:
    return next(other for other in relation.terms if other[1] == "meter" and other != key)


def _may_be_switched(survey: Survey, relation: Relation, key: Key, moments: Ints) -> Bools:
    """A run that takes over another's gas is no witness to it. So it must not have leapt since they last agreed."""
    share = survey.flow_share(_other_meter(relation, key)[0])
    known = np.isfinite(share)
    with np.errstate(divide="ignore", invalid="ignore"):
        level = np.log(share[known])
        change = np.nan_to_num(np.abs(level - np.append(level[:1].repeat(2), level)[:-2]), nan=np.inf)
    leaps = np.zeros(share.shape, bool)
    leaps[known] = change > min(max(2.5 * quantile(change, 0.9), 0.1), 0.45)
    agreed = np.abs(relation.departure) < max(3 * relation.scatter, relation.floor)
    agreed[-1] &= ~survey.blocks_under_verdict(key)
    place = np.arange(share.size).reshape(share.shape)
    last_leap, last_agreed = (np.maximum.accumulate(np.where(marks, place, -1).ravel()) for marks in (leaps, agreed))
    switched = ((last_leap > last_agreed) | (last_agreed < 0)).reshape(share.shape)[-1]
    # The leap may come within the block, and show only in the next.
    return np.asarray((switched | np.append(switched[1:], False))[survey.blocks.of(moments)])


def judge(survey: Survey, channel: Channel) -> Iterator[Verdict]:
    """Each relation is judged once, when its first term comes up."""
    for relation in restless_relations(survey):
        if next(iter(relation.terms)) != channel.key or relation.name == SOUND_SPEED:
            continue
        if relation.name == "parallel_run":
            yield from _one_sided(survey, relation)
            continue
        measured = [key for key in relation.terms if key in survey.channels]
        explained = {
            (run, name) for run, term in relation.terms if term == "conversion" for name in ("pressure", "temperature")
        }
        departs = _departs(survey, relation) & ~survey.blocks_under_verdict(*measured, *explained)
        for first, last in _joined(departs, np.isfinite(relation.departure[-1])):
            [(start, end)] = survey.spans((np.arange(len(departs)) >= first) & (np.arange(len(departs)) < last))
            size = quantile(np.abs(relation.departure[-1, first:last][departs[first:last]]), 0.5)
            suspects = [key for key in measured if not is_vouched_for(survey, key, start, end, size, relation)]
            if len(suspects) > 1 and (mover := _who_moved(survey, relation, suspects, first)):
                suspects = [mover]
            for key in suspects:
                if len(suspects) == 1 or relation.name != "standard_counter" or key == channel.key:
                    yield _verdict(survey, relation, key, start, end, is_sure=len(suspects) == 1)


def _departs(survey: Survey, relation: Relation) -> Bools:
    departure = np.abs(relation.departure[-1]) - np.broadcast_to(relation.allowance, relation.ratio.shape)[-1]
    glaring = departure > max(5 * np.fmax(relation.limit, relation.scatter), _GLARING)
    if relation.name == "check_meter":
        glaring &= brisk(survey, _other_meter(relation, next(iter(relation.terms)))[0])[-1]
    departs = relation.departs[-1] | glaring
    # The blocks in which a gross fault begins and ends hold only a little of it.
    beside = np.append(glaring[1:], False) | np.append(False, glaring[:-1])
    return np.asarray(departs | (beside & (departure > relation.limit)))


def _joined(departs: Bools, known: Bools) -> list[tuple[int, int]]:
    """Stretches of blocks, across those in which nothing can be compared."""
    places = np.flatnonzero(known)
    return [(int(places[first]), int(places[last - 1]) + 1) for first, last in runs_of(departs[places])]


def _who_moved(survey: Survey, relation: Relation, suspects: list[Key], block: int) -> Key | None:
    """The one that made the whole of a departure at its onset, by a step that the process does not make."""
    known = np.isfinite(relation.departure)
    departs, departure = relation.departs[known], relation.departure[known]
    here = np.count_nonzero(known[:-1]) + np.count_nonzero(known[-1, :block])
    agreed = np.flatnonzero(~departs[:here])
    if len(agreed) < 2:
        return None
    before, after = agreed[-1], agreed[-1] + 1
    if relation.is_fast:
        # The blocks on either side of the onset may hold part of it.
        before, after = before - 1, after + (after + 1 < len(departs) and departs[after + 1])
    whole = departure[after] - departure[before]
    for key in suspects:
        levels = log_ratio(survey, {key: relation.terms[key]}, known)[known]
        natural = quantile(np.abs(levels[after - before :] - levels[: before - after]), 0.9)
        turned = abs(whole) > 10 and np.sign(survey.means(key)[known][[before, after]]).prod() <= 0
        if turned or (abs(levels[after] - levels[before] - whole) < abs(whole) / 3 and abs(whole) > 2.5 * natural):
            return key
    return None


def _one_sided(survey: Survey, relation: Relation) -> Iterator[Verdict]:
    """Runs may share their gas in any way, but what one loses at a stroke the other gains."""
    if relation.scatter > 0.02:
        return
    meters = [key for key in relation.terms if key[1] == "meter"]
    for key, other in (meters, meters[::-1]):
        where = brisk(survey, other[0])
        departure = log_ratio(survey, relation.terms, where) - relation.usual
        known = np.isfinite(departure)
        apart = np.abs(departure) > max(10 * relation.scatter, _GLARING)
        for first, last in _joined(apart[-1] & ~survey.blocks_under_verdict(*meters), known[-1]):
            here = np.count_nonzero(known[:-1]) + np.count_nonzero(known[-1, :first])
            agreed = np.flatnonzero(~apart[known][:here])
            if len(agreed) < 2 or agreed[-1] + 2 >= np.count_nonzero(known):
                continue
            ends = [agreed[-1] - relation.is_fast, agreed[-1] + 1 + relation.is_fast]
            own, theirs = (survey.flow_share(k[0])[known] * np.sign(survey.means(k)[known]) for k in (key, other))
            natural = quantile(np.abs(theirs[ends[1] - ends[0] :] - theirs[: ends[0] - ends[1]]), 0.9)
            moved, answered = float(np.diff(own[ends])[0]), float(np.diff(theirs[ends])[0])
            lasted = (
                np.count_nonzero(known[:-1]) + np.count_nonzero(known[-1, :last]) - agreed[-1]
            ) * survey.blocks.length
            if abs(moved) > 2.5 * natural and abs(answered) < max(abs(moved) / 4, natural) and lasted > HOUR / 4:
                [(start, end)] = survey.spans((np.arange(len(apart[-1])) >= first) & (np.arange(len(apart[-1])) < last))
                cause = "the flow changes at a stroke, and the parallel run neither follows nor makes up for it"
                yield Verdict(key, "witness", cause, start, end, expected=partial(_expected, survey, relation, key))


def _verdict(survey: Survey, relation: Relation, key: Key, start: int, end: int, *, is_sure: bool) -> Verdict:
    is_first = key == next(iter(relation.terms))
    other = witness_name(relation) if is_first or relation.name == "other_run" else "what it is a witness to"
    if relation.name == "standard_counter" and key[1] != "standard_counter":
        other = witness_name(relation)
    cause = f"the reading parts from {other}, with which it " + (
        "usually agrees" if relation.is_learned else "should agree"
    )
    cause += ", and it is the one that is off" if is_sure else "; the data do not tell which is off"
    return Verdict(key, "witness", cause, start, end, is_sure, partial(_expected, survey, relation, key))


def _expected(survey: Survey, relation: Relation, key: Key, moments: Ints, values: Floats) -> Floats:
    """From block means, so that the noise of single readings is not counted as at stake."""
    blocks = survey.blocks.of(moments)
    others = {other: power for other, power in relation.terms.items() if other != key}
    sizes = {other: np.abs(survey.means(other)[-1]) for other in others}
    with np.errstate(all="ignore"):
        rest = sum(power * np.log(sizes[other]) for other, power in others.items())
        sign = np.prod([np.sign(survey.means(other)[-1]) for other in others], axis=0)
        likely = sign * np.exp((relation.usual - rest) / relation.terms[key])
    return np.asarray(values + np.nan_to_num(likely - survey.means(key)[-1], posinf=0, neginf=0)[blocks])
