import getpass
import threading

import pytest

from gasledger.accounting.billing.closing import close
from gasledger.drivers.steps import ingest_station, run_site
from gasledger.errors import GasledgerError
from gasledger.station.calendar import Period
from gasledger.store.workspace import Workspace
from tests.accounting.days import (
    DAY,
    NEXT_DAY,
    STATION,
    bill,
    closed_day,
    correct,
    day_table,
    pressures,
    total,
    volume,
    with_day,
)


def test_closing_makes_the_lines_final_and_prints_the_head(site):
    with_day(site)
    before = bill(site)
    printed = site.ok("close", "s", DAY).out
    assert {line["status"] for line in before} == {"provisional"}
    assert bill(site) == [line | {"status": "final"} for line in before]
    assert site.sql("SELECT hash FROM entries ORDER BY entry DESC")[0]["hash"] in printed
    assert [(row["author"], row["forced"]) for row in site.rows("closings")] == [(getpass.getuser(), False)]


def test_an_incomplete_day_is_refused_with_its_gap_unless_forced_with_a_reason(site):
    with_day(site, hours=22)
    refused = site.command("close", "s", DAY)
    assert refused.status == 1
    assert "2025-01-11 04:00+00:00 to 2025-01-11 06:00+00:00: no readings" in refused.err
    assert "needs a reason" in site.command("close", "s", DAY, "--force").err
    assert site.rows("closings") == []

    site.ok("close", "s", DAY, "--force", "--reason", "logger stolen")
    assert [(row["forced"], row["reason"]) for row in site.rows("closings")] == [(True, "logger stolen")]
    assert [(line["standard_volume_m3"], line["quality"]) for line in bill(site)[-2:]] == [(None, "incomplete")] * 2

    site.deliver("late.csv", day_table(NEXT_DAY, 2, "04:00"))
    site.run()
    site.ok("adjustments", "approve", f"s:{DAY}:1")
    assert float(total(bill(site))) == pytest.approx(volume(), rel=1e-8)


def test_a_missing_channel_is_named(site):
    with_day(site, pressure=None)
    assert "run A is incomplete (pressure" in site.command("close", "s", DAY).err


def test_a_period_is_closed_once(site):
    closed_day(site)
    assert "closed already: by clerk" in site.command("close", "s", DAY).err


def test_what_has_not_been_processed_stands_in_the_way(site):
    with_day(site)
    site.deliver("better.csv", pressures(5100))
    site.station(STATION.replace("0.3 %", "0.4 %"))
    refusal = site.command("close", "s", DAY).err
    assert "better.csv: not read yet" in refusal
    assert "stations/s.toml has changed" in refusal

    with Workspace(site.root) as workspace:
        ingest_station(workspace, "s")
    assert "waiting to be computed" in site.command("close", "s", DAY, "--force", "--reason", "hurry").err
    assert site.rows("closings") == []


@pytest.mark.parametrize(
    ("arguments", "words"),
    [(("t", DAY), "no station 't'"), (("s", "January"), "neither a month"), (("s", "2999-01"), "has not begun")],
)
def test_a_bad_request_is_refused(site, arguments, words):
    assert words in with_day(site).command("close", *arguments).err


@pytest.mark.slow
def test_closing_the_month_leaves_a_closed_day_and_its_proposal_as_they_are(any_site):
    site = closed_day(any_site)
    first = bill(site)
    site.deliver("next.csv", day_table(NEXT_DAY))
    correct(site, "better.csv", 5100)
    site.ok("close", "s", "2025-01", "--force", "--reason", "in service for two days")

    month = bill(site, period="2025-01")
    assert [line for line in month if line["gas_day"] == DAY] == first
    assert len({line["line_id"] for line in month}) == len(month) == 31 * 24
    assert float(total(month)) == pytest.approx(volume(48), rel=1e-8)
    assert [row["status"] for row in site.rows("adjustments", "list")] == ["proposed"]
    assert "closed already" in site.command("close", "s", NEXT_DAY).err


@pytest.mark.slow
def test_closing_while_a_correction_is_processed_loses_nothing(any_site):
    site = with_day(any_site)
    site.deliver("better.csv", pressures(5100))
    with Workspace(site.root) as workspace:
        worker = threading.Thread(target=run_site, args=(workspace,))
        worker.start()
        while True:
            alive = worker.is_alive()
            try:
                close(workspace, "s", Period.parse(DAY), "clerk", "deadline", force=True)
                break
            except GasledgerError:
                assert alive
        worker.join()
    proposed = total(site.rows("adjustments", "list", exact=True), "difference_standard_volume_m3")
    assert float(total(bill(site)) + proposed) == pytest.approx(volume(pressure=5100), rel=1e-8)
