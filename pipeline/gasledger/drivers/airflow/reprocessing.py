"""The task that queues a range of gas days to be computed again."""

from gasledger.compute.station_changes import requeue
from gasledger.drivers.airflow import parameters
from gasledger.drivers.airflow.access import open_workspace
from gasledger.drivers.airflow.batches import share_out
from gasledger.store.ledger.station_files import recorded_stations


def queue(station: str | None, first_day: str | None, last_day: str | None, reason: str | None) -> list[list[str]]:
    """Returns the stations' batches. Computing is a task of its own, so that its retry resumes and does not restart."""
    period = parameters.days(first_day, last_day)
    cause = f"reprocessed: {reason}" if reason else "reprocessed"
    with open_workspace() as workspace:
        with workspace.database.reading() as connection:
            stations = parameters.stations(recorded_stations(connection), station)
        for each in stations:
            requeue(workspace.database, each, period, cause)
    return share_out(stations)
