"""The tasks at the end of a gas day: check that it is complete, and write its billing feed."""

import logging
import os
from collections.abc import Mapping
from datetime import date
from typing import Any, Literal

from gasledger.accounting.billing.closing import shortcomings
from gasledger.accounting.billing.feed import billing_lines
from gasledger.accounting.billing.feed_files import write_lines
from gasledger.core.instants import DAY
from gasledger.drivers.airflow import parameters
from gasledger.drivers.airflow.batches import for_each, share_out
from gasledger.drivers.airflow.clocks import Clock, stations_by_clock
from gasledger.drivers.airflow.scheduling import site_folder
from gasledger.drivers.steps import RunReport, compute_station, ingest_station
from gasledger.errors import GasledgerError
from gasledger.station.calendar import ONE_DAY, Calendar, Period, to_instant
from gasledger.store.workspace import Workspace

log = logging.getLogger(__name__)


def stations_of(clock: Clock, station: str | None) -> list[list[str]]:
    return share_out(parameters.stations(stations_by_clock(site_folder()).get(clock, []), station))


def day_of_run(clock: Clock, context: Mapping[str, Any]) -> date:
    """The parameter `gas_day`, else the day that was scheduled, else the last that had ended when the run began."""
    if given := context["params"]["gas_day"]:
        return parameters.days(given, given).first
    calendar, run = Calendar(clock.timezone, clock.start, DAY), context["dag_run"]
    # The data interval of any other kind of run is absent, or depends on how it was triggered.
    if run.run_type in ("scheduled", "backfill"):
        # Its middle, because Airflow may place a start hour that the clock skips or repeats differently from us.
        return calendar.day_of((to_instant(run.data_interval_start) + to_instant(run.data_interval_end)) // 2)
    return calendar.day_of(to_instant(run.run_after)) - ONE_DAY


def validate_and_feed(stations: list[str], day: date, by: Literal["hour", "day"], form: str) -> dict[str, int]:
    period = Period(day, day)

    def step(workspace: Workspace, station: str) -> RunReport:
        # A file that waits in the inbox is a shortcoming, and a busy station nearly always has one.
        report = ingest_station(workspace, station)
        # Other days' failures are the compute DAG's to report, and this day's is among its shortcomings.
        report.revisions += compute_station(workspace, station).revisions
        if lacking := shortcomings(workspace, station, period):
            # An error and not a refusal, so that Airflow tries again: the last readings may be on their way.
            raise GasledgerError(f"gas day {day} has no billing feed yet: {'; '.join(lacking + report.refusals)}")
        folder = workspace.folder.root / (os.environ.get("GASLEDGER_BILLING_FOLDER") or "billing")
        path = folder / station / f"{day}.{form}"
        sha256 = write_lines(billing_lines(workspace, station, period, by), path, form)
        log.info("%s: wrote %s, SHA-256 %s", station, path, sha256)
        return report

    return for_each(stations, step)
