"""A script: for each argument SITE:N, `gasledger run` in a process that gets SIGKILL at its Nth step.

A step is the moment before a commit, or before a file is renamed or removed.
It prints each exit status. Forking spares each run the imports.
"""

import os
import signal
import sys

import alembic.command  # noqa: F401
from sqlalchemy import Connection

import gasledger.drivers.steps  # noqa: F401
from gasledger.cli.app import main
from gasledger.station.station import parse_station
from tests.sites import FLOW_STATION


def run_until(site, steps):
    left = iter(range(steps - 1))

    def step():
        if next(left, None) is None:
            os.kill(os.getpid(), signal.SIGKILL)

    def commit(connection, really=Connection.commit):
        step()
        really(connection)

    Connection.commit = commit
    sys.addaudithook(lambda event, _: event in ("os.rename", "os.remove") and step())
    main(["--site", site, "run"])


if __name__ == "__main__":
    parse_station("s", FLOW_STATION)
    for argument in sys.argv[1:]:
        site, _, steps = argument.rpartition(":")
        if (child := os.fork()) == 0:
            try:
                run_until(site, int(steps))
            except SystemExit as stop:
                os._exit(stop.code or 0)
        print(os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]), flush=True)
