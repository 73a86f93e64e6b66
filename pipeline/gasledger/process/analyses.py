"""The gas analyses that may be used, and which of them holds for each flow sample."""

import numpy as np

from gasledger.core.arrays import Ints
from gasledger.core.gas.components import C6_PLUS, COMPONENTS
from gasledger.core.instants import DAWN, FOREVER, microseconds
from gasledger.process.reach import longest_step
from gasledger.process.samples import Analyses
from gasledger.process.timeline import latest_at, standing_until
from gasledger.process.window import Window
from gasledger.station.gas import NO_SPLIT
from gasledger.station.settings import Settings


def read_analyses(window: Window) -> Analyses:
    settings = window.settings
    chromatograph = settings.chromatograph
    if chromatograph is None:
        assert settings.composition is not None
        fractions = {name: np.array([value, np.nan]) for name, value in settings.composition.constant.items()}
        return Analyses(np.array([DAWN]), fractions, np.array([1.0, np.nan]))

    max_age = microseconds(chromatograph.max_age)
    back = max_age + max(longest_step(run.meter) for run in settings.runs.values())
    delivered = window.readings.channels("", window.start - back, window.end)
    names = [name for name in (*COMPONENTS, C6_PLUS) if name in delivered or name == "methane"]
    frame = window.read("", "analysis", names, back, absent=0.0)
    raw = np.array([frame.values[name] for name in names])
    total = raw.sum(axis=0)

    faults = {
        "a component is marked as bad": ~np.isfinite(total),
        "a component is negative": (raw < 0).any(axis=0),
        "the components do not sum to 100 %": np.abs(total - 1) > chromatograph.sum_tolerance,
    }
    if chromatograph.c6_plus is None and C6_PLUS in names:
        faults[f"[chromatograph]: {NO_SPLIT}"] = frame.values[C6_PLUS] > 0
        names.remove(C6_PLUS)
    good = np.ones(len(total), bool)
    until = standing_until(frame.time, max_age, max_age)
    for cause, where in faults.items():
        window.report("", "bad_analysis", "analysis", cause, where & good, frame.time, until)
        good &= ~where
    fractions = {name: np.append(frame.values[name][good] / total[good], np.nan) for name in names}
    return Analyses(frame.time[good], fractions, np.append(total[good], np.nan))


def analysis_at(settings: Settings, analyses: Analyses, moments: Ints) -> Ints:
    """The index of the latest analysis at or before each moment, or of "none"."""
    max_age = microseconds(settings.chromatograph.max_age) if settings.chromatograph else 2 * FOREVER
    index = latest_at(analyses.time, moments, max_age)
    index[index < 0] = len(analyses.time)
    return index
