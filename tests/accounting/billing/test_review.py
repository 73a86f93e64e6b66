"""A review item from its finding to its settling, as the commands, the API, `Site` and SQL show it."""

import zipfile

import pytest

from gasledger import Site
from tests.accounting.days import (
    DAY,
    NEXT_DAY,
    STATION,
    backup_pressures,
    closed_day,
    day_table,
    pressures,
    right_now,
    volume,
)
from tests.sites import SiteUnderTest, built
from tests.support import ROOT
from tests.web.desk import copy_of, doubtful_day, item_of
from tests.web.stations import client_of

SIGNED = ("--author", "clerk", "--reason", "checked on site")


def hold(site):
    site.station(STATION).deliver("day.csv", doubtful_day())
    site.run()
    return site


@pytest.fixture(scope="module")
def _held(tmp_path_factory):
    return built(hold, tmp_path_factory.mktemp("held"))


@pytest.fixture
def held(_held, tmp_path):
    return copy_of(_held, tmp_path / "held")


def standing(site):
    """Each item's status, author and reason, and whether its day is closed. The commands and SQL must agree."""
    listed, viewed = site.rows("review", "list", "--status", "all"), site.sql("SELECT * FROM review_items")
    names = ("id", "evidence", "at_stake_m3", "figure", "status", "author", "reason", "closed")
    assert [[row[name] for name in names] for row in viewed] == [[row[name] for name in names] for row in listed]
    return [(row["status"], row["author"], row["reason"], row["closed"]) for row in listed]


@pytest.mark.slow
def test_an_item_blocks_closing_until_it_is_accepted(any_site):
    item = item_of(site := hold(any_site), "s")
    refusal = site.command("close", "s", DAY)
    assert refusal.status == 1 and item["id"] in refusal.err and site.rows("closings") == []
    assert standing(site) == [("open", None, None, False)]
    before = right_now()
    assert "needs a reason" in site.command("review", "accept", item["id"]).err
    assert "no review item" in site.command("review", "accept", item["id"], f"s:{DAY}:A.meter.unit", *SIGNED).err
    site.ok("review", "accept", item["id"], *SIGNED)
    assert "accepted already: by clerk" in site.command("review", "accept", item["id"], *SIGNED).err
    site.ok("close", "s", DAY)
    assert standing(site) == [("accepted", "clerk", "checked on site", True)]
    assert site.rows("review", "list") == [] and site.rows("review", "list", "--as-of", before) == [item]


@pytest.mark.slow
def test_the_api_and_site_list_the_same_item(held):
    item = item_of(held, "s")
    with Site(held.root) as opened, client_of(held) as client:
        assert client.get("/api/v1/review").json()["items"] == [item]
        assert opened.review_items()[["id", "at_stake_m3"]].values.tolist() == [[item["id"], item["at_stake_m3"]]]
        assert opened.status().review_items.tolist() == [1]


@pytest.mark.parametrize("way", ["edit", "delivery"])
def test_an_edit_or_late_data_settles_it_and_the_record_keeps_what_it_was(held, way):
    item, before = item_of(held, "s"), right_now()
    if way == "edit":
        held.ok("edit", "override", "s", "pressure", "--value", "5100 kPa", "--from", DAY, "--to", NEXT_DAY, *SIGNED)
    else:
        held.deliver("late.csv", pressures(5100))
        held.run()
    assert standing(held) == [] and held.rows("review", "list", "--as-of", before) == [item]
    assert held.rows("audit", "history", "s", DAY)[-1]["cause"].startswith(way)
    held.ok("close", "s", DAY)
    [line] = held.rows("billing", "export", "s", DAY, "--by", "day")
    assert line["standard_volume_m3"] == pytest.approx(volume(pressure=5100), rel=1e-8)


def test_closing_by_force_accepts_it_on_the_record(held):
    item = item_of(held, "s")
    assert item["id"] in held.command("close", "s", DAY).err
    assert held.command("close", "s", DAY, "--force").status == 1
    held.ok("close", "s", DAY, "--force", *SIGNED)
    assert standing(held) == [("accepted", "clerk", "closed by force: checked on site", True)]
    assert item["id"] in str(held.rows("closings")[0]["lacking"])
    held.ok("audit", "verify")


def test_an_acceptance_lapses_when_the_figure_changes_and_only_then(held):
    held.ok("review", "accept", item_of(held, "s")["id"], *SIGNED)
    held.deliver("again.csv", day_table(pressure=None))
    held.run()
    assert standing(held) == [("accepted", "clerk", "checked on site", False)]
    held.deliver("more.csv", day_table(hours=1, flow=1010, pressure=None))
    held.run()
    assert standing(held) == [("open", None, None, False)]
    assert held.command("close", "s", DAY).status == 1


@pytest.mark.slow
def test_a_doubt_about_a_closed_day_is_shown_and_changes_no_bill(site, tmp_path):
    closed_day(site).deliver("backup.csv", backup_pressures(5500))
    assert "review list" in site.run().err
    item = item_of(site, "s")
    assert standing(site) == [("open", None, None, True)] and site.rows("adjustments", "list") == []
    assert item["at_stake_m3"] == pytest.approx(volume(24, 5500) - volume(), rel=0.02)
    assert "the day is closed already" in site.ok("review", "list").out and item["id"] in site.ok("status").out
    with Site(site.root) as opened:
        assert f"gas day {DAY} is closed already" in opened.statement("s", DAY)


@pytest.mark.slow
def test_trials_follow_the_edition_that_the_real_computation_does(tmp_path):
    with zipfile.ZipFile(ROOT / "tests/kept_sites/0.1.0.zip") as archive:
        archive.extractall(tmp_path)
    site = SiteUnderTest(tmp_path / "site")

    def edition():
        return [row["edition"] for row in site.sql(f"SELECT * FROM current_intervals WHERE gas_day = '{DAY}'")][-1]

    def tried(*arguments):
        rows = site.rows("run", "--dry-run", *arguments)
        return [row["review_items"] for row in rows if row["period"] == DAY]

    # The first edition, under which this day was closed, does not compare the two transmitters.
    site.deliver("backup.csv", backup_pressures(5500))
    assert tried() == []
    site.run()
    assert edition() == 1 and site.rows("review", "list", "--to", DAY) == []

    def previewed_and_made(value):
        edit = ("s", "offset", f"{DAY}T{value + 13}:00", f"{DAY}T{value + 14}:00")
        details = {"channel": "temperature", "value": f"{value} K"}
        with Site(site.root) as opened:
            [effect] = opened.preview_edit(*edit, **details).itertuples()
            opened.edit(*edit, **details, reason="as found")
        assert effect.new_standard_volume_m3 == site.volumes("day", "--to", DAY)[0]["standard_volume_m3"]
        assert effect.doubts == " ".join(item["evidence"] for item in site.rows("review", "list", "--to", DAY))
        return effect.doubts

    assert previewed_and_made(1) == ""
    assert tried("--recompute", DAY) == [1]
    site.ok("run", "--recompute", DAY)
    assert edition() == 2 and "backup" in previewed_and_made(2)
