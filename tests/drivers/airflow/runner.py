"""Runs DAGs with `dag.test()` in a process of its own, since importing Airflow takes over a process's logging."""

import multiprocessing
import os
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import UTC, datetime
from unittest.mock import patch

from gasledger.drivers.airflow.local import environment
from tests.support import ROOT

DAGS = ROOT / "dags"


@dataclass
class DagRun:
    state: str
    tasks: dict
    """(state, tries) by a task's name, which for a mapped one is as in `ingest[north]`."""
    xcoms: list
    asset_events: int
    log: str


class Airflow:
    def __init__(self, home):
        self._home = home
        self._process = ProcessPoolExecutor(1, multiprocessing.get_context("spawn"))

    def call(self, function, site, *arguments, variables=None):
        """Call a function of this module in Airflow's process."""
        settings = environment(site.root, self._home, DAGS, port=0) | (variables or {})
        return self._process.submit(_within, settings, function, *arguments).result(timeout=600)

    def run(self, site, dag_id, variables=None, **parameters):
        return self.call(_run, site, dag_id, parameters, variables=variables)

    def ok(self, site, dag_id, variables=None, **parameters):
        run = self.run(site, dag_id, variables, **parameters)
        assert run.state == "success", run.log
        return run

    def close(self):
        self._process.shutdown(cancel_futures=True)


def _within(settings, function, *arguments):
    # Tokens are checked with the secret that the first call gave.
    if secret := os.environ.get("AIRFLOW__API_AUTH__JWT_SECRET") if "airflow" in sys.modules else None:
        settings["AIRFLOW__API_AUTH__JWT_SECRET"] = secret
    os.environ.clear()
    os.environ.update(settings)
    if "airflow" not in sys.modules:
        from airflow.utils.db import initdb

        initdb()
    return function(*arguments)


@contextmanager
def _output_to(file):
    saved = [os.dup(stream) for stream in (1, 2)]
    for stream in (1, 2):
        os.dup2(file.fileno(), stream)
    try:
        yield
    finally:
        sys.stdout.flush()
        sys.stderr.flush()
        for stream, original in enumerate(saved, 1):
            os.dup2(original, stream)
            os.close(original)


def _dags():
    from airflow.dag_processing.dagbag import DagBag

    bag = DagBag(DAGS)
    assert not bag.import_errors, bag.import_errors
    return bag.dags


def _run(dag_id, parameters):
    from airflow.models.asset import AssetEvent
    from airflow.models.taskinstance import TaskInstance
    from airflow.models.xcom import XComModel
    from airflow.utils.session import create_session
    from sqlalchemy import select

    dag = _dags()[dag_id]
    no_wait = patch.object(TaskInstance, "ready_for_retry", return_value=True)
    at_once = patch.object(TaskInstance, "next_retry_datetime", lambda task: task.end_date)
    with tempfile.TemporaryFile() as output:
        with _output_to(output), no_wait, at_once:
            run = dag.test(run_conf=parameters)
        output.seek(0)
        log = output.read().decode()
    with create_session() as session:
        tasks = {
            task.task_id + (f"[{task.rendered_map_index}]" if task.map_index >= 0 else ""): (
                task.state,
                task.try_number,
            )
            for task in run.get_task_instances(session=session)
        }
        xcoms = session.scalars(select(XComModel.value).filter_by(dag_id=dag_id, run_id=run.run_id)).all()
        events = session.scalars(select(AssetEvent.id).filter_by(source_dag_id=dag_id, source_run_id=run.run_id)).all()
        return DagRun(str(run.state), tasks, list(xcoms), len(events), log)


def describe():
    """Parse the DAG files, as the DAG processor does."""
    from airflow.serialization.encoders import coerce_to_core_timetable

    return {
        dag_id: {
            "documented": bool(dag.doc_md),
            "schedule": coerce_to_core_timetable(dag.timetable).summary,
            "guarded": all(task.retries and task.execution_timeout for task in dag.tasks),
        }
        for dag_id, dag in _dags().items()
    }


def scheduled_intervals(dag_id, earliest, count):
    """The data intervals that the scheduler gives a DAG from a time on."""
    import pendulum
    from airflow.serialization.encoders import coerce_to_core_timetable
    from airflow.timetables.base import TimeRestriction

    timetable = coerce_to_core_timetable(_dags()[dag_id].timetable)
    restriction, interval, found = TimeRestriction(pendulum.parse(earliest), None, catchup=True), None, []
    for _ in range(count):
        interval = timetable.next_dagrun_info(
            last_automated_data_interval=interval, restriction=restriction
        ).data_interval
        found.append(tuple(datetime.fromtimestamp(edge.timestamp(), UTC) for edge in interval))
    return found


def import_celery_executor():
    import airflow.providers.celery.executors.celery_executor_utils  # noqa: F401
