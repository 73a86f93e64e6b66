"""Shares stations out among mapped tasks, and keeps one station's trouble from the others in its task."""

import logging
import os
from collections.abc import Callable, Iterable, Sequence

from gasledger.drivers.airflow.access import open_workspace
from gasledger.drivers.steps import RunReport
from gasledger.errors import GasledgerError
from gasledger.store.database import DatabaseError
from gasledger.store.workspace import Workspace

log = logging.getLogger(__name__)

# A task costs Airflow far more than a station with little to do costs us, and Airflow maps 1024 at most.
_DEFAULT_TASKS = 32


def share_out(stations: Iterable[str]) -> list[list[str]]:
    """One station to a task, until there are more stations than GASLEDGER_AIRFLOW_TASKS.

    >>> share_out(["south", "north"])
    [['north'], ['south']]
    """
    setting = os.environ.get("GASLEDGER_AIRFLOW_TASKS") or str(_DEFAULT_TASKS)
    if not setting.isdecimal() or int(setting) < 1:
        raise GasledgerError(f"GASLEDGER_AIRFLOW_TASKS must be a whole number from 1 up, not '{setting}'")
    ordered, tasks = sorted(set(stations)), int(setting)
    return [ordered[first::tasks] for first in range(min(tasks, len(ordered)))]


def for_each(stations: Sequence[str], step: Callable[[Workspace, str], RunReport]) -> dict[str, int]:
    """Take a step for every station, and only then fail if any had trouble. Returns counts, for XCom.

    An error is tried again. A refusal is not, since the same input would be refused again.
    """
    total, errors = RunReport(), []
    with open_workspace() as workspace:
        for station in stations:
            try:
                total += step(workspace, station)
            except DatabaseError:
                # The other stations would only wait for the same answer.
                raise
            except Exception as error:
                log.error("%s: %s", station, error, exc_info=not isinstance(error, GasledgerError))
                errors.append(f"{station}: {error}")
    for note in total.notes:
        log.warning("%s", note)
    log.info("Files read: %s (%s readings). Revisions stored: %s.", total.files, total.readings, total.revisions)
    if errors:
        raise GasledgerError("\n".join(errors + total.refusals))
    fail_for_good(total.refusals)
    return {"files": total.files, "readings": total.readings, "revisions": total.revisions}


def fail_for_good(refusals: Sequence[str]) -> None:
    """If there are any, end the task as failed and without a retry."""
    if refusals:
        from airflow.sdk.exceptions import AirflowFailException

        raise AirflowFailException("\n".join(refusals))
