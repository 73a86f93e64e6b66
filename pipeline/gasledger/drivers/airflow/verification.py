"""The tasks of the periodic audit."""

import logging
from datetime import date, timedelta

from gasledger.accounting.audit.verify import chained_stations, verify
from gasledger.drivers.airflow import parameters
from gasledger.drivers.airflow.access import open_workspace
from gasledger.drivers.airflow.batches import for_each, share_out
from gasledger.drivers.steps import RunReport
from gasledger.station.calendar import Period
from gasledger.store.ledger.intervals import stored_days
from gasledger.store.workspace import Workspace

log = logging.getLogger(__name__)


def ledger_stations(station: str | None) -> list[list[str]]:
    """From the ledger, so that a station is still verified after its file has been removed."""
    with open_workspace() as workspace, workspace.database.reading() as connection:
        return share_out(parameters.stations(chained_stations(connection), station))


def verify_stations(stations: list[str], days: int | None) -> dict[str, int]:
    """Verify the whole chain, and the originals and results of the newest `days` gas days, or of all."""

    def step(workspace: Workspace, station: str) -> RunReport:
        with workspace.database.reading() as connection:
            stored = stored_days(connection, station)
        period = None
        if days and stored:
            # One reading with a date far ahead must not draw the check away from the real days.
            newest = min(stored.last, date.today())
            if days <= (newest - stored.first).days:
                period = Period(newest - timedelta(days=days - 1), stored.last)
        found = verify(workspace, station, period)
        counts = f"{found.entries} entries, {found.originals} originals, {found.intervals} intervals"
        log.info("%s: checked %s; head %s", station, counts, found.head)
        return RunReport(
            refusals=[f"{station}: {problem}" for problem in found.problems],
            notes=[f"{station}: {note}" for note in found.notes],
        )

    return for_each(stations, step)
