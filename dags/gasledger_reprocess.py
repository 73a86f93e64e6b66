"""Computes a range of gas days again from the stored readings, as after an upgrade. It runs only when triggered.

A result that comes out the same makes no revision. One that differs in a closed period makes a proposed adjustment.
New data, edits and changed station files need no reprocessing: they queue their own work.
"""

from datetime import timedelta

from airflow.sdk import Param, dag, get_current_context, task

from gasledger.drivers.airflow.scheduling import STATIONS_LABEL, background_slots, dag_defaults


@dag(
    schedule=None,
    params={
        "first_day": Param(None, type=["null", "string"], description="Required: 2025-10-24, or a month: 2025-10."),
        "last_day": Param(None, type=["null", "string"], description="Included. Default: the same as first_day."),
        "station": Param(None, type=["null", "string"], description="Default: all."),
        "reason": Param(None, type=["null", "string"], description="Recorded as the cause of any new revision."),
    },
    doc_md=__doc__,
    max_active_tasks=background_slots(),
    **dag_defaults(timeout=timedelta(hours=6)),
)
def gasledger_reprocess() -> None:
    @task
    def queue() -> list[list[str]]:
        from gasledger.drivers.airflow import reprocessing

        given = get_current_context()["params"]
        return reprocessing.queue(given["station"], given["first_day"], given["last_day"], given["reason"])

    @task(map_index_template=STATIONS_LABEL, multiple_outputs=False)
    def compute(stations: list[str]) -> dict[str, int]:
        from gasledger.drivers.airflow import processing

        return processing.compute(stations)

    compute.expand(stations=queue())


gasledger_reprocess()
