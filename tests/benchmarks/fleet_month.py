"""The month at a glance for 500 stations of two runs, from `gasledger serve` to a page laid out in Chromium.

One station's month is computed, with a held, a missing and an estimated day. SQL copies its day sums to the year's
other months and to the other stations, so those rows are real but their hash chain is not.
"""

import argparse
import shutil
import statistics
import tempfile
import time
from contextlib import ExitStack
from datetime import date
from pathlib import Path

from playwright.sync_api import sync_playwright

from gasledger.core.instants import DAY, HOUR
from gasledger.simulate.recordings import write_files
from gasledger.simulate.station import Fault, SyntheticStation
from gasledger.station.calendar import Period
from gasledger.station.station import parse_station
from gasledger.store.workspace import Workspace
from tests.benchmarks.monthly_totals import copy_rows
from tests.servers import Postgres
from tests.sites import SiteUnderTest
from tests.web.conftest import QUIET
from tests.web.desk import PASSWORD, add_users
from tests.web.serving import serving

STATIONS, MONTH, REPEATS = 500, Period.parse("2025-10"), 7


def one_station(site):
    calendar = parse_station("s0", SyntheticStation("s0").station_file()).calendar
    start, end = calendar.span(MONTH)
    faults = (
        Fault("pressure_outage", start + 3 * DAY, start + 3 * DAY + HOUR),
        Fault("gap", start + 9 * DAY, start + 12 * DAY),
        Fault("pressure_outage", start + 20 * DAY, start + 21 * DAY),
    )
    station = SyntheticStation("s0", meter="flow", sample_period_s=300, condition_period_s=300, faults=faults)
    site.station(station.station_file(), "s0")
    write_files(station, site.root / "inbox" / "s0", start, end, "month")
    site.run()
    return station


def add_stations(site, station):
    with Workspace(site.root) as workspace, workspace.database.writing("") as connection:
        for day in Period(date(2024, 11, 1), date(2025, 9, 30)).days():
            copy_rows(connection, "day_sums", f"gas_day = '{MONTH.first}'", gas_day=f"'{day}'")
        for n in range(1, STATIONS):
            site.station(station.station_file(), f"s{n}")
            for table in ("entries", "station_files", "day_sums", "doubts"):
                copy_rows(connection, table, "station = 's0'", station=f"'s{n}'")
        connection.exec_driver_sql("ANALYZE")


def seconds(action):
    times = []
    for _ in range(REPEATS):
        start = time.perf_counter()
        action()
        times.append(time.perf_counter() - start)
    return statistics.median(times)


def measure(page, count):
    def show():
        page.goto(f"/months/{MONTH}")
        # Asking for a size forces the layout.
        assert page.evaluate("document.querySelector('#fleet').offsetHeight") > 0

    answer, shown = seconds(lambda: page.request.get(f"/months/{MONTH}").body()), seconds(show)
    assert page.locator("#fleet tbody tr").count() == count
    queue = seconds(lambda: page.request.get("/review").body())
    print(f"{count} stations: answered in {answer:.2f} s, laid out in {shown:.2f} s; the review queue in {queue:.2f} s")
    return shown


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--postgres", action="store_true", help="a server of its own, instead of SQLite")
    options = parser.parse_args()
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        site = SiteUnderTest(folder / "site")
        if options.postgres:
            site.use_database(stack.enter_context(Postgres()).url())
        station = one_station(add_users(site))
        address = stack.enter_context(serving(site, folder / "log"))
        program = shutil.which("chromium") or shutil.which("chromium-browser")
        browser = stack.enter_context(sync_playwright()).chromium.launch(executable_path=program, args=QUIET)
        page = browser.new_context(base_url=address).new_page()
        page.goto("/")
        page.get_by_label("Name").fill("analyst")
        page.get_by_label("Password").fill(PASSWORD)
        with page.expect_navigation():
            page.keyboard.press("Enter")
        alone = measure(page, 1)
        add_stations(site, station)
        print(f"ratio: {measure(page, STATIONS) / alone:.1f}; medians of {REPEATS}")


if __name__ == "__main__":
    main()
