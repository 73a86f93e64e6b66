"""How often an estimate lies within its own stated uncertainty, on the simulated plants of ../shared/faults.

A stretch of 1 to 12 hours is spoilt at random within a day. The energy of the hours that it touches is held against
what they give unspoilt, and against the expanded uncertainty of the estimates alone, without the instruments'.
"""

import math
from collections import defaultdict

import numpy as np

from gasledger.core.instants import DAY
from gasledger.core.uncertainty.budget import COVERAGE_FACTOR
from gasledger.metering.intervals import evaluate
from gasledger.metering.results.tally import Tally
from tests.metering.check.campaign import bench_of, net_energy, record, shared_module
from tests.metering.check.scenarios import FLOW, PRESSURE, TEMPERATURE, during

SEEDS, STRETCHES = range(1, 11), 4
# The plant, the column of run A, and what is read instead. Without a column the rows are lost.
CASES = (
    ("checked", FLOW, -9999.0),
    ("checked", PRESSURE, np.nan),
    ("ultrasonic", TEMPERATURE, np.nan),
    ("ultrasonic", None, None),
    ("scada", FLOW, -9999.0),
    ("scada", PRESSURE, np.nan),
    ("scada", TEMPERATURE, np.nan),
    ("corrector", PRESSURE, np.nan),
    ("corrector", None, None),
)


def judged_day(plant, tables):
    module, bench = shared_module("plant"), bench_of(plant, tables)
    begin = module.START.value // 1000 + module.JUDGED * DAY
    return [interval for interval in evaluate(bench.station, bench, begin, begin + DAY) if interval.in_total]


def trials(kind, column, value):
    """For each stretch that is estimated whole: the methods, the error and the uncertainty, as shares of its energy."""
    for seed in SEEDS:
        plant, tables, *_ = record("substitutes", kind, lambda *_: None, seed)
        sound, rng = judged_day(plant, tables), np.random.default_rng(seed)
        for hours in rng.integers(1, 13, STRETCHES):
            first, table = rng.integers(1, 23 - hours), tables["A"].copy()
            rows = during(table, first, first + hours)
            if column:
                table.loc[rows, column] = value
            day = judged_day(plant, tables | {"A": table if column else table[~rows]})
            touched = [interval for interval in day if interval.quality != "measured"]
            if touched and all(interval.quality == "substituted" for interval in touched):
                places = {(interval.run, interval.start) for interval in touched}
                true, _ = net_energy([interval for interval in sound if (interval.run, interval.start) in places])
                own = [c for c in Tally(touched).budget.components("energy", "forward") if ".substitution." in c.source]
                stated = COVERAGE_FACTOR * math.hypot(*(component.standard for component in own))
                methods = {each["method"] for interval in touched for each in interval.details["substitutions"]}
                yield " and ".join(sorted(methods)), abs(net_energy(touched)[0] / true - 1), stated / true


def main():
    for case in CASES:
        found = defaultdict(list)
        for methods, *figures in trials(*case):
            found[methods].append(figures)
        for methods, rows in found.items():
            error, stated = np.array(rows).T
            print(
                f"{case[0]}, {case[1] or 'rows'}, by {methods}: {np.sum(error <= stated)} of {len(rows)} covered;",
                f"median error {np.median(error):.3%}, stated {np.median(stated):.3%}",
                flush=True,
            )


if __name__ == "__main__":
    main()
