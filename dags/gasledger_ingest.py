"""Takes in whatever is new in the inbox and the station files, every five minutes, and wakes `gasledger_compute`.

A refused file or a faulty station file fails that station's task, whose log gives the cause. Everything else,
the station's other files included, is still taken in. The run's dates play no part, so a run can be repeated.
"""

from datetime import timedelta

from airflow.sdk import Asset, CronTriggerTimetable, dag, task
from airflow.sdk.exceptions import AirflowSkipException

from gasledger.drivers.airflow.scheduling import PENDING_WORK, STATIONS_LABEL, dag_defaults


@dag(
    schedule=CronTriggerTimetable("*/5 * * * *", timezone="UTC"),
    doc_md=__doc__,
    **dag_defaults(timeout=timedelta(minutes=30)),
)
def gasledger_ingest() -> None:
    @task
    def list_stations() -> list[list[str]]:
        from gasledger.drivers.airflow import processing

        return processing.all_stations()

    @task(map_index_template=STATIONS_LABEL, multiple_outputs=False)
    def ingest(stations: list[str]) -> dict[str, int]:
        from gasledger.drivers.airflow import processing

        return processing.ingest(stations)

    @task(outlets=[Asset(PENDING_WORK)])
    def wake_compute() -> None:
        from gasledger.drivers.airflow import processing

        if not processing.waiting_stations():
            raise AirflowSkipException("Nothing is pending.")

    @task
    def find_strays() -> None:
        from gasledger.drivers.airflow import processing

        processing.refuse_strays()

    # A teardown runs however the stations ended, and its own success does not hide their failure.
    ingest.expand(stations=list_stations()) >> wake_compute().as_teardown()
    find_strays()


gasledger_ingest()
