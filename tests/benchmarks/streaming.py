"""200 runs at 1 Hz through Mosquitto and `gasledger watch`: how soon a reading shows in `volumes`.

The broker, the simulator and this script share the machine with `watch`. The stations have two hours of history, and
the running hour is nearly over, which is when it costs most. It ends during the measurement, so that is measured too.
"""

import argparse
import os
import random
import tempfile
import time
from contextlib import ExitStack
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import psutil

from gasledger.accounting.results.totals import volumes
from gasledger.accounting.selection import Selection
from gasledger.core.instants import HOUR, SECOND
from gasledger.drivers.steps import run_site
from gasledger.simulate.feed import feed
from gasledger.simulate.feed_sinks import BrokerSink
from gasledger.simulate.station import SyntheticStation
from gasledger.station.calendar import now
from gasledger.store.workspace import Workspace
from tests.benchmarks.processes import deliver
from tests.servers import Mosquitto, Postgres
from tests.sites import SiteUnderTest
from tests.watching import Watch, configure

CATCH_UP_S = 120


def delay(workspace, station):
    """The age of the newest reading that `volumes` shows. It overstates a reading's delay by up to a sample period."""
    rows = list(volumes(workspace, "interval", Selection(station)))
    answered = time.time()
    last = [row for row in rows if row["run"] == "total"][-1]
    return answered - (last["start"].timestamp() + 3600 * last["coverage"] - 1)


def start_feed(site, stations, start):
    """In a process of its own, which returns its id."""
    if child := os.fork():
        return child
    try:
        with Workspace(site.root) as workspace:
            sink = BrokerSink(workspace.folder.settings.brokers[0], site.root)
        feed(stations, sink, (start, start + HOUR), SECOND, float("inf"))
    finally:
        os._exit(0)


def measure(site, watch, ids, seconds):
    with Workspace(site.root) as workspace:
        deadline = time.time() + CATCH_UP_S
        while max(delay(workspace, station) for station in (ids[0], ids[-1])) > 5 and time.time() < deadline:
            time.sleep(1)
        processes = [psutil.Process(watch.process.pid), *watch.workers()]
        cpu, received, began = [sum(each.cpu_times()[:2]) for each in processes], watch.received(), time.time()
        delays, chance = [], random.Random(1)
        while time.time() < began + seconds:
            time.sleep(chance.uniform(0, 0.5))
            delays.append(delay(workspace, chance.choice(ids)))
    elapsed = time.time() - began
    cores = [(sum(each.cpu_times()[:2]) - before) / elapsed for each, before in zip(processes, cpu, strict=True)]
    median, p95, worst = np.percentile(delays, [50, 95, 100])
    print(f"{2 * len(ids)} runs, {(watch.received() - received) / elapsed:.0f} messages a second, for {elapsed:.0f} s")
    print(f"delay over {len(delays)} looks: median {median:.1f} s, 95th percentile {p95:.1f} s, worst {worst:.1f} s")
    print(f"95th percentile over the 5 s allowed: {p95 / 5:.2f}")
    print(f"cores used: receiver {cores[0]:.2f}, workers {sum(cores[1:]):.2f}")
    print(f"memory: {sum(each.memory_info().rss for each in processes) / 1e6:.0f} MB in {len(processes)} processes")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--stations", type=int, default=100, help="each has two runs")
    parser.add_argument("--seconds", type=int, default=300)
    parser.add_argument("--postgres", action="store_true", help="a server of its own, instead of SQLite")
    options = parser.parse_args()
    hour_ends = datetime.fromtimestamp(time.time() + 30 + options.stations / 3 + options.seconds * 0.7, UTC)
    calendar = {"timezone": "UTC", "gas_day_start": f"{hour_ends:%H:%M}"}
    stations = [
        SyntheticStation(f"s{n:03}", sample_period_s=1, condition_period_s=1, **calendar)
        for n in range(options.stations)
    ]
    with ExitStack() as stack:
        site = SiteUnderTest(Path(stack.enter_context(tempfile.TemporaryDirectory()), "site"))
        if options.postgres:
            site.use_database(stack.enter_context(Postgres()).url())
        configure(site, stack.enter_context(Mosquitto()))
        start = now() // SECOND * SECOND + options.stations * SECOND // 3
        for station in stations:
            site.station(station.station_file(), station.id)
            deliver(site.root, station, start - 2 * HOUR, start, "history")
        with Workspace(site.root) as workspace:
            run_site(workspace)
        watch = stack.enter_context(Watch(site))
        watch.logged("subscribed")
        feeder = psutil.Process(start_feed(site, stations, start))
        stack.callback(feeder.wait)
        stack.callback(feeder.kill)
        time.sleep(max(start / SECOND - time.time(), 0) + 5)
        measure(site, watch, [station.id for station in stations], options.seconds)
        faults = [line for line in watch.text().splitlines() if '"level": "error"' in line]
        if faults:
            raise SystemExit("\n".join(faults))


if __name__ == "__main__":
    main()
