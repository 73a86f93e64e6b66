"""The task at the end of a gas day, without the time that it takes to start Airflow."""

import csv
from datetime import UTC, date, datetime, time
from types import SimpleNamespace

import pytest

from gasledger.drivers.airflow.clocks import Clock
from gasledger.drivers.airflow.gas_day import day_of_run, validate_and_feed
from gasledger.errors import GasledgerError
from tests.drivers.airflow.days import deliver_doubtful_day


@pytest.mark.parametrize(("utc_hour", "day"), [(4, 24), (5, 25)])
def test_a_manual_run_takes_the_last_gas_day_that_has_ended(utc_hour, day):
    run = SimpleNamespace(run_type="manual", run_after=datetime(2025, 10, 26, utc_hour, tzinfo=UTC))
    context = {"params": {"gas_day": None}, "dag_run": run}
    assert day_of_run(Clock("Europe/Kyiv", time(7)), context) == date(2025, 10, day)


def test_a_held_day_gets_its_feed_once_its_item_is_accepted(site, monkeypatch):
    day = date(2025, 1, 10)
    deliver_doubtful_day(site, day)
    monkeypatch.setenv("GASLEDGER_SITE", str(site.root))
    with pytest.raises(GasledgerError, match=r"has no billing feed yet: .*review"):
        validate_and_feed(["s"], day, "day", "csv")
    assert not (site.root / "billing").exists()

    [item] = site.rows("review", "list")
    site.ok("review", "accept", item["id"], "--reason", "the flow computer was set up wrongly")
    validate_and_feed(["s"], day, "day", "csv")
    [line] = csv.DictReader((site.root / f"billing/s/{day}.csv").read_text().splitlines())
    assert float(line["actual_volume_m3"]) == sum(1000 + n % 7 for n in range(24))
