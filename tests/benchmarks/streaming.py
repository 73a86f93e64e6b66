"""1,000 runs at 1 Hz through Mosquitto and `gasledger watch`: how soon a reading shows in `volumes`.

The broker, the database, the publisher and this script share the machine with `watch`. The running hour is nearly over,
which is when it costs most, and it ends during the measurement, so that is measured too. It is the only hour of its gas
day: `streaming_steps` has the cost of a later one. The stations' spools start from empty to a whole batch, as they are
in a steady stream. At the end every message must be found in the site.
"""

import argparse
import random
import shutil
import tempfile
import time
from contextlib import ExitStack, suppress
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import psutil
from sqlalchemy import func, select

from gasledger.accounting.results.totals import volumes
from gasledger.accounting.selection import Selection
from gasledger.core.instants import SECOND
from gasledger.intake.messages import unpack_messages
from gasledger.store.lake.files import original_key
from gasledger.store.ledger.deliveries import STREAM_PREFIX, find_deliveries
from gasledger.store.queue.spool import Message, append_messages, read_spool
from gasledger.store.tables.ledger import interval_revisions as revisions
from gasledger.store.tables.work import provisional
from gasledger.store.workspace import Workspace
from tests.benchmarks.live_fleet import KINDS, LiveFleet
from tests.benchmarks.processes import deliver
from tests.servers import Mosquitto, Postgres
from tests.sites import SiteUnderTest
from tests.watching import Watch, configure

BATCH_S = 900
DOWN_S = 10


def delay(workspace, station):
    """The age of the newest reading that `volumes` shows, once it has answered.

    It overstates a reading's delay by up to a sample period.
    """
    rows = list(volumes(workspace, "interval", Selection(station)))
    answered = time.time()
    last = [row for row in rows if row["run"] == "total"][-1]
    return answered - (last["start"].timestamp() + 3600 * last["coverage"] - 1)


def stored_ages(workspace):
    """Of the newest reading of each station that a query of the whole site shows."""
    with workspace.database.reading() as connection:
        return [time.time() - newest / SECOND for newest in connection.scalars(select(provisional.c.newest_reading))]


def spool_start(number, start):
    """From this second on, a station's readings come as messages."""
    return start - (number // KINDS * 7 + number) % 30 * BATCH_S // 30


def deliver_past(site, fleet, hour_start, start):
    for number, station in enumerate(fleet.ids):
        kind, until = fleet.kinds[number % KINDS], spool_start(number, start)
        site.station(kind.station_file(), station)
        made = site.root.parent / str(until) / "inbox" / kind.id
        if not made.exists():
            deliver(made.parents[1], kind, (hour_start - 300) * SECOND, until * SECOND, "past")
        shutil.copytree(made, site.root / "inbox" / station)


def fill_spool(workspace, fleet, start):
    for second in range(start - BATCH_S, start):
        numbers = (number for number in range(len(fleet.ids)) if spool_start(number, start) <= second)
        messages = [
            (fleet.ids[n], Message(t, second * SECOND, p)) for n in numbers for t, p in fleet.messages(n, second)
        ]
        append_messages(workspace.database, messages)


def lost(workspace, fleet, start, end):
    """How many of the published messages are neither in the spool nor in an original."""
    missing = 0
    for number, station in enumerate(fleet.ids):
        with workspace.database.reading() as connection:
            kept, deliveries = read_spool(connection, station).messages, find_deliveries(connection, station)
        for delivery in deliveries:
            if delivery.name.startswith(STREAM_PREFIX) and delivery.receipt.received_at >= start * SECOND:
                with workspace.lake.local_file(original_key(delivery.sha256)) as path:
                    kept += unpack_messages(path)
        sent = {message for second in range(start, end) for message in fleet.messages(number, second)}
        missing += len(sent - {(message.topic, message.payload) for message in kept})
    return missing


def recorded(workspace, end):
    query = select(func.count(func.distinct(revisions.c.station))).where(revisions.c.end_time == end * SECOND)
    with workspace.database.reading() as connection:
        return connection.scalar(query)


def processor_time(groups):
    times = {}
    for name, processes in groups.items():
        for process in processes():
            with suppress(psutil.NoSuchProcess):
                times[name, process.pid] = sum(process.cpu_times()[:2])
    return times


def spread(values):
    return "median {:.1f} s, 95th percentile {:.1f} s, worst {:.1f} s".format(*np.percentile(values, [50, 95, 100]))


def measure(workspace, ids, groups, until):
    began, before, chance = time.time(), processor_time(groups), random.Random(1)
    delays, queries, ages = [], [], []
    while time.time() < until:
        time.sleep(chance.uniform(0, 1))
        asked = time.time()
        delays.append(delay(workspace, chance.choice(ids)))
        queries.append(time.time() - asked)
        ages += stored_ages(workspace)
    elapsed, cores = time.time() - began, dict.fromkeys(groups, 0.0)
    for key, seconds in processor_time(groups).items():
        cores[key[0]] += (seconds - before.get(key, 0)) / elapsed
    print(f"delay over {len(delays)} looks in {elapsed:.0f} s: {spread(delays)}")
    print(f"95th percentile over the 5 s allowed: {np.percentile(delays, 95) / 5:.2f}")
    print(f"of which the query: {spread(queries)}")
    print(f"delay in a query of the whole site: {spread(ages)}")
    print("cores used:", ", ".join(f"{name} {share:.2f}" for name, share in cores.items()))
    memory = [process.memory_info().rss for name in ("receivers", "workers") for process in groups[name]()]
    print(f"memory: {sum(memory) / 1e6:.0f} MB in {len(memory)} processes", flush=True)


def kill_and_restart(stack, workspace, watches, start_watch, ids):
    """`ids` are the stations of the last watch."""
    watches.pop().kill()
    time.sleep(DOWN_S)
    watches.append(stack.enter_context(start_watch(len(watches))))
    restarted = time.time()
    watches[-1].until(lambda: all(delay(workspace, station) < 5 for station in (ids[0], ids[-1])), "it to catch up")
    print(f"a watch that was killed and down for {DOWN_S} s caught up in {time.time() - restarted:.0f} s")


def parse_options():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--stations", type=int, default=500, help="each has two runs")
    parser.add_argument("--seconds", type=int, default=240)
    parser.add_argument("--postgres", action="store_true", help="a server of its own, instead of SQLite")
    parser.add_argument("--watches", type=int, default=1, help="more than one have a worker each, and one is killed")
    parser.add_argument(
        "--setup", type=int, help="the seconds to allow for setting up; by default 30, and 0.2 a station"
    )
    return parser.parse_args()


def main():
    options = parse_options()
    count, start = options.watches, int(time.time()) + (options.setup or 30 + options.stations // 5)
    measured_until = start + 5 + options.seconds
    end = measured_until + (4 * DOWN_S if count > 1 else 0)
    hour_ends = (start + options.seconds // 2) // 60 * 60
    fleet = LiveFleet(options.stations, f"{datetime.fromtimestamp(hour_ends, UTC):%H:%M}", start - BATCH_S, end)
    shares = "".join(f"w{n} = {fleet.ids[n::count]}\n" for n in range(count))
    with ExitStack() as stack:
        site = SiteUnderTest(Path(stack.enter_context(tempfile.TemporaryDirectory()), "site"))
        servers = {"broker": stack.enter_context(Mosquitto())}
        if options.postgres:
            servers["database"] = stack.enter_context(Postgres())
            site.use_database(servers["database"].url())
        configure(site, servers["broker"], watch=f"[watch.shares]\n{shares}" if count > 1 else "")
        deliver_past(site, fleet, hour_ends - 3600, start)
        workspace = stack.enter_context(Workspace(site.root))

        def start_watch(number):
            return Watch(site, *(("--share", f"w{number}", "--workers", "1") if count > 1 else ()))

        watches = [stack.enter_context(start_watch(number)) for number in range(count)]
        while site.sql("SELECT count(DISTINCT station) AS n FROM inbox_files")[0]["n"] < options.stations:
            assert all(watch.process.poll() is None for watch in watches), watches[0].text()
            time.sleep(1)
        # Messages that wait for too long would become deliveries.
        time.sleep(max(start - time.time() - 150, 0))
        fill_spool(workspace, fleet, start)
        if (late := time.time() - start) > 5:
            raise SystemExit(f"setting up took {late:.0f} s too long; allow more with --setup")
        print(f"{2 * options.stations} runs, {4 * options.stations} messages a second", end="; ")
        print(f"set up with {start - time.time():.0f} s to spare", flush=True)
        publisher = psutil.Process(fleet.publish(servers["broker"].port, start))
        stack.callback(publisher.wait)
        stack.callback(publisher.kill)
        time.sleep(max(start - time.time(), 0) + 5)
        groups = {
            "receivers": lambda: [psutil.Process(watch.process.pid) for watch in watches],
            "workers": lambda: [worker for watch in watches for worker in watch.workers()],
            "queries": lambda: [psutil.Process()],
            "publisher": lambda: [publisher],
        }
        for name, server in servers.items():
            groups[name] = lambda main=psutil.Process(server.process.pid): [main, *main.children()]  # noqa: B008
        measure(workspace, fleet.ids, groups, measured_until)
        print(f"{time.time() - hour_ends:.0f} s after the hour it was recorded at", end=" ")
        print(f"{recorded(workspace, hour_ends)} of {options.stations} stations")
        logs = [watch.text() for watch in watches]
        if count > 1:
            kill_and_restart(stack, workspace, watches, start_watch, fleet.ids[count - 1 :: count])
        time.sleep(max(end - time.time(), 0) + 3)
        for watch in watches:
            logs.append(watch.text())
            watch.kill()
        print(f"messages lost: {(missing := lost(workspace, fleet, start, end))}")
        faults = [line for log in logs for line in log.splitlines() if '"level": "error"' in line]
        if faults or missing:
            raise SystemExit("\n".join(faults[:20]) or 1)


if __name__ == "__main__":
    main()
