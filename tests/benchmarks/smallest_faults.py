"""The smallest fault of each kind that raises an event, on the simulated plants of ../shared/faults.

Each fault is made smaller, step by step, until one of three seeds misses it. Times are hours into the judged day.
"""

import numpy as np

from tests.metering.check.campaign import score
from tests.metering.check.scenarios import (
    COUNTER,
    FLOW,
    PRESSURE,
    TEMPERATURE,
    clock,
    during,
    hold,
    recount,
    rising,
    transits,
)

SEEDS = (1, 2, 3)
SHARES = (10, 5, 3, 2, 1, 0.7, 0.5, 0.3, 0.2, 0.1)
KELVINS = (10, 5, 3, 2, 1.5, 1, 0.7, 0.5, 0.3, 0.2)
MINUTES = (720, 480, 360, 240, 120, 60, 30, 20, 10)


def offset(column, first, last):
    """It grows from one hour to another, and stays."""

    def change(tables, size):
        run = tables["A"]
        grown = size * rising(clock(run), first, last)
        if column == COUNTER:
            run[column] = recount(run[column], 1 + grown / 100)
        else:
            run[column] = run[column] + grown if column == TEMPERATURE else run[column] * (1 + grown / 100)

    return change


def step(column):
    return offset(column, 6, 6.001)


def drift(column):
    return offset(column, -72, 0)


def spike(column):
    def change(tables, size):
        tables["A"].loc[during(tables["A"], 9, 9.01), column] *= 1 + size / 100

    return change


def frozen(column):
    return lambda tables, size: hold(tables["A"], during(tables["A"], 6, 6 + size / 60), [column])


def frozen_analysis(tables, size):
    hold(tables["gc"], during(tables["gc"], 6, 6 + size / 60), list(tables["gc"]))


def clipped(tables, size):
    run = tables["A"]
    run.loc[during(run, 0), FLOW] = run[FLOW].clip(upper=run.loc[during(run, 0, 24), FLOW].quantile(1 - size / 100))


def air(tables, size):
    gc, rows = tables["gc"], during(tables["gc"], 6)
    gc.loc[rows] *= 1 - size / 100
    gc.loc[rows, "nitrogen [mol%]"] += size


def path_drift(tables, size):
    run = tables["A"]
    against, along = (run[column] for column in transits(2))
    extra = (against - along) / 2 * size / 100 * rising(clock(run), -72, 0)
    run[transits(2)] = np.column_stack([against + extra, along - extra])


CASES = (
    ("Flow, a step", "scada", step(FLOW), (900, 300, 100, 50), "%"),
    ("Flow, a step", "checked", step(FLOW), SHARES, "%"),
    ("Flow, a drift over three days", "checked", drift(FLOW), SHARES, "%"),
    ("A counter's rate, a step", "corrector", step(COUNTER), SHARES, "%"),
    ("One path's velocity, a drift over three days", "ultrasonic", path_drift, SHARES, "%"),
    ("Pressure, a step", "scada", step(PRESSURE), SHARES, "%"),
    ("Pressure, a step", "checked", step(PRESSURE), SHARES, "%"),
    ("Pressure, a drift over three days", "checked", drift(PRESSURE), SHARES, "%"),
    ("Pressure, a drift over three days", "ultrasonic", drift(PRESSURE), SHARES, "%"),
    ("Temperature, a step", "scada", step(TEMPERATURE), KELVINS, "K"),
    ("Temperature, a step", "checked", step(TEMPERATURE), KELVINS, "K"),
    ("Temperature, a drift over three days", "ultrasonic", drift(TEMPERATURE), KELVINS, "K"),
    ("Flow, one spike", "scada", spike(FLOW), (1000, 300, 100, 50, 30, 20), "%"),
    ("Pressure, one spike", "scada", spike(PRESSURE), SHARES, "%"),
    ("Flow, frozen", "scada", frozen(FLOW), MINUTES, "min"),
    ("Temperature, frozen", "scada", frozen(TEMPERATURE), MINUTES, "min"),
    ("Pressure, frozen", "corrector", frozen(PRESSURE), MINUTES, "min"),
    ("Analysis, frozen", "scada", frozen_analysis, MINUTES, "min"),
    ("Flow, clipped", "scada", clipped, (20, 10, 5, 3, 2, 1), "% of the day"),
    ("Air in the sample", "scada", air, SHARES, "mol%"),
)


def main():
    for label, kind, change, sizes, unit in CASES:
        smallest, missed = "none", "none was missed"
        for size in sizes:
            scenario = label, kind, lambda tables, _, size=size, change=change: change(tables, size)
            scores = (score(*scenario, healthy=False, seed=seed) for seed in SEEDS)
            if miss := next((each for each in scores if not each.events), None):
                missed = f"{size} {unit} is missed: {miss.error_pct:+.2f} % ± {miss.uncertainty_pct:.2f} % of the day"
                break
            smallest = f"{size} {unit}"
        print(f"{label} ({kind}): {smallest}; {missed}", flush=True)


if __name__ == "__main__":
    main()
