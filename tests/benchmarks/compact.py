"""The size of the lake before and after `gasledger compact`, against the bytes of the CSV files that were delivered.

Two four-path runs at 1 Hz, with pressure and temperature every second. Then a year of a corrector's hourly records.
Afterwards each site must verify.
"""

import argparse
import tempfile
from datetime import timedelta
from pathlib import Path

from gasledger.core.instants import HOUR
from gasledger.simulate.station import SyntheticStation
from gasledger.station.calendar import Period
from tests.benchmarks import hourly_archives
from tests.benchmarks.processes import FIRST_DAY, GASLEDGER, cost_of, deliver, new_site


def sizes(folder):
    return [path.stat().st_size for path in folder.rglob("*") if path.is_file()]


def describe(when, root):
    delivered, lake = sum(sizes(root / "inbox")), sizes(root / "lake")
    parts = {name: sum(sizes(root / "lake" / name)) for name in ("originals", "packs", "readings", "published")}
    shares = ", ".join(f"{name} {size / delivered:.3f}" for name, size in parts.items() if size)
    print(f"  {when}: {sum(lake) / delivered:.3f} times the CSV, in {len(lake)} files ({shares})")


def measure(what, root):
    cost_of(*GASLEDGER, "run", "--site", root)
    print(f"{what}: {sum(sizes(root / 'inbox')) / 1e6:.1f} MB")
    describe("before", root)
    print(f"  compact: {cost_of(*GASLEDGER, 'compact', '--site', root)}")
    describe("after", root)
    cost_of(*GASLEDGER, "audit", "verify", "--site", root)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, default=5)
    days = parser.parse_args().days
    station = SyntheticStation("s", sample_period_s=1, condition_period_s=1)
    for hours in (24, 1):
        with tempfile.TemporaryDirectory() as folder:
            root = Path(folder)
            start, end = new_site(root, station).span(Period(FIRST_DAY, FIRST_DAY + timedelta(days - 1)))
            for first in range(start, end, hours * HOUR):
                deliver(root, station, first, first + hours * HOUR, str(first))
            measure(f"{days} days in files of {hours} h", root)
    with tempfile.TemporaryDirectory() as folder:
        measure("a year of hourly records", hourly_archives.deliver(Path(folder), 1, 0, 365))


if __name__ == "__main__":
    main()
