"""A script: for each argument SITE:N, the command that is named first, in a process that gets SIGKILL at its Nth step.

A step is the moment before a commit, or before a file is renamed or removed.
It prints each exit status. Forking spares each run the imports.
"""

import os
import signal
import subprocess
import sys

import alembic.command  # noqa: F401
from sqlalchemy import Connection

import gasledger.drivers.steps  # noqa: F401
from gasledger.cli.app import main
from gasledger.station.station import parse_station
from gasledger.store.lake.files import Lake
from tests.sites import FLOW_STATION
from tests.support import ROOT


def killed_runs(runs, command="run"):
    """Runs this script for pairs of a site and a number of steps."""
    script = [sys.executable, "-m", "tests.drivers.killed_runs", command, *(f"{root}:{steps}" for root, steps in runs)]
    done = subprocess.run(script, capture_output=True, text=True, check=True, cwd=ROOT)
    assert "Traceback" not in done.stderr
    return [int(status) for status in done.stdout.split()]


def run_until(command, site, steps):
    left = iter(range(steps - 1))

    def step():
        if next(left, None) is None:
            os.kill(os.getpid(), signal.SIGKILL)

    def commit(connection, really=Connection.commit):
        step()
        really(connection)

    def remove(lake, key, really=Lake.remove):
        step()
        really(lake, key)

    Connection.commit, Lake.remove = commit, remove
    sys.addaudithook(lambda event, _: event in ("os.rename", "os.remove") and step())
    main(["--site", site, command])


if __name__ == "__main__":
    parse_station("s", FLOW_STATION)
    for argument in sys.argv[2:]:
        site, _, steps = argument.rpartition(":")
        if (child := os.fork()) == 0:
            try:
                run_until(sys.argv[1], site, int(steps))
            except SystemExit as stop:
                os._exit(stop.code or 0)
        print(os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]), flush=True)
