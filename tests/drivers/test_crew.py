"""`run` shares its stations out among processes."""

import os
import subprocess
import time
from pathlib import Path

import pytest

from gasledger.drivers import crew
from gasledger.store.workspace import Workspace
from gasledger.workers import no_progress
from tests.benchmarks.hourly_archives import deliver
from tests.benchmarks.processes import GASLEDGER
from tests.sites import SiteUnderTest

pytestmark = pytest.mark.slow


def who_takes_it(workspace, station, progress):
    """The first station waits for another process, and `fatal` ends any but the first."""
    folder, is_first = workspace.folder.root, os.environ["FIRST_PROCESS"] == str(os.getpid())
    if not is_first:
        (folder / station).touch()
        if station == "fatal":
            os._exit(1)
    deadline = time.monotonic() + 60
    while station == "first" and not (folder / "fatal").exists() and time.monotonic() < deadline:
        progress("waiting", 0, 1)
        time.sleep(0.05)
    return station, is_first


def test_what_another_process_fails_to_finish_is_done_by_the_first(any_site, monkeypatch):
    monkeypatch.setenv("FIRST_PROCESS", str(os.getpid()))
    monkeypatch.setattr(crew, "CORES", 2)
    with Workspace(any_site.root) as workspace:
        found = crew.Crew(workspace, who_takes_it).work_through(["first", "second", "fatal"], no_progress)
    assert found == [("first", True), ("second", False), ("fatal", True)]


def is_running(process):
    try:
        return Path(f"/proc/{process}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except OSError:
        return False


@pytest.mark.skipif(crew.CORES < 2 or not Path("/proc/self/task").exists(), reason="needs Linux and two cores")
def test_a_killed_run_leaves_no_process_and_the_next_gives_what_one_process_gives(tmp_path):
    shared, alone = (SiteUnderTest(deliver(tmp_path / name, 3, 0, 35)) for name in ("shared", "alone"))
    run, others = subprocess.Popen([*GASLEDGER, "run", "--site", shared.root]), []
    while len(others) < 2 and run.poll() is None:
        others = " ".join(path.read_text() for path in Path(f"/proc/{run.pid}/task").glob("*/children")).split()
        time.sleep(0.02)
    run.kill()
    assert run.wait() == -9
    deadline = time.monotonic() + 30
    while any(map(is_running, others)) and time.monotonic() < deadline:
        time.sleep(0.05)
    assert not any(map(is_running, others))
    shared.run()
    alone.ok("run", "--station", "c0002")
    assert shared.volumes("day", "--station", "c0002") == alone.volumes("day", "--station", "c0002")
    shared.ok("audit", "verify", "c0002")
