"""Finds where a transmitter leaps to and fro so often that its spikes cannot be picked out, as with a loose wire."""

from collections.abc import Iterator

import numpy as np

from gasledger.metering.check.digest import OUTSTANDING
from gasledger.metering.check.jumps import LEAST, unexplained
from gasledger.metering.check.survey import FAST, Channel, Survey, runs_of, stretch
from gasledger.metering.verdicts import Verdict

# So many turns within so many readings.
_TURNS, _WITHIN = 10, 70


def judge(survey: Survey, channel: Channel) -> Iterator[Verdict]:
    series, usual = channel.series, survey.habits(channel.key)
    if usual is None or not usual.period <= FAST:
        return
    changes = np.diff(series.values)
    leaps = np.flatnonzero(np.abs(changes) > max(OUTSTANDING * usual.step, LEAST[channel.role] * usual.middle))
    leaps = unexplained(survey, channel, series, leaps + 1) - 1
    turns, dense = leaps[1:][np.diff(np.sign(changes[leaps])) != 0], np.zeros(len(series), bool)
    for n in np.flatnonzero(turns[_TURNS - 1 :] - turns[: 1 - _TURNS] <= _WITHIN).tolist():
        # The first turn is the way back from a spike, and the last may be the way out to one.
        dense[max(turns[n] - _TURNS, 0) : turns[n + _TURNS - 1] + _TURNS] = True
    for first, last in runs_of(dense):
        cause = "the readings leap to and fro far more than they ever do"
        yield Verdict(channel.key, "spike", cause, *stretch(series, first, last, usual.period), True)
