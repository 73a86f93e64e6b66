"""A site that holds a year, against an empty one: a new hour, a month's volumes, and recomputing it all.

The year has a sample every 10 s, in daily files that stay in the inbox. The new hours are of the same kind.
"""

import sys
import tempfile
from datetime import timedelta
from pathlib import Path

from gasledger.core.instants import HOUR
from gasledger.simulate.station import SyntheticStation
from tests.benchmarks.processes import FIRST_DAY, GASLEDGER, cost_of, deliver, deliver_days, median, new_site

STATION = SyntheticStation("bench", sample_period_s=10, condition_period_s=10)
DAYS = 366
REPEATS = 7


def main():
    with tempfile.TemporaryDirectory() as scratch:
        full = Path(scratch, "full")
        calendar = new_site(full, STATION)
        deliver_days(full, STATION, calendar, range(DAYS))
        print(f"the year, first run: {cost_of(*GASLEDGER, 'run', '--site', full)}", flush=True)

        pairs = []
        for hour in range(REPEATS):
            empty = Path(scratch, f"empty{hour}")
            new_site(empty, STATION)
            # Creating the database is no part of the hour's cost.
            cost_of(*GASLEDGER, "run", "--site", empty)
            start = calendar.day_start(FIRST_DAY + timedelta(days=DAYS)) + hour * HOUR
            for site in (empty, full):
                deliver(site, STATION, start, start + HOUR, f"hour{hour}")
            pairs.append([cost_of(*GASLEDGER, "run", "--site", site) for site in (empty, full)])
        on_empty, on_full = (median(costs) for costs in zip(*pairs, strict=True))
        print(f"a new hour, empty site: {on_empty}\na new hour, full site:  {on_full}")
        print(f"ratio: {on_full.seconds / on_empty.seconds:.2f}")

        month = ["volumes", "--site", full, "--from", "2024-07", "--to", "2024-07", "--by"]
        commands = {
            "python, doing nothing": [sys.executable, "-c", "pass"],
            "--help": [*GASLEDGER, "--help"],
            **{f"a month's volumes by {by}": [*GASLEDGER, *month, by] for by in ("month", "day", "hour")},
        }
        for label, command in commands.items():
            print(f"{label}: {median([cost_of(*command) for _ in range(REPEATS)])}")

        file = full / "stations" / f"{STATION.id}.toml"
        file.write_text(file.read_text().replace("[runs.A.meter]", "[runs.A.meter]\nmeter_factor = 1.001"))
        print(f"the year, after a corrected calibration: {cost_of(*GASLEDGER, 'run', '--site', full)}")


if __name__ == "__main__":
    main()
