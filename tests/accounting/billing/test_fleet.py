"""Closing a fleet, and the rule of four eyes."""

import pytest

from gasledger import Site
from tests.accounting.days import DAY, NEXT_DAY, STATION, closed_day, day_table, pressures, with_day
from tests.web.desk import configure, doubtful_day

OFFSET = ("edit", "offset", "s", "pressure", "--value", "1 kPa", "--reason", "drift")


def test_close_all_closes_what_is_ready_and_says_what_holds_the_rest(site):
    for station, table in {"good": day_table(), "held": doubtful_day(), "gap": day_table(hours=3)}.items():
        site.station(STATION, station).deliver("day.csv", table, station)
    site.run()
    site.station(STATION, "new")
    result = site.command("close", "--all", DAY, "--author", "clerk")
    [closed] = site.rows("closings")
    assert result.status == 1 and (closed["station"], closed["author"]) == ("good", "clerk")
    for words in (closed["hash"], "held: not closed\n  review item held:", ": no readings", "new is not in the ledger"):
        assert words in result.out
    assert result.out.splitlines()[-1] == f"{DAY}: stations closed: 1, closed before: 0, not closed: 3."

    assert "review accept" in site.command("close", "held", DAY).err
    site.ok("close", "held", DAY, "--force", "--reason", "the month must go out")
    assert site.rows("review", "list") == []
    assert "closed before: 2" in site.command("close", "--all", DAY).out
    assert site.command("close", "--all", DAY, "--force").status == 1
    assert {site.command("close", *words).status for words in (("--all",), ("good",), ("--all", "good", DAY))} == {2}
    site.ok("audit", "verify", "held")


@pytest.mark.slow
def test_whoever_edited_a_day_neither_closes_it_nor_approves_its_adjustment(site):
    configure(with_day(site), "[web]\nfour_eyes = true\n")
    site.ok(*OFFSET, "--from", DAY, "--to", f"{DAY}T08:00", "--author", "first")
    assert "made edit s:1" in site.command("close", "s", DAY, "--author", "First", "--force", "--reason", "so").err
    site.ok("close", "s", DAY, "--author", "second")

    site.ok(*OFFSET, "--from", f"{DAY}T09:00", "--to", NEXT_DAY, "--author", "second")
    site.ok("edit", "withdraw", "s:1", "--reason", "no drift", "--author", "third")
    assert "second made edit s:2" in site.command("adjustments", "approve", f"s:{DAY}:2", "--author", "second").err
    assert "third withdrew edit s:1" in site.command("adjustments", "approve", f"s:{DAY}:2", "--author", "third").err
    # Their edit was approved by the closing, and has no part in this adjustment.
    site.ok("adjustments", "approve", f"s:{DAY}:2", "--author", "first")


@pytest.mark.parametrize("four_eyes", [True, pytest.param(False, marks=pytest.mark.slow)])
def test_an_uploaded_correction_counts_as_an_edit(site, tmp_path, four_eyes):
    configure(closed_day(site), f"[web]\nfour_eyes = {str(four_eyes).lower()}\n")
    (late := tmp_path / "late.csv").write_text(pressures(5100))
    with Site(site.root) as opened:
        opened.upload("s", late, author="plant/office")
    result = site.command("adjustments", "approve", f"s:{DAY}:1", "--author", "plant/office")
    assert ("uploaded late.csv" in result.err, result.status) == (four_eyes, int(four_eyes))
