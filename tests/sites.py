"""Builds sites, and uses them through the command line as a user does."""

import contextlib
import io
import itertools
import json
import os
import time
from dataclasses import dataclass
from datetime import datetime, timedelta
from decimal import Decimal

import pyaga8
import pytest
from sqlalchemy import text

from gasledger.cli.app import main
from gasledger.store.workspace import Workspace

# One run that records its flow, under a constant gas. Tables may be appended, and lines replaced.
FLOW_STATION = """
timezone = "UTC"
gas_day_start = "06:00"

[reference]
temperature = "15 degC"
combustion_temperature = "15 degC"

[composition]
constant = { methane = "95 mol%", ethane = "3 mol%", nitrogen = "2 mol%" }

[runs.A.meter]
type = "flow"
sample_period = "1 min"
errors = [{ name = "calibration", value = "0.3 %", k = 2 }]

[runs.A.pressure]
kind = "absolute"
"""
# Parameters of `any_site`, for a test that costs much more there.
POSTGRESQL_IS_SLOW = ["sqlite", pytest.param("postgresql", marks=pytest.mark.slow)]
FLOW_STATION_GAS = {"methane": 0.95, "ethane": 0.03, "nitrogen": 0.02}


def reference_state(gas, pressure_kpa, temperature_c):
    """The state by pyaga8's DETAIL: `z`, `d` (mol/dm³), `mm` (g/mol), `w` (m/s)."""
    composition, state = pyaga8.Composition(), pyaga8.Detail()
    for name, fraction in gas.items():
        setattr(composition, name if name in ("n_butane", "n_pentane") else name.removeprefix("n_"), fraction)
    state.set_composition(composition)
    state.pressure, state.temperature = pressure_kpa, temperature_c + 273.15
    state.calc_density()
    state.calc_properties()
    return state


def standard_ratio(gas=FLOW_STATION_GAS, pressure_kpa=5000.0, temperature_c=10.0, reference=(101.325, 15.0)):
    """Standard over actual volume, by pyaga8."""
    return reference_state(gas, pressure_kpa, temperature_c).d / reference_state(gas, *reference).d


def table(start, minutes, columns, step_s=60):
    """CSV text with a row every `step_s`. A column's value is a constant, or a function of the row's number."""
    first = datetime.fromisoformat(start)
    lines = [",".join(["timestamp", *columns])]
    for row in range(round(minutes * 60 / step_s)):
        cells = (value(row) if callable(value) else value for value in columns.values())
        lines.append(",".join([(first + timedelta(seconds=row * step_s)).isoformat(), *map(str, cells)]))
    return "\n".join(lines) + "\n"


def flow_table(start="2025-01-10T06:00:00Z", minutes=60, flow=1000, pressure=5000, temperature=10, step_s=60):
    columns = {"flow [m3/h]": flow, "pressure [kPa]": pressure, "temperature [degC]": temperature}
    return table(start, minutes, {name: value for name, value in columns.items() if value is not None}, step_s)


@dataclass
class Result:
    status: int
    out: str
    err: str


def gasledger(*arguments):
    """Run the command in this process. Anything that would show as a traceback is raised."""
    out, err = io.TextIOWrapper(io.BytesIO(), encoding="utf-8"), io.StringIO()
    status = 0
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        try:
            main([str(argument) for argument in arguments])
        except SystemExit as stop:
            status = stop.code or 0
    out.flush()
    return Result(status, out.buffer.getvalue().decode(), err.getvalue())


class SiteUnderTest:
    def __init__(self, root):
        self.root = root
        (root / "stations").mkdir(parents=True, exist_ok=True)
        self._modified = itertools.count(int(time.time()) - 86400)

    def use_database(self, url):
        (self.root / "gasledger.toml").write_text(f'database = "{url}"\n')

    def station(self, content=FLOW_STATION, station="s"):
        (self.root / "stations" / f"{station}.toml").write_text(content, encoding="utf-8")
        return self

    def deliver(self, name, content, station="s"):
        """A file that was finished a while ago, and later than the one delivered before it."""
        path = self.root / "inbox" / station / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        os.utime(path, (next(self._modified),) * 2)
        return path

    def command(self, *arguments):
        return gasledger("--site", self.root, *arguments)

    def ok(self, *arguments):
        result = self.command(*arguments)
        assert result.status == 0, result.err
        return result

    def run(self):
        return self.ok("run")

    def rows(self, *arguments, exact=False):
        return json.loads(self.ok(*arguments, "--format", "json").out, parse_float=Decimal if exact else float)

    def volumes(self, by="hour", *arguments, run="total", exact=False):
        """The rows of one run; of all if `run` is None."""
        rows = self.rows("volumes", "--by", by, *arguments, exact=exact)
        return [row for row in rows if run in (None, row["run"])]

    def sql(self, query, **parameters):
        with Workspace(self.root) as workspace, workspace.database.reading() as connection:
            return [dict(row) for row in connection.execute(text(query), parameters).mappings()]


def built(build, folder):
    """A site for tests to share. It is set up before the fixture that clears the environment for each test."""
    with pytest.MonkeyPatch.context() as patch:
        for name in ("GASLEDGER_DATABASE", "GASLEDGER_LAKE", "GASLEDGER_INBOX"):
            patch.delenv(name, raising=False)
        return build(SiteUnderTest(folder / "site"))
