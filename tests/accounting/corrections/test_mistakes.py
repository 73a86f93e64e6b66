"""Ordinary slips on the command line."""

import os
import subprocess
import sys

import pytest

from tests.accounting.days import DAY, STATION, day_table, with_day
from tests.support import ROOT


@pytest.mark.slow
def test_slips_are_refused_with_their_cause(site, monkeypatch):
    monkeypatch.chdir(with_day(site).root)
    export, when = ("billing", "export", "s", DAY), ("--from", DAY, "--to", f"{DAY}T09:00", "--reason", "test")
    slips = {
        "the cursor would replace the lines": ("billing", "feed", "--cursor-file", "a", "--output", "./a"),
        "end it in .csv": (*export, "--format", "csv", "--output", "bill.xlsx"),
        "end it in .xlsx": (*export, "--output", "bill.xls"),
        "ledger.sqlite is no folder": (*export, "--output", "ledger.sqlite/bill.csv"),
        "absent.zip: cannot be read": ("audit", "verify", "absent.zip"),
        "pressure cannot be": ("edit", "override", "s", "pressure", "--value", "-4 MPa", *when),
    }
    site.station(STATION.replace('"absolute"', '"gauge"') + '[barometer]\nconstant = "100 kPa"\n').run()
    for cause, command in slips.items():
        result = site.command(*command)
        assert result.status == 1
        assert cause in result.err


def test_recomputing_a_month_touches_only_its_days_with_data(site):
    with_day(site).ok("run", "--recompute", "2025-01")
    days = {str(row["gas_day"]) for row in site.sql("SELECT gas_day FROM day_sums")}
    assert DAY in days
    assert days <= {"2025-01-09", DAY, "2025-01-11"}


@pytest.mark.slow
def test_a_run_does_without_pandas_which_is_slow_to_import(site):
    site.station(STATION).deliver("day.csv", day_table(hours=1))
    code = "import sys, gasledger.cli.app as c\ntry: c.main(['run'])\nfinally: print('pandas' in sys.modules)"
    environment = os.environ | {"PYTHONPATH": str(ROOT / "pipeline")}
    done = subprocess.run([sys.executable, "-c", code], cwd=site.root, env=environment, capture_output=True, check=True)
    assert done.stdout.strip() == b"False"
    assert list(site.root.glob("lake/published/intervals/*/*/*.parquet"))


def test_a_dry_run_of_a_faulty_station_file_does_not_promise_that_nothing_would_change(site):
    result = site.station(STATION + "colour = 1\n").command("run", "--dry-run")
    assert result.status == 1
    assert result.err.endswith("Dry run: nothing was stored.\n")
