"""Finds where the gas is so cold or so dense that it is not all gas."""

import math
from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from gasledger.core.arrays import any_of
from gasledger.core.gas.dew_point import dew_point, phases
from gasledger.core.gas.tables.iso6976 import MOLECULES
from gasledger.metering.check.composition import molar_heats
from gasledger.metering.check.survey import ANALYSIS, IDLE, Channel, Survey
from gasledger.metering.verdicts import Verdict

# In K. Gas from a separator is at its dew point, and the heaviest traces are known only roughly.
_MARGIN = 3.0
_LEAST_AT_STAKE = 0.01


def judge(survey: Survey, channel: Channel) -> Iterator[Verdict]:
    run, name = channel.key
    if name != "meter" or not survey.composition:
        return
    pressure, temperature = (survey.today.means.get((run, condition)) for condition in ("pressure", "temperature"))
    if pressure is None or temperature is None:
        return
    table = np.array([pressure, temperature, *survey.composition.values()])
    judged = np.isfinite(np.add.reduce(table)) & (survey.flow_share(run)[-1] > IDLE)
    judged &= ~survey.blocks_under_verdict((run, "pressure"), (run, "temperature"), ANALYSIS)
    if not any_of(judged):
        return
    table = table[:, judged]
    (lowest, coldest), (highest, _, *largest) = table[:2].min(axis=1).tolist(), table.max(axis=1).tolist()
    richest = tuple(
        pair for pair in zip(survey.composition, map(_rounded_up, largest), strict=True) if pair[0] != "water"
    )
    if not _may_be_wet(richest, _rounded_up(lowest) / 1.1, _rounded_up(highest), 5 * (coldest // 5)):
        return
    pressure, temperature = table[:2]
    gas = {component: row for component, row in zip(survey.composition, table[2:], strict=True) if component != "water"}
    condenses, is_liquid = np.zeros((2, len(judged)), bool)
    condenses[judged], is_liquid[judged] = phases(gas, pressure, temperature + _MARGIN)
    for start, end in survey.spans(is_liquid):
        yield Verdict((run, "gas"), "phase", "at this pressure and temperature it is a liquid", start, end, share=1.0)
    for start, end in survey.spans(condenses):
        first = np.count_nonzero(judged[: survey.blocks.of(np.array([start]))[0]])
        fractions = {component: float(values[first]) for component, values in gas.items()}
        heats = molar_heats(list(fractions)) * list(fractions.values())
        heavy = heats[[MOLECULES[component][1] >= 5 for component in fractions]].sum() / (heats.sum() or 1.0)
        dew, actual = dew_point(fractions, float(pressure[first])) - 273.15, temperature[first] - 273.15
        cause = "the gas is colder than its hydrocarbon dew point, so liquid passes the meter"
        detail = f"it is at {actual:.1f} °C, and its dew point at {pressure[first] / 1e5:.1f} bar is {dew:.1f} °C"
        yield Verdict((run, "gas"), "phase", cause, start, end, share=max(heavy, _LEAST_AT_STAKE), detail=detail)


def _rounded_up(value: float) -> float:
    return float(1.1 ** math.ceil(math.log(value, 1.1))) if value > 0 else 0.0


@lru_cache(maxsize=4096)
def _may_be_wet(richest: tuple[tuple[str, float], ...], low: float, high: float, coldest: float) -> bool:
    """A quick test of states worse than any of the day's, rounded so that most days share its answer."""
    pressure = np.geomspace(low, high, 5)
    gas = {name: np.full(5, fraction / (1.25 if name == "methane" else 1)) for name, fraction in richest}
    return bool(np.any(phases(gas, pressure, np.full(5, coldest))))
