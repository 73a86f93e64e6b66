"""`gasledger run` on two four-path runs at 1 Hz, against pyarrow merely turning the same CSV files into Parquet.

pyarrow's time leaves out its start and its imports; ours is that of the whole process.
The second part takes ten times the data, and needs about 15 GB of temporary space.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

from gasledger.simulate.station import SyntheticStation
from tests.benchmarks.processes import deliver_days, fresh_run, median, new_site

STATION = SyntheticStation("bench", sample_period_s=1, condition_period_s=1)
DAYS = 20
REPEATS = 5

PYARROW = """
import pathlib, sys, time
from pyarrow import csv, parquet
start = time.perf_counter()
for path in pathlib.Path(sys.argv[1]).glob("*.csv"):
    parquet.write_table(csv.read_csv(path), f"{sys.argv[2]}/{path.stem}.parquet", compression="zstd")
print(time.perf_counter() - start)
"""


def peer_seconds(inbox, target):
    os.sync()
    return float(subprocess.check_output([sys.executable, "-c", PYARROW, inbox, target]))


def show_storage(site, run_days):
    for pattern in ("lake/originals/**/*", "lake/readings/**/*", "lake/published/**/*", "ledger.sqlite*"):
        size = sum(path.stat().st_size for path in site.glob(pattern) if path.is_file())
        print(f"{pattern}: {size / run_days / 1e6:.3f} MB per run and day")


def main():
    with tempfile.TemporaryDirectory() as scratch:
        site = Path(scratch, "site")
        inbox, calendar = site / "inbox" / STATION.id, new_site(site, STATION)
        deliver_days(site, STATION, calendar, range(DAYS))
        megabytes = sum(path.stat().st_size for path in inbox.iterdir()) / 1e6
        print(
            f"{DAYS} days, {DAYS * 86400 * len(STATION.runs)} samples, {megabytes:.0f} MB of CSV; median of {REPEATS}"
        )
        pairs = [(peer_seconds(inbox, scratch), fresh_run(site)) for _ in range(REPEATS)]
        peer, ours = (median(costs) for costs in zip(*pairs, strict=True))
        print(f"pyarrow:       {peer:.2f} s\ngasledger run: {ours}\nratio: {ours.seconds / peer:.2f}", flush=True)

        deliver_days(site, STATION, calendar, range(DAYS, 10 * DAYS))
        large = fresh_run(site)
        print(f"{10 * DAYS} days:      {large}")
        print(f"ratio: {large.seconds / ours.seconds:.2f} in time, {large.peak_mb / ours.peak_mb:.2f} in memory")
        show_storage(site, 10 * DAYS * len(STATION.runs))


if __name__ == "__main__":
    main()
