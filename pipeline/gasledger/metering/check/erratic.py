"""Finds where a transmitter leaps to and fro so often that its spikes cannot be picked out, as with a loose wire."""

from collections.abc import Iterator

import numpy as np

from gasledger.metering.check.jumps import LEAST, OUTSTANDING
from gasledger.metering.check.survey import FAST, Channel, Survey
from gasledger.metering.verdicts import Verdict, covered

# In one block, and as a share of its readings.
_FEWEST_TURNS, _DENSE = 10, 0.05


def judge(survey: Survey, channel: Channel) -> Iterator[Verdict]:
    series, usual = channel.series, survey.habits(channel.key)
    if usual is None or not usual.period <= FAST:
        return
    changes = np.diff(series.values)
    leaps = np.flatnonzero(np.abs(changes) > max(OUTSTANDING * usual.step, LEAST[channel.role] * usual.middle))
    for offset in (0, 1):
        leaps = leaps[~covered(survey.on(channel.key), series.time[leaps + offset])]
    if len(leaps) <= _FEWEST_TURNS:
        return
    turning = series.time[leaps[1:][np.diff(np.sign(changes[leaps])) != 0]]
    turns, readings = (np.bincount(survey.blocks.of(t), minlength=survey.blocks.count) for t in (turning, series.time))
    for start, end in survey.spans(turns >= np.maximum(_FEWEST_TURNS, _DENSE * readings)):
        yield Verdict(channel.key, "spike", "the readings leap to and fro far more than they ever do", start, end, True)
