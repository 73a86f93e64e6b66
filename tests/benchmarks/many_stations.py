"""What a station costs in steady operation: 100 stations of two runs at 1 Hz deliver hourly files, on PostgreSQL.

CPU times are gasledger's, without the database server's.
"""

import tempfile
from pathlib import Path

from gasledger.core.instants import HOUR
from gasledger.simulate.station import SyntheticStation
from gasledger.station.station import parse_station
from tests.benchmarks.processes import FIRST_DAY, GASLEDGER, cost_of, deliver, median
from tests.servers import Postgres
from tests.sites import SiteUnderTest

STATIONS = [SyntheticStation(f"s{n:03}", sample_period_s=1, condition_period_s=1) for n in range(100)]
HOURS = 4


def main():
    with tempfile.TemporaryDirectory() as scratch, Postgres() as server:
        site = SiteUnderTest(Path(scratch, "site"))
        site.use_database(server.url())
        for station in STATIONS:
            site.station(station.station_file(), station.id)
        run, costs = [*GASLEDGER, "run", "--site", site.root], []
        first = parse_station("any", STATIONS[0].station_file()).calendar.day_start(FIRST_DAY)
        for hour in range(HOURS):
            for station in STATIONS:
                deliver(site.root, station, first + hour * HOUR, first + (hour + 1) * HOUR, f"hour{hour}")
            costs.append(cost_of(*run))
        # The first run also records the station files.
        busy, idle = median(costs[1:]), median([cost_of(*run) for _ in range(3)])
        for label, cost in (("a new hour at each", busy), ("nothing new", idle)):
            print(f"{label}: {cost}; per station {cost.seconds / len(STATIONS):.3f} s")
        print(f"ratio: {busy.seconds / idle.seconds:.1f}")


if __name__ == "__main__":
    main()
