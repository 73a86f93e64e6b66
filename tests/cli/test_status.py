import json
from datetime import UTC, datetime, timedelta

import pytest

from gasledger.drivers.steps import ingest_station
from gasledger.store.workspace import Workspace
from tests.sites import FLOW_STATION, flow_table
from tests.watching import record, spool


def status(site, *options):
    result = site.command("status", "--format=json", *options)
    return result.status, {row["station"]: row for row in json.loads(result.out)}, result.err


def test_the_newest_reading_and_its_lag(any_site):
    site = any_site.station()
    assert status(site)[0] == 0
    assert "s: no reading has arrived" in status(site, "--max-lag", "1 h")[2]

    newest = datetime.now(UTC).replace(microsecond=0) - timedelta(hours=2)
    site.deliver("a.csv", flow_table((newest - timedelta(minutes=29)).isoformat(), 30))
    site.run()
    code, rows, _ = status(site, "--max-lag", "3 h", "--fail-on-events")
    assert code == 0
    assert datetime.fromisoformat(rows["s"]["newest_reading"]) == newest
    assert 7200 <= rows["s"]["lag_s"] < 10800
    code, _, err = status(site, "--max-lag", "1 h")
    assert (code, err) == (1, "error: s: the newest reading is 2 h old\n")


@pytest.mark.slow
def test_work_that_nobody_does(site):
    site.station().deliver("a.csv", flow_table())
    with Workspace(site.root) as workspace:
        ingest_station(workspace, "s")
    spool(site, [record(70)])
    code, rows, _ = status(site)
    assert (code, rows["s"]["pending_days"] > 0, rows["s"]["spooled_messages"]) == (0, True, 1)
    assert "has been waiting to be computed" in status(site, "--max-lag", "1 ms")[2]
    site.run()
    assert [status(site)[1]["s"][name] for name in ("pending_days", "spooled_messages")] == [0, 0]


@pytest.mark.parametrize(("bad_minutes", "is_open"), [(range(100, 150), True), (range(100, 120), False)])
@pytest.mark.slow
def test_an_event_is_open_while_it_lasts(site, bad_minutes, is_open):
    site.station().deliver("a.csv", flow_table(minutes=150, pressure=lambda n: "Bad" if n in bad_minutes else 5000))
    site.run()
    assert ("s/A: open since 2025-01-10 07:40: pressure" in site.ok("status").out) == is_open
    assert status(site, "--fail-on-events")[0] == is_open


@pytest.mark.slow
def test_a_refused_file_is_listed_until_it_is_replaced_or_dismissed(any_site):
    site = any_site.station()
    for name in ("a.csv", "b.csv"):
        site.deliver(name, f"this is,not {name}\n1,2\n")
    site.command("run")
    code, rows, err = status(site)
    assert (code, rows["s"]["refused_files"]) == (1, 2)
    assert "inbox/s/a.csv: no column is recognised" in err

    site.deliver("a.csv", flow_table())
    site.run()
    assert "did you mean 'b.csv'" in site.command("dismiss", "s", "b.cvs", "--reason", "x").err
    site.ok("dismiss", "s", "inbox/s/b.csv", "--reason", "sent in error", "--author", "operator")
    site.station(FLOW_STATION + "# changed\n").run()
    assert status(site)[0] == 0
    assert site.sql("SELECT cause FROM entries WHERE kind = 'dismissal'") == [
        {"cause": "refusal of b.csv dismissed by operator: sent in error"}
    ]
    site.ok("audit", "verify")


@pytest.mark.slow
def test_a_broken_station_file_and_messages_for_no_station(site):
    site.station().station("timezone = 5", "broken")
    spool(site, [record(0)], "gasledger/typo", "typo")
    code, rows, err = status(site)
    assert (code, list(rows), rows["s"]["problems"]) == (1, ["broken", "s", "typo"], "")
    assert "stations/broken.toml: timezone" in err
    assert "there is no stations/typo.toml" in err
    assert status(site, "--station", "s")[0] == 0

    site.ok("dismiss", "typo", "mqtt", "--reason", "a wrong topic")
    assert "typo" not in status(site)[1]
    assert len(list(site.root.glob("lake/unclaimed/*.zip"))) == 1


@pytest.mark.parametrize("url", ["postgresql://me:s3cret@127.0.0.1:1/x", "postgresql://me:a@s3cret@127.0.0.1:1/x"])
def test_a_database_that_cannot_be_reached_shows_no_password(site, url):
    site.use_database(url)
    result = site.command("status")
    assert result.status == 1
    assert "database" in result.err
    assert "s3cret" not in result.err


def test_items_to_review_are_shown_and_need_no_attention_of_a_monitor(site):
    readings = flow_table(minutes=24 * 60, pressure=lambda row: 5000 if row < 60 else "Bad")
    site.station().deliver("day.csv", readings)
    site.run()
    (item,) = site.rows("review", "list")
    assert site.rows("status")[0]["review_items"] == 1
    assert f"see `gasledger review list`\n{item['id']}: " in site.ok("status").out
