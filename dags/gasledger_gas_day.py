"""When a gas day ends, checks that each station has all of it, and writes its billing feed to billing/ID/.

There is one such DAG for each time zone and start hour among the stations. A day that is incomplete gets no feed: its
task tries again every five minutes for an hour, then fails and says what is lacking. Clear the task, or trigger the
DAG with `gas_day`, once the data has come or the day has been closed. The DAG closes nothing itself.
"""

from datetime import timedelta

from airflow.sdk import CronDataIntervalTimetable, Param, dag, get_current_context, task

from gasledger.drivers.airflow.clocks import Clock, stations_by_clock
from gasledger.drivers.airflow.scheduling import STATIONS_LABEL, dag_defaults, site_folder


def define(clock: Clock) -> None:
    @dag(
        dag_id=f"gasledger_gas_day_{clock.name}",
        # Unlike a plain cron string or a fixed interval, this gives days of 23 and 25 hours at clock changes.
        schedule=CronDataIntervalTimetable(clock.cron, timezone=clock.timezone),
        params={
            "gas_day": Param(None, type=["null", "string"], format="date", description="Default: the last that ended."),
            "station": Param(None, type=["null", "string"], description="Default: all with this gas day."),
            "by": Param("hour", enum=["hour", "day"]),
            "format": Param("csv", enum=["csv", "json", "parquet", "xlsx"]),
        },
        doc_md=__doc__,
        # A run that waits for one station's data must not keep other days' runs from starting.
        **dag_defaults(timeout=timedelta(minutes=30), runs_at_once=16),
    )
    def gasledger_gas_day() -> None:
        @task
        def list_stations() -> list[list[str]]:
            from gasledger.drivers.airflow import gas_day

            return gas_day.stations_of(clock, get_current_context()["params"]["station"])

        @task(map_index_template=STATIONS_LABEL, multiple_outputs=False, retries=12, retry_delay=timedelta(minutes=5))
        def validate_and_feed(stations: list[str]) -> dict[str, int]:
            from gasledger.drivers.airflow import gas_day

            context = get_current_context()
            given = context["params"]
            return gas_day.validate_and_feed(stations, gas_day.day_of_run(clock, context), given["by"], given["format"])

        validate_and_feed.expand(stations=list_stations())

    gasledger_gas_day()


for each in stations_by_clock(site_folder()):
    define(each)
