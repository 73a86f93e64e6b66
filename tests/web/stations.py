"""The stations that these tests look at."""

import json
from contextlib import contextmanager
from datetime import date, time

from fastapi.testclient import TestClient

from gasledger.core.instants import HOUR
from gasledger.simulate.recordings import write_files
from gasledger.simulate.station import Fault, SyntheticStation
from gasledger.station.calendar import Calendar, Period
from gasledger.store.workspace import Workspace
from gasledger.web.server.app import create_app
from tests.sites import FLOW_STATION, flow_table
from tests.web.markup import parse

TOKEN = "correct-horse/battery+staple"
# Markup, a template, a formula and mathtext, all of which must be shown as they are.
AWKWARD = '</title><script>window.ran=1</script><img src=x> {{ 7*7 }} $\\frac{$ & "ü"'
AWKWARD_FILE = "<img src=x onerror=alert(1)> & $x$.csv"
# 0.3 % and 0.4 % make 0.5 %.
STEADY = FLOW_STATION + '\n[compressibility]\nerrors = [{ name = "method", value = "0.4 %", k = 2 }]\n'
PRICE = '\n[price]\namount = 500\ncurrency = "EUR"\nper = "1000 m3"\n'


def steady_day(day=10, hours=24, **readings):
    return flow_table(f"2025-01-{day}T06:00:00Z", 60 * hours, **readings)


def build_busy_site(site):
    """`s`: two steady days, the first closed and then corrected. `u`: two ultrasonic runs with faults, over the clock
    change. `new`: a station file and nothing else."""
    site.station(f"name = {json.dumps(AWKWARD)}\n{STEADY}{PRICE}").station(FLOW_STATION, "new")
    site.deliver("first.csv", steady_day(10))
    site.deliver("second.csv", steady_day(11))

    calendar = Calendar("Europe/Kyiv", time(7), HOUR)
    start, end = calendar.span(Period(date(2025, 10, 25), date(2025, 10, 26)))
    faults = (
        Fault("dead_path", start + 4 * HOUR, start + 10 * HOUR),
        Fault("gap", start + 30 * HOUR, start + 33 * HOUR, run="B"),
    )
    ultrasonic = SyntheticStation("u", sample_period_s=120, condition_period_s=120, faults=faults, extra="[limits]\n")
    site.station(ultrasonic.station_file(), "u")
    write_files(ultrasonic, site.root / "inbox" / "u", start, end, "all")
    site.run()

    site.ok("close", "s", "2025-01-10", "--author", AWKWARD, "--reason", AWKWARD)
    site.deliver(AWKWARD_FILE, steady_day(10, hours=1, flow=1100))
    site.deliver("<b>unreadable.csv", "timestamp,flow\n2025-01-10T06:00:00Z,1\n")
    assert site.command("run").status == 1
    return site


@contextmanager
def client_of(site, token=None):
    with Workspace(site.root) as workspace, TestClient(create_app(workspace, token), "http://localhost") as client:
        yield client


def statement_of(site, station, period, *arguments):
    output = site.root.parent / "statement.html"
    site.ok("report", station, period, "--output", output, *arguments)
    return parse(output.read_text(encoding="utf-8"))
