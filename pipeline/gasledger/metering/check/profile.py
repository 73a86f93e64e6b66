"""Finds where an ultrasonic meter's flow profile has changed from the one that it usually has."""

from collections.abc import Iterator

import numpy as np

from gasledger.core.arrays import Floats, Ints
from gasledger.metering.check.digest import SHORTEST_BLOCK
from gasledger.metering.check.relations import Relation, brisk, log_ratio
from gasledger.metering.check.survey import Channel, Survey
from gasledger.metering.verdicts import Verdict

PATH_RATIO = "path_{}_ratio"
_FLOOR = 0.006
# The profile follows the Reynolds number: so much is allowed for each doubling or halving of the flow.
_PER_OCTAVE = 0.01
# If one inner path of four is off, the flow is off by this share of the change in that path's ratio to the mean.
_LEVERAGE = 0.6


def judge(survey: Survey, channel: Channel) -> Iterator[Verdict]:
    run, name = channel.key
    if (
        name != "meter"
        or "paths" not in vars(channel.settings)
        or channel.has_set("profile_factor_limit", "symmetry_limit", "crossflow_limit")
    ):
        return
    paths = [(run, PATH_RATIO.format(n)) for n in range(1, len(getattr(channel.settings, "paths", ())) + 1)]
    if len(paths) < 2 or not survey.knows(paths[0]):
        return
    allowance = _PER_OCTAVE * np.abs(np.log2(np.fmax(survey.flow_share(run), 1e-3)))
    departs, largest = np.zeros(survey.blocks.count, bool), np.zeros(survey.blocks.count)
    for direction in (1, -1):
        where = brisk(survey, run) & (direction * survey.means(channel.key) > 0)
        for path in paths if where[-1].any() else ():
            ratio, is_fast = log_ratio(survey, {path: 1.0}, where), survey.blocks.length <= SHORTEST_BLOCK
            relation = Relation("profile", {path: 1.0}, ratio, _FLOOR, allowance=allowance, is_fast=is_fast)
            if relation.is_learned:
                departs |= relation.departs[-1]
                largest = np.fmax(largest, np.abs(relation.departure[-1]))

    def share(moments: Ints) -> Floats:
        return np.minimum(_LEVERAGE * largest, 1.0)[survey.blocks.of(moments)]

    cause = "the paths' velocities stand otherwise to one another than they usually do"
    for start, end in survey.spans(departs & ~survey.blocks_under_verdict(channel.key)):
        yield Verdict(channel.key, "profile", cause, start, end, share=share)
