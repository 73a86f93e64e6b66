"""A month's totals for 100 stations of two runs, from a ledger that holds a year of their hourly results.

One gas day is computed, and SQL copies it to the other days and stations, so the rows are real but their hash chain
is not. It needs about 5 GB of temporary space.
"""

import argparse
import json
import subprocess
import tempfile
import time
from contextlib import ExitStack
from datetime import timedelta
from pathlib import Path

from gasledger.drivers.steps import run_site
from gasledger.simulate.station import SyntheticStation
from gasledger.store.ledger import guards
from gasledger.store.tables.base import metadata
from gasledger.store.workspace import Workspace
from tests.benchmarks.processes import FIRST_DAY, GASLEDGER, cost_of, deliver_days, median, new_site
from tests.servers import Postgres

STATION = SyntheticStation("s0", timezone="UTC")
STATIONS, DAYS, REPEATS = 100, 366, 5
MONTH = "2024-07"
TIMES = ("start_time", "end_time")


def copy_rows(connection, table, where, **changes):
    names = metadata.tables[table].c.keys()
    values = ", ".join(changes.get(name, name) for name in names)
    connection.exec_driver_sql(f"INSERT INTO {table} ({', '.join(names)}) SELECT {values} FROM {table} WHERE {where}")


def fill_year(connection):
    is_sqlite = connection.dialect.name == "sqlite"
    for statement in guards.drop_statements(connection):
        connection.exec_driver_sql(statement)
    for table in ("interval_revisions", "day_sums"):
        connection.exec_driver_sql(f"DELETE FROM {table} WHERE gas_day <> '{FIRST_DAY}'")
    for n in range(1, DAYS):
        later = f"datetime({{0}}, '+{n} days') || '.000000'" if is_sqlite else f"{{0}} + interval '{24 * n} hours'"
        changes = {name: later.format(name) for name in TIMES} | {"gas_day": f"'{FIRST_DAY + timedelta(n)}'"}
        for table in ("interval_revisions", "day_sums"):
            copy_rows(connection, table, f"gas_day = '{FIRST_DAY}'", **changes)


def add_stations(workspace):
    for n in range(1, STATIONS):
        with workspace.database.writing("") as connection:
            for table in ("entries", "station_files", "interval_revisions", "day_sums"):
                copy_rows(connection, table, "station = 's0'", station=f"'s{n}'")
    if not workspace.database.is_sqlite:
        with workspace.database.writing("") as connection:
            connection.exec_driver_sql("ANALYZE")


def time_views(workspace):
    for view, condition in (("gas_days", f"gas_day = '{MONTH}-15'"), ("months", f"month = '{MONTH}'")):
        with workspace.database.reading() as connection:
            start = time.perf_counter()
            rows = connection.exec_driver_sql(f"SELECT * FROM {view} WHERE station = 's0' AND {condition}").all()
            print(f"  view {view}, one station, {len(rows)} rows: {time.perf_counter() - start:.2f} s", flush=True)


def size_of(workspace):
    of_sqlite = "SELECT page_count * page_size FROM pragma_page_count(), pragma_page_size()"
    query = of_sqlite if workspace.database.is_sqlite else "SELECT pg_database_size(current_database())"
    with workspace.database.reading() as connection:
        return connection.exec_driver_sql(query).scalar()


def totals(site, *options):
    return [*GASLEDGER, "volumes", "--site", site, "--by", "month", "--from", MONTH, "--to", MONTH, *options]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--postgres", action="store_true", help="a server of its own, instead of SQLite")
    options = parser.parse_args()
    with ExitStack() as stack:
        site = Path(stack.enter_context(tempfile.TemporaryDirectory()), "site")
        database = stack.enter_context(Postgres()).url() if options.postgres else "sqlite:///ledger.sqlite"
        deliver_days(site, STATION, new_site(site, STATION), [0])
        (site / "gasledger.toml").write_text(f'database = "{database}"\n')
        with Workspace(site, database=database) as workspace:
            run_site(workspace)
            with workspace.database.writing("") as connection:
                fill_year(connection)
            alone = median([cost_of(*totals(site)) for _ in range(REPEATS)])
            print(f"a ledger of one station: {alone}", flush=True)
            time_views(workspace)

            add_stations(workspace)
            rows = json.loads(subprocess.run(totals(site, "--format", "json"), capture_output=True, check=True).stdout)
            assert len(rows) == 3 * STATIONS
            assert {row["quality"] for row in rows} == {"measured"}
            whole = median([cost_of(*totals(site)) for _ in range(REPEATS)])
            print(f"{STATIONS} stations, {STATIONS * DAYS * 48} intervals: {whole}; median of {REPEATS}")
            in_time, in_cpu = whole.seconds / alone.seconds, whole.cpu_seconds / alone.cpu_seconds
            print(f"ratio: {in_time:.2f} in time, {in_cpu:.2f} in CPU")
            time_views(workspace)
            print(f"the database: {size_of(workspace) / (STATIONS * DAYS * 48):.0f} bytes per interval")


if __name__ == "__main__":
    main()
