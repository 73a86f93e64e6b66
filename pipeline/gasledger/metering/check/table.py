"""The checks that need no settings. A new one is a module with a function `judge`, and a line in this table."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

import numpy as np

from gasledger.metering.check import (
    blanks,
    composition,
    erratic,
    jumps,
    phase,
    plateaus,
    profile,
    repeats,
    sentinels,
    sound_speed,
    witnesses,
)
from gasledger.metering.check.survey import IDLE, Channel, Role, Survey
from gasledger.metering.verdicts import Verdict
from gasledger.station.checks import CheckName

_MEASURED: tuple[Role, ...] = ("flow", "pressure", "temperature")
_SCALAR: tuple[Role, ...] = (*_MEASURED, "other")
_EVERY: tuple[Role, ...] = (*_SCALAR, "analysis")


@dataclass(frozen=True)
class Check:
    name: CheckName
    reads: tuple[Role, ...]
    """`judge` is called for each channel that has one of these roles."""
    judge: Callable[[Survey, Channel], Iterable[Verdict]]
    edition: int = 2
    """The first edition of the rules that has it."""


# Each sees the verdicts of those above it, and the digests of `[checks] look_back`.
CHECKS = (
    Check("sentinel", ("flow",), blanks.judge),
    Check("sentinel", _MEASURED, sentinels.judge),
    Check("clipped", _MEASURED, plateaus.clipped),
    Check("frozen", _EVERY, plateaus.frozen),
    Check("repeated", (*_MEASURED, "analysis"), repeats.judge),
    Check("repeated", ("flow",), repeats.across_runs),
    Check("jump", ("pressure", "temperature"), erratic.judge),
    Check("jump", _SCALAR, jumps.judge),
    Check("analysis", ("analysis",), composition.judge),
    Check("profile", ("flow",), profile.judge),
    Check("witness", _MEASURED, witnesses.judge),
    Check("sound_speed", ("flow",), sound_speed.judge),
    Check("phase", ("flow",), phase.judge),
)


def screen(survey: Survey, edition: int) -> None:
    """Gives the survey its verdicts."""
    for check in CHECKS:
        if check.edition <= edition and check.name not in survey.settings.checks.off:
            for channel in survey.channels.values():
                if channel.role in check.reads and (found := list(check.judge(survey, channel))):
                    survey.verdicts += [verdict for verdict in found if _matters(survey, verdict)]
    survey.verdicts = [replace(v, condemns=True) if _has_witness(survey, v) else v for v in survey.verdicts]


def _matters(survey: Survey, verdict: Verdict) -> bool:
    """An idle run's instruments may say anything."""
    if verdict.key[1] in ("meter", "standard_counter") or verdict.end <= survey.start:
        return True
    flow = survey.flow_share(verdict.key[0])[-1][survey.blocks_within(verdict.start, verdict.end)]
    return not (flow <= IDLE).all()


def _has_witness(survey: Survey, verdict: Verdict) -> bool:
    """A doubtful reading gives way to a witness that is beyond doubt, and that disagrees with it."""
    if verdict.condemns or verdict.kind == "witness" or verdict.key not in survey.channels:
        return False
    series = survey.channels[verdict.key].series
    within = slice(*np.searchsorted(series.time, [verdict.start, verdict.end]))
    stride = (within.stop - within.start) // 200 + 1
    time, values = series.time[within][::stride], series.values[within][::stride]
    for relation in witnesses.witnesses_of(survey, verdict.key) if len(time) else ():
        told = witnesses.testimony(survey, relation, verdict.key, time)
        if np.isfinite(told).mean() > 0.9:
            return verdict.kind in ("clipped", "profile") or abs(
                np.nanmean(told - values)
            ) > relation.limit * np.nanmean(np.abs(told))
    return False
