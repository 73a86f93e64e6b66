"""What our own faults and healthy oddities are made with.

Times are hours from the start of the judged gas day, so that a scenario fits any sample period. A plain function
changes the recorded tables. A generator changes the plant before its `yield`, which gives it the tables.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

PRESSURE, TEMPERATURE, FLOW = "pressure [kPa]", "temperature [degC]", "flow [m3/h]"
COUNTER, STANDARD = "counter [m3]", "standard_counter [m3]"
HOURS_BEFORE, HOURS_IN_ALL, END = 192, 240, 48
RICH = {"methane": 84.5, "ethane": 9.0, "propane": 3.1, "n_butane": 0.6, "carbon_dioxide": 2.0, "nitrogen": 0.8}
LOW_CALORIFIC = {"methane": 82.0, "nitrogen": 13.4, "ethane": 3.0, "propane": 0.5, "carbon_dioxide": 1.1}
BIOMETHANE = {"methane": 97.2, "carbon_dioxide": 2.1, "nitrogen": 0.7}


class Scenario(NamedTuple):
    name: str
    kind: str
    change: Callable


def listed_in(scenarios, *kinds):
    def add(change):
        scenarios.extend(Scenario(f"{kind}-{change.__name__.replace('_', '-')}", kind, change) for kind in kinds)
        return change

    return add


def clock(table):
    return table.index.to_numpy() / 60 - HOURS_BEFORE


def plant_clock(plant):
    return np.linspace(0, HOURS_IN_ALL, len(plant.flow["A"]), endpoint=False) - HOURS_BEFORE


def during(table, first, last=END):
    return (clock(table) >= first) & (clock(table) < last)


def rising(hours, first, last):
    return np.interp(hours, [first, last], [0, 1])


def plateau(hours, first, last, edge):
    return rising(hours, first, first + edge) - rising(hours, last, last + edge)


def hold(table, rows, columns):
    table.loc[rows, columns] = table.loc[rows, columns].to_numpy()[0]


def swap(table, rows, one, other):
    table.loc[rows, [one, other]] = table.loc[rows, [other, one]].to_numpy()


def transits(*paths):
    return [f"t_{way}_{path} [us]" for path in paths for way in ("against", "with")]


def recount(counter, factor):
    """The counter, had each of its steps been `factor` times as large."""
    return (counter.iloc[0] + (counter.diff().fillna(0) * factor).cumsum()).round(2)
