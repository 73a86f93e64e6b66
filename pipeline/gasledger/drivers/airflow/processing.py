"""The tasks that ingest and compute."""

import logging

from sqlalchemy import select

from gasledger.drivers.airflow.access import open_workspace
from gasledger.drivers.airflow.batches import fail_for_good, for_each, share_out
from gasledger.drivers.airflow.scheduling import site_folder
from gasledger.drivers.notices.sending import send_notices
from gasledger.drivers.steps import compute_station, ingest_station
from gasledger.store.queue.pending import stations_with_work
from gasledger.store.tables.work import unpublished

log = logging.getLogger(__name__)


def all_stations() -> list[list[str]]:
    return share_out(site_folder().station_ids())


def ingest(stations: list[str]) -> dict[str, int]:
    return for_each(stations, ingest_station)


def refuse_strays() -> None:
    """Also sends the notices: this task runs by the clock, and so notices a station's silence too."""
    with open_workspace() as workspace:
        for failure in send_notices(workspace).failures:
            log.warning("%s", failure)
        fail_for_good(workspace.folder.strays())


def waiting_stations() -> list[list[str]]:
    """Those with results to compute, or to publish because a worker died between the two."""
    with open_workspace() as workspace, workspace.database.reading() as connection:
        to_publish = connection.scalars(select(unpublished.c.station).distinct()).all()
        return share_out([*stations_with_work(connection), *to_publish])


def compute(stations: list[str]) -> dict[str, int]:
    return for_each(stations, compute_station)
