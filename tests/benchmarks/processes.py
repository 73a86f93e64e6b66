"""Times whole processes, and makes the sites that they work on."""

import os
import shutil
import subprocess
import sys
import time
from datetime import date, timedelta
from typing import NamedTuple

from gasledger.simulate.recordings import write_files
from gasledger.station.calendar import Period
from gasledger.station.station import parse_station

GASLEDGER = [sys.executable, "-m", "gasledger"]
FIRST_DAY = date(2024, 1, 1)

# A child's peak memory starts from its parent's, so a small process stands between the two.
_MEASURE = """
import os, subprocess, sys, time
start = time.perf_counter()
child = subprocess.Popen(sys.argv[1:], stdout=subprocess.DEVNULL)
_, status, usage = os.wait4(child.pid, 0)
print(time.perf_counter() - start, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024)
sys.exit(status != 0)
"""


class Cost(NamedTuple):
    seconds: float
    cpu_seconds: float
    peak_mb: float

    def __str__(self):
        return f"{self.seconds:.2f} s, {self.cpu_seconds:.2f} s of CPU, {self.peak_mb:.0f} MB"


def cost_of(*command):
    # What earlier steps left to be written must not be charged to this one.
    os.sync()
    environment = {name: value for name, value in os.environ.items() if not name.startswith("GASLEDGER_")}
    done = subprocess.run([sys.executable, "-c", _MEASURE, *command], capture_output=True, text=True, env=environment)
    if done.returncode:
        sys.exit(done.stderr)
    return Cost(*map(float, done.stdout.split()))


def median(costs):
    return sorted(costs)[len(costs) // 2]


def mean(costs):
    return Cost(*(sum(column) / len(costs) for column in zip(*costs, strict=True)))


def new_site(root, station):
    """Writes the station file, and returns the station's calendar."""
    (root / "stations").mkdir(parents=True)
    (root / "stations" / f"{station.id}.toml").write_text(station.station_file())
    return parse_station(station.id, station.station_file()).calendar


def deliver_days(root, station, calendar, days):
    """One set of files for each of these gas days, counted from FIRST_DAY."""
    for number in days:
        day = FIRST_DAY + timedelta(days=number)
        deliver(root, station, *calendar.span(Period(day, day)), day.isoformat())


def deliver(root, station, start, end, label):
    inbox = root / "inbox" / station.id
    write_files(station, inbox, start, end, label)
    for path in inbox.glob(f"*_{label}.csv"):
        # Finished files, not ones that a logger may still be appending to.
        os.utime(path, (time.time() - 3600,) * 2)


def fresh_run(site):
    shutil.rmtree(site / "lake", ignore_errors=True)
    for path in site.glob("ledger.sqlite*"):
        path.unlink()
    return cost_of(*GASLEDGER, "run", "--site", site)
