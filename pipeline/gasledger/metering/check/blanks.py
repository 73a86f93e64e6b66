"""Finds the rows of zeros that a logger writes when a poll has failed. They look like a run that is shut and vented."""

from collections.abc import Iterator

import numpy as np

from gasledger.core.arrays import Bools, Floats, Ints
from gasledger.core.instants import microseconds
from gasledger.metering.check.survey import FAST, Channel, Survey, runs_of
from gasledger.metering.instruments import instruments_of
from gasledger.metering.timeline import latest_at
from gasledger.metering.verdicts import Verdict
from gasledger.metering.window import Window

# In SI: what a zero stands for in each unit, and from how far away it cannot be reached within one quick step.
_ZEROS = {"pressure": ((0.0,), 50_000.0), "temperature": ((0.0, 273.15, 459.67 / 1.8), 2.0)}


def blank_rows(window: Window, run: str, time: Ints, signal: Floats) -> Bools:
    """Marks the samples at which the flow and an instrument drop to zero together, or come back from it together.

    Where samples are far apart, or zero throughout, both pressure and temperature must read zero. A run may trip and be
    vented at once, so while its thermometer reads on, flow and pressure must also come back at a stroke.
    """
    blank = np.zeros(len(time), bool)
    if not (signal == 0).any():
        return blank
    period = microseconds(window.settings.runs[run].meter.sample_period)
    zeros, far = np.zeros((2, len(_ZEROS), len(time)), bool)
    for n, (channel, (marks, leap)) in enumerate(_ZEROS.items()):
        if channel in instruments_of(window.settings, run):
            frame = window.readings.frame(run, [channel], window.start, window.end)
            values = np.append(frame.values[channel], np.nan)[latest_at(frame.time, time, period - 1)]
            distance = np.abs(values - np.array(marks)[:, None]).min(axis=0)
            zeros[n], far[n] = distance < 1e-6, distance > leap
    for first, last in runs_of((signal == 0) & (zeros.any(axis=0) if period <= FAST else zeros.all(axis=0))):
        ends = [pair for pair in ((first, first - 1), (last - 1, last)) if 0 <= pair[1] < len(time)]
        leaps = [(signal[outside] != 0) & zeros[:, inside] & far[:, outside] for inside, outside in ends]
        if not ends:
            blank[first:last] = zeros.all()
        elif far[1, first:last].all():
            blank[first:last] = sum(pressure for pressure, _ in leaps) == 2
        else:
            blank[first:last] = np.any(leaps)
    return blank


def judge(survey: Survey, channel: Channel) -> Iterator[Verdict]:
    run, name = channel.key
    # A run that has not flowed within the look-back may be switched off.
    if name == "meter" and survey.blanks.get(run) and survey.habits(channel.key):
        cause = "flow and instruments drop to zero together, as when a logger's poll fails"
        for each in ("meter", *_ZEROS):
            if (run, each) in survey.channels:
                yield from (Verdict((run, each), "sentinel", cause, *span, True) for span in survey.blanks[run])
