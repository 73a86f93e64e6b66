"""Runs `gasledger audit verify` for every station, each Sunday at 01:30 UTC.

It checks the whole hash chain, and checks the originals and recomputes the results of a station's newest gas days.
Anything that differs fails the station's task, whose log names it. The log also gives the head of the chain.
"""

from datetime import timedelta

from airflow.sdk import CronTriggerTimetable, Param, dag, get_current_context, task

from gasledger.drivers.airflow.scheduling import STATIONS_LABEL, background_slots, dag_defaults


@dag(
    schedule=CronTriggerTimetable("30 1 * * 0", timezone="UTC"),
    params={
        "days": Param(35, type="integer", minimum=0, description="How many of the newest gas days; 0 for all."),
        "station": Param(None, type=["null", "string"], description="Default: all."),
    },
    doc_md=__doc__,
    max_active_tasks=background_slots(),
    **dag_defaults(timeout=timedelta(hours=12)),
)
def gasledger_audit() -> None:
    @task
    def list_stations() -> list[list[str]]:
        from gasledger.drivers.airflow import verification

        return verification.ledger_stations(get_current_context()["params"]["station"])

    @task(map_index_template=STATIONS_LABEL, multiple_outputs=False)
    def verify(stations: list[str]) -> dict[str, int]:
        from gasledger.drivers.airflow import verification

        return verification.verify_stations(stations, get_current_context()["params"]["days"])

    verify.expand(stations=list_stations())


gasledger_audit()
