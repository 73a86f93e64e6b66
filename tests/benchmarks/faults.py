"""How simulated station faults and healthy oddities end: those of ../shared/faults, and our own.

`--period` is 1, 60 or 3600 seconds between readings. At 1 Hz only our own scenarios can be run.
"""

import argparse
from collections import Counter

from tests.metering.check.campaign import PASSING, score, shared_scenarios
from tests.metering.check.faults import FAULTS
from tests.metering.check.oddities import HEALTHY


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, nargs="+", default=[1])
    parser.add_argument("--period", type=int, default=60)
    parser.add_argument("--only", default="", help="scenarios whose names hold this text, each with its outcome")
    options = parser.parse_args()
    sets = {"own": (FAULTS, HEALTHY)} | ({"shared": shared_scenarios()} if options.period > 1 else {})
    for label, (faults, healthy) in sets.items():
        outcomes = Counter()
        for seed in options.seeds:
            for scenario in (each for each in faults + healthy if options.only in each[0]):
                found = score(*scenario, healthy=scenario in healthy, seed=seed, period=options.period)
                outcomes[found.outcome] += 1
                if options.only or found.outcome not in PASSING:
                    figures = f"{found.error_pct:+.2f} % ± {found.uncertainty_pct:.2f} %"
                    print(f"{scenario[0]}, seed {seed}: {found.outcome}, {figures}", *found.events, flush=True)
        print(f"{label}:", ", ".join(f"{count} {outcome}" for outcome, count in outcomes.most_common()), flush=True)


if __name__ == "__main__":
    main()
