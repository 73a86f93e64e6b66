"""What the station's readings say about one another, and how closely they usually agree.

A relation is a product of powers of block means that should stay constant, such as one pressure over another.
"""

import itertools
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from gasledger.core.arrays import Bools, Floats, Ints, any_of
from gasledger.core.uncertainty.budget import COVERAGE_FACTOR
from gasledger.metering.check.digest import SHORTEST_BLOCK, column_medians, quantile
from gasledger.metering.check.survey import ANALYSIS, FEWEST_DAYS, Survey, run_bounds
from gasledger.metering.verdicts import Key
from gasledger.station.checks import UltrasonicChecks
from gasledger.station.meters.base import Meter

# Block means that are worked out rather than read.
FLOWING = "flowing"
GAIN = "gain"
CONVERSION = "conversion"
SOUND_SPEED = "sound_speed"
COMPUTED_SOUND_SPEED = "computed_sound_speed"

# Below this share of its usual flow, a run's instruments agree with nothing.
_BRISK = 0.2
# As shares: the least departure that counts, however well two readings usually agree.
_FLOORS = {"pressure": 0.0015, "temperature": 0.00125, "meter": 0.0025, SOUND_SPEED: 0.0008}
# Parallel runs each have a filter, whose loss of pressure grows as it clogs.
_FILTER = 0.003
# Runs further apart than this do not share a header; meters, are not in series.
_NEAR = {"pressure": 0.03, "temperature": 0.01, "meter": 0.1}
# Two things that usually agree no better than this are no witnesses to one another.
_LOOSEST = 0.1
_SMOOTHED_OVER = 7
# ∂ln c/∂ln T of natural gas, at the least.
_SOUND_BY_TEMPERATURE = 0.5
_NO_SIGNAL = 1e-30
_OPPOSED = 50.0


@dataclass(frozen=True)
class Relation:
    """Tables have a row for each day, today last, and a column for each block."""

    name: str
    terms: Mapping[Key, float]
    ratio: Floats
    """The logarithm of the product; NaN where it means nothing."""
    floor: float
    ideal: float | None = None
    """What the ratio would be if all were right, where that is known."""
    tolerance: float | None = None
    """How far from that it may ever be. Such a relation needs no past."""
    allowance: Floats | float = 0.0
    """Added to the limits in each block."""
    is_fast: bool = True

    @cached_property
    def _days(self) -> Floats:
        """The rows of the past that have enough in them."""
        past = self.ratio[:-1]
        return past[_has_enough(past)]

    @property
    def is_learned(self) -> bool:
        return len(self._days) >= FEWEST_DAYS

    @cached_property
    def _medians(self) -> Floats:
        return column_medians(self._days.T)

    @cached_property
    def usual(self) -> float:
        """Faults lead away from the ideal, so the days nearest to it are believed even when they are the fewer."""
        if not self.is_learned:
            return np.nan if self.ideal is None else self.ideal
        if self.ideal is None:
            # Of two halves that disagree, the earlier is believed.
            return quantile(np.concatenate((self._medians, self._medians[: 1 - len(self._medians) % 2])), 0.5)
        usual = self._medians[np.argsort(np.abs(self._medians - self.ideal))[len(self._medians) // 4]]
        if self.tolerance is not None and abs(usual - self.ideal) > self.tolerance:
            return self.ideal
        return float(usual)

    @cached_property
    def departure(self) -> Floats:
        return self.ratio - self.usual

    @cached_property
    def _smoothed(self) -> Floats:
        """A running median, which leaves a step where it is."""
        known, smoothed = np.isfinite(self.departure), self.departure.copy()
        if np.count_nonzero(known) > _SMOOTHED_OVER:
            padded = np.pad(self.departure[known], _SMOOTHED_OVER // 2, "reflect")
            smoothed[known] = np.sort(sliding_window_view(padded, _SMOOTHED_OVER), axis=1)[:, _SMOOTHED_OVER // 2]
        return smoothed

    def _scatter(self, table: Floats) -> float:
        """How far it gets from its median on a usual day, and how far that moves from one day to the next."""
        days = table[:-1][_has_enough(table[:-1])]
        medians = self._medians - self.usual
        within = quantile(np.fmax.reduce(np.abs(days - medians[:, None]), axis=1), 0.5)
        return within + quantile(np.abs(np.diff(medians)), 0.4)

    @cached_property
    def scatter(self) -> float:
        return self._scatter(self.departure) if self.is_learned else np.nan

    @cached_property
    def limit(self) -> float:
        """For a lasting departure."""
        if not self.is_learned:
            return math.inf if self.tolerance is None else self.tolerance
        # A few days show less of what may happen than many.
        return max(self.floor, (1.8 + 3 / len(self._days)) * self._scatter(self._smoothed))

    @property
    def is_calm(self) -> bool:
        """A quick test: nothing departs today if it stays well within the least limit that there can be."""
        if not self.is_learned or self.name == "parallel_run":
            return False
        known = np.isfinite(self.ratio)
        recent = self.ratio[known][-np.count_nonzero(known[-1]) - _SMOOTHED_OVER // 2 :]
        return not any_of(np.abs(recent - self.usual) > self.floor / 2)

    @cached_property
    def departs(self) -> Bools:
        known = np.isfinite(self.departure)
        raw, smoothed = ((np.abs(table) - self.allowance)[known] for table in (self.departure, self._smoothed))
        coarse = max(self.limit, 3 * self.scatter) if self.is_learned else self.limit
        found = _lasting(raw > coarse, 3 if self.is_fast else 2) | _lasting(smoothed > self.limit, _SMOOTHED_OVER // 2)
        # A departure goes on for as long as half of it is left.
        first, last = run_bounds(found | (smoothed > self.limit / 2) & (raw > self.limit / 4))
        counts = np.append(0, np.cumsum(found))
        departs = np.zeros(known.shape, bool)
        departs[known] = _marked(len(raw), first, last, counts[last] > counts[first])
        return departs

    @cached_property
    def agrees(self) -> Bools:
        """In today's blocks."""
        return np.asarray(np.isfinite(self.departure[-1]) & ~self.departs[-1] & np.isfinite(self.limit))


def _has_enough(days: Floats) -> Bools:
    return np.asarray(np.add.reduce(np.isfinite(days), axis=1) >= max(days.shape[1] // 12, 1))


def _lasting(marked: Bools, fewest: int) -> Bools:
    first, last = run_bounds(marked)
    return _marked(len(marked), first, last, last - first >= fewest)


def _marked(size: int, first: Ints, last: Ints, chosen: Bools) -> Bools:
    steps = np.zeros(size + 1, np.int64)
    steps[first[chosen]], steps[last[chosen]] = 1, -1
    return np.cumsum(steps[:-1]) > 0


def brisk(survey: Survey, run: str) -> Bools:
    """The blocks in which a run has flowed well, from the block before on: its temperature takes time to settle."""

    def table() -> Bools:
        well: Bools = (survey.flow_share(run) > _BRISK) & (survey.means((run, FLOWING)) == 1)
        well[:, 1:] &= well[:, :-1].copy() | (survey.blocks.length > SHORTEST_BLOCK)
        return well

    return survey.keep(("brisk", run), table)


def log_ratio(survey: Survey, terms: Mapping[Key, float], where: Bools) -> Floats:
    total, sign = np.zeros(where.shape), np.ones(where.shape)
    for key, power in terms.items():
        means = survey.means(key)
        total += power * np.log(np.maximum(np.abs(means), _NO_SIGNAL))
        sign *= np.sign(means)
    total[sign < 0] = _OPPOSED
    total[~where] = np.nan
    return total


def relations_of(survey: Survey) -> list[Relation]:
    """Those of the station's relations that can be judged."""
    return survey.keep("relations", lambda: list(filter(_can_be_judged, _every_relation(survey))))


def restless_relations(survey: Survey) -> list[Relation]:
    """Those of them that may depart today."""
    restless = (relation for relation in _every_relation(survey) if not relation.is_calm)
    return survey.keep("restless relations", lambda: list(filter(_can_be_judged, restless)))


def _can_be_judged(relation: Relation) -> bool:
    return relation.scatter < _LOOSEST if relation.is_learned else relation.tolerance is not None


def _every_relation(survey: Survey) -> list[Relation]:
    kinds = _backups, _between_runs, _devices, _sound_speeds
    return survey.keep("every relation", lambda: [relation for kind in kinds for relation in kind(survey)])


def _relation(
    survey: Survey,
    name: str,
    terms: Mapping[Key, float],
    where: Bools,
    floor: float,
    ideal: float | None = None,
    tolerance: float | None = None,
    allowance: Floats | float = 0.0,
) -> Relation:
    is_fast = survey.blocks.length <= SHORTEST_BLOCK
    return Relation(name, terms, log_ratio(survey, terms, where), floor, ideal, tolerance, allowance, is_fast)


def _backups(survey: Survey) -> Iterator[Relation]:
    for (run, name), backup in survey.channels.items():
        if name.endswith("_backup") and (main := (run, backup.role)) in survey.channels:
            error = getattr(backup.settings, "backup_error") / (290 if backup.role == "temperature" else 1)  # noqa: B009
            terms = {main: 1.0, (run, name): -1.0}
            yield _relation(survey, "backup", terms, brisk(survey, run), _FLOORS[backup.role], 0.0, 2 * error)


def _between_runs(survey: Survey) -> Iterator[Relation]:
    runs = survey.settings.runs
    for one, other in itertools.combinations(sorted(runs, key=lambda name: not runs[name].in_total), 2):
        both, same_line = brisk(survey, one) & brisk(survey, other), False
        for name in ("pressure", "temperature"):
            terms = {(one, name): 1.0, (other, name): -1.0}
            if terms.keys() <= survey.channels.keys():
                has_own_filter = name == "pressure" and runs[one].in_total and runs[other].in_total
                floor = _FILTER if has_own_filter else _FLOORS[name]
                relation = _relation(survey, "other_run", terms, both, floor, 0.0)
                near = abs(relation.usual if relation.is_learned else _median(relation.ratio)) < _NEAR[name]
                same_line |= near and name == "pressure"
                if near:
                    yield relation
        if {(one, "meter"), (other, "meter")} <= survey.channels.keys():
            yield _of_meters(survey, one, other, same_line=same_line)


def _median(table: Floats) -> float:
    return quantile(table[np.isfinite(table)], 0.5)


def _of_meters(survey: Survey, one: str, other: str, *, same_line: bool) -> Relation:
    """On one line the actual flows are compared, so that a faulty transmitter does not discredit a meter."""
    runs, terms = survey.settings.runs, dict[Key, float]()
    for run, sign in ((one, 1.0), (other, -1.0)):
        terms |= {(run, "meter"): sign * survey.channels[run, "meter"].power, (run, GAIN): sign}
    converted = terms | {(one, CONVERSION): 1.0, (other, CONVERSION): -1.0}
    both = brisk(survey, one) & brisk(survey, other)
    offset = _median(log_ratio(survey, {(one, CONVERSION): 1.0, (other, CONVERSION): -1.0}, both))
    terms, ideal = (terms, -np.nan_to_num(offset)) if same_line else (converted, 0.0)
    if runs[one].in_total and not runs[other].in_total:
        either = brisk(survey, one) | brisk(survey, other)
        # A check meter that reads nothing has been bypassed.
        either &= survey.flow_share(other) > 0.02
        series = _relation(survey, "check_meter", terms, either, _FLOORS["meter"], ideal)
        if abs((series.usual if series.is_learned else _median(series.ratio)) - ideal) < _NEAR["meter"]:
            stated = math.hypot(*(_stated_error(runs[run].meter) for run in (one, other)))
            return _relation(survey, "check_meter", terms, either, _FLOORS["meter"], ideal, 1.5 * stated)
    return _relation(survey, "parallel_run", terms, both, _FLOORS["meter"])


def _stated_error(meter: Meter) -> float:
    """Expanded and relative. A meter that states none, or states them in other ways, is allowed that of class 1."""
    terms = [term for term in meter.errors if term.input == "flow" and term.value.form == "relative"]
    if not terms or len(terms) < len(meter.errors) or meter.own_sources:
        return 0.01
    return math.hypot(*(float(COVERAGE_FACTOR * term.limit(1.0) / term.source("").divisor) for term in terms))


def _devices(survey: Survey) -> Iterator[Relation]:
    """A corrector's own conversion is taken as ideal; what Z adds is learned with its reference conditions."""
    for run in survey.settings.runs:
        meter, device = (run, "meter"), (run, "standard_counter")
        if meter in survey.channels and device in survey.channels:
            terms = {meter: survey.channels[meter].power, device: -1.0}
            terms |= {k: p for k, p in (((run, "pressure"), 1.0), ((run, "temperature"), -1.0)) if k in survey.channels}
            usual = survey.habits(device)
            counts = (survey.flow_share(run) > _BRISK) | (
                survey.means(device) > _BRISK * (usual.middle if usual else 0)
            )
            # A pressure that moves within a step is sampled by us and followed by the device.
            pressure = np.log(np.maximum(survey.means((run, "pressure")), 1.0))
            moves = np.zeros(pressure.shape)
            np.fmax(np.abs(pressure[:, 1:] - pressure[:, :-1]), 0.0, out=moves[:, :-1])
            relation = _relation(survey, "standard_counter", terms, counts, 2 * _FLOORS["meter"], allowance=moves)
            yield relation


def _sound_speeds(survey: Survey) -> Iterator[Relation]:
    for name, run in survey.settings.runs.items():
        if isinstance(run.meter, UltrasonicChecks) and (name, COMPUTED_SOUND_SPEED) in survey.today.means:
            # An analysis comes late, so while the gas is changing it is that of a little while ago.
            mass = np.pad(np.log(survey.means(ANALYSIS)), ((0, 0), (2, 2)), "edge")
            near = sliding_window_view(mass, 5, axis=1)[
                ..., slice(None) if survey.blocks.length <= SHORTEST_BLOCK else slice(1, 4)
            ]
            lag = np.nan_to_num(np.fmax.reduce(near, axis=2) - np.fmin.reduce(near, axis=2))
            limit = run.meter.gas_sound_speed_limit
            floor = limit if "gas_sound_speed_limit" in run.meter.model_fields_set else _FLOORS[SOUND_SPEED]
            terms = {(name, SOUND_SPEED): 1.0, (name, COMPUTED_SOUND_SPEED): -1.0}
            yield _relation(survey, SOUND_SPEED, terms, brisk(survey, name), floor, 0.0, limit, lag)


def response(relation: Relation, key: Key) -> float:
    """By how much a relation departs when a channel is off by a small share."""
    if relation.name == SOUND_SPEED:
        run = next(iter(relation.terms))[0]
        return {(run, "temperature"): _SOUND_BY_TEMPERATURE, ANALYSIS: 0.5}.get(key, 0.0)
    return abs(relation.terms.get(key, 0.0))


def is_vouched_for(
    survey: Survey, key: Key, start: int, end: int, size: float = 1.0, but: Relation | None = None
) -> bool:
    """Whether a witness that would show an error of this size agrees with a channel nearly throughout a stretch."""
    blocks = survey.blocks_within(start, end)
    blocks &= (survey.blocks.starts >= start) | (np.count_nonzero(blocks) == 1)
    for relation in relations_of(survey):
        # A corrector converts with the very readings that it gives us.
        is_independent = relation is not but and relation.name != "standard_counter"
        if is_independent and response(relation, key) * size > 1.5 * relation.limit:
            known = np.count_nonzero(np.isfinite(relation.departure[-1]) & blocks)
            if known >= 3 and np.count_nonzero(relation.agrees & blocks) > 0.8 * known:
                return True
    return False
