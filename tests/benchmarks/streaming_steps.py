"""What each step costs for one station that streams two four-path runs at 1 Hz, in processor time on one core.

It is the last hour of a gas day, when recording costs most. Last comes how fast the spool takes messages in, in wall
time: all of a site's receivers take turns at that.
"""

import argparse
import gc
import tempfile
import time
from contextlib import ExitStack
from datetime import UTC, datetime
from pathlib import Path

from threadpoolctl import threadpool_limits

from gasledger.accounting.running_interval import RunningInterval
from gasledger.compute.gas_days import drain
from gasledger.core.instants import SECOND
from gasledger.intake.batches import seal_messages
from gasledger.store.lake.published import publish
from gasledger.store.queue.spool import Message, append_messages
from gasledger.store.workspace import Workspace
from tests.benchmarks.live_fleet import LiveFleet
from tests.benchmarks.processes import deliver
from tests.servers import Postgres
from tests.sites import SiteUnderTest


def cost(step):
    started = time.process_time()
    step()
    return time.process_time() - started


def measure(workspace, fleet, end):
    (station,) = fleet.ids

    def messages(first, last):
        seconds = range(end + first, end + last)
        return [(station, Message(topic, s * SECOND, p)) for s in seconds for topic, p in fleet.messages(0, s)]

    def after(first, last, step):
        append_messages(workspace.database, messages(first, last))
        return cost(step)

    def seal():
        seal_messages(workspace, station)

    def afresh():
        with workspace.database.reading() as connection:
            assert RunningInterval(workspace, station).compute(connection)

    def record():
        assert drain(workspace, station, until=end * SECOND).revisions
        publish(workspace.database, workspace.lake, station)

    costs = {"15 minutes of messages become a delivery": [after(s, s + 900, seal) for s in (-3600, -2700, -1800)]}
    running = RunningInterval(workspace, station)
    after(-900, -300, running.refresh)
    costs["watch brings the running hour on by 15 s"] = [after(s, s + 15, running.refresh) for s in range(-300, 0, 15)]
    costs["a query computes it, with 15 minutes in the spool"] = [cost(afresh) for _ in range(5)]
    after(0, 30, seal)
    costs["the hour is checked with its whole gas day, recorded and published"] = [cost(record)]
    for name, values in costs.items():
        print(f"{name}: {1000 * sorted(values)[len(values) // 2]:.0f} ms")

    commit, started = messages(-250, 0), time.perf_counter()
    for number in range(100):
        append_messages(workspace.database, [(f"s{(n + number) % 500}", m) for n, (_, m) in enumerate(commit)])
    print(f"the spool takes {100 * len(commit) / (time.perf_counter() - started):.0f} messages a second")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--postgres", action="store_true", help="a server of its own, instead of SQLite")
    end = int(time.time()) // 3600 * 3600 - 3600
    fleet = LiveFleet(1, f"{datetime.fromtimestamp(end, UTC):%H:%M}", end - 3600, end + 30)
    with ExitStack() as stack:
        site = SiteUnderTest(Path(stack.enter_context(tempfile.TemporaryDirectory()), "site"))
        if parser.parse_args().postgres:
            site.use_database(stack.enter_context(Postgres()).url())
        kind, (station,) = fleet.kinds[0], fleet.ids
        deliver(site.root, kind, (end - 24 * 3600) * SECOND, (end - 3600) * SECOND, "past")
        (site.root / "inbox" / kind.id).rename(site.root / "inbox" / station)
        site.station(kind.station_file(), station).run()
        # As in a worker of `watch`.
        threadpool_limits(1)
        gc.freeze()
        gc.set_threshold(100_000)
        measure(stack.enter_context(Workspace(site.root)), fleet, end)


if __name__ == "__main__":
    main()
