"""What the DAG files share. Airflow parses them often, so nothing here touches the database or loads the pipeline."""

import os
from datetime import UTC, datetime, timedelta
from typing import Any

from gasledger.errors import GasledgerError
from gasledger.station.site.folder import SiteFolder

# An event is only a wake-up: Airflow can strand events, so the work itself is listed in the ledger's own table.
PENDING_WORK = "gasledger_pending_work"

# Names a mapped task after its stations in Airflow's pages.
STATIONS_LABEL = "{{ task.op_kwargs.stations | join(', ') | truncate(60) }}"


def site_folder() -> SiteFolder:
    if not os.environ.get("GASLEDGER_SITE"):
        raise GasledgerError("set GASLEDGER_SITE to the site's folder, for the DAG processor and every worker")
    return SiteFolder.find()


def dag_defaults(*, timeout: timedelta, runs_at_once: int = 1) -> dict[str, Any]:
    """`timeout` is for one try of a task. Work is committed file by file and day by day, so the next try resumes."""
    return {
        # Early enough for a backfill of any archive. Without catch-up it starts no run by itself.
        "start_date": datetime(2000, 1, 1, tzinfo=UTC),
        "catchup": False,
        "max_active_runs": runs_at_once,
        "tags": ["gasledger"],
        "default_args": {
            "owner": "gasledger",
            "retries": 3,
            "retry_delay": timedelta(seconds=30),
            "execution_timeout": timeout,
        },
    }


def background_slots() -> int:
    """How many tasks a long job may run at once: a quarter of Airflow's slots, which leaves ingest and compute room."""
    from airflow.sdk.configuration import conf

    return max(1, int(conf.getint("core", "parallelism")) // 4)
