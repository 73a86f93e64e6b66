"""Computes and publishes all the work that the ledger lists as pending.

`gasledger_ingest` wakes it through an asset. It also sweeps every five minutes, for work that was queued in another
way or whose wake-up was lost. A gas day that cannot be computed fails its station's task and stays pending.
"""

from datetime import timedelta

from airflow.sdk import Asset, AssetOrTimeSchedule, CronTriggerTimetable, dag, task

from gasledger.drivers.airflow.scheduling import PENDING_WORK, STATIONS_LABEL, dag_defaults


@dag(
    schedule=AssetOrTimeSchedule(
        assets=Asset(PENDING_WORK), timetable=CronTriggerTimetable("3-58/5 * * * *", timezone="UTC")
    ),
    doc_md=__doc__,
    **dag_defaults(timeout=timedelta(minutes=30)),
)
def gasledger_compute() -> None:
    @task
    def list_stations() -> list[list[str]]:
        from gasledger.drivers.airflow import processing

        return processing.waiting_stations()

    @task(map_index_template=STATIONS_LABEL, multiple_outputs=False)
    def compute(stations: list[str]) -> dict[str, int]:
        from gasledger.drivers.airflow import processing

        return processing.compute(stations)

    compute.expand(stations=list_stations())


gasledger_compute()
