import hashlib
from datetime import UTC, datetime

import pytest

from tests.sites import FLOW_STATION, flow_table
from tests.web.markup import parse
from tests.web.stations import AWKWARD, AWKWARD_FILE, STEADY, client_of, steady_day


def visit(client, address, status=200):
    response = client.get(address)
    assert response.status_code == status, response.text
    assert "default-src 'none'" in response.headers["content-security-policy"]
    return parse(response.text)


def link(page, text):
    return next(a.attributes["href"] for a in page.all("a") if a.text.startswith(text))


def test_the_first_page_lists_every_station_with_what_needs_attention(client):
    new, steady, ultrasonic = visit(client, "/").rows("stations")
    assert new.startswith("new none yet")
    assert steady.startswith(AWKWARD) and "ago 2025-01-12 05:59 +00:00 2025-01-11 measured" in steady
    assert steady.endswith("refused deliveries: 1 adjustments to decide: 1")
    assert "2025-10-26 incomplete" in ultrasonic and ultrasonic.endswith("none")


@pytest.mark.slow
def test_a_fault_that_lasts_to_the_newest_reading_is_an_open_event(site):
    site.station(FLOW_STATION).deliver("a.csv", flow_table(minutes=120, pressure=lambda row: 5000 if row < 30 else ""))
    site.run()
    with client_of(site) as client:
        assert "A pressure: " in visit(client, "/").rows("stations")[0]
        assert any(" A " in row and "pressure" in row for row in visit(client, "/stations/s").rows("events"))


def test_an_empty_site_and_a_broken_station_file_say_what_to_do(site):
    with client_of(site) as client:
        assert "no station yet" in visit(client, "/").text
        site.station("timezone = <b>", "broken")
        first = visit(client, "/")
        assert "mistake in the station file" in first.text
        station = visit(client, link(first, "broken"))
        assert "not valid TOML" in station.text and "inbox/broken/" in station.text


def test_a_station_shows_its_months_adjustments_and_refused_files(client):
    page = visit(client, "/stations/s")
    [month] = page.rows("months")
    assert month.startswith("January 2025") and month.endswith("partly closed adjustment proposed")
    assert page.rows("proposed")[0].startswith("s:2025-01-10:1 proposed")
    assert page.rows("refused")[0].startswith("<b>unreadable.csv")


@pytest.mark.slow
def test_years_and_neighbours_lead_across_new_year(site):
    site.station(FLOW_STATION, "grüße").deliver("a.csv", flow_table("2025-01-01T05:00:00Z", 120), "grüße")
    site.run()
    with client_of(site) as client:
        year = visit(client, link(visit(client, "/stations/grüße").one(id="months"), "2024"))
        december = visit(client, link(year, "December 2024"))
        assert not december.all("a", rel="prev") and link(december, "January 2025").endswith("/2025-01")
        download = client.get(link(december, "Download"))
    assert download.headers["content-disposition"] == "attachment; filename*=UTF-8''gr%C3%BC%C3%9Fe-2024-12.html"
    site.ok("report", "grüße", "2024-12", "--output", site.root / "a.html")
    assert download.content == (site.root / "a.html").read_bytes()


def test_an_interval_is_traced_to_its_files_and_earlier_revisions(client):
    page = visit(client, "/stations/s/intervals/2025-01-10T06:30:00Z")
    digest = hashlib.sha256(steady_day(10, hours=1, flow=1100).encode()).hexdigest()
    assert any(row.startswith(AWKWARD_FILE) and row.endswith(digest) for row in page.rows("run-1"))
    assert "1 100" in page.one("table", **{"class": "factors"}).text

    [earlier] = page.one("table", **{"class": "revisions"}).all("a")
    before = visit(client, earlier.attributes["href"])
    assert "1 000" in before.one("table", **{"class": "factors"}).text and digest not in before.text


@pytest.mark.slow
def test_the_two_hours_that_a_clock_change_repeats_are_two_intervals(client):
    day = visit(client, "/stations/u/2025-10-25")
    addresses = [a.attributes["href"] for a in day.one(id="quantities").all("a") if a.text == "03:00"]
    titles = [visit(client, address).one("title").text for address in addresses]
    assert ["03:00 +03:00" in titles[0], "03:00 +02:00" in titles[1]] == [True, True]


@pytest.mark.slow
def test_links_keep_to_the_time_asked_for(site):
    site.station(STEADY).deliver("a.csv", steady_day(hours=1))
    site.run()
    then = f"{datetime.now(UTC):%Y-%m-%dT%H:%M:%S.%f}Z"
    site.deliver("b.csv", steady_day(hours=3))
    site.run()
    with client_of(site) as client:
        month = visit(client, link(visit(client, f"/stations/s?as_of={then}"), "January"))
        day = visit(client, link(month, "2025-01-10"))
    assert len(day.rows("quantities")) == 2 and f"what was known at {then}" in day.text


@pytest.mark.parametrize(
    ("address", "status", "message"),
    [
        ("/nowhere", 404, "nothing at this address"),
        ("/docs", 404, "nothing at this address"),
        ("/?station=s", 422, "station: no such parameter"),
        ("/stations/<img src=x>", 404, "station: no station '<img src=x>'"),
        ("/stations/x/2025-01", 404, "station: no station 'x'"),
        ("/stations/s?year=0", 422, "year: "),
        ("/stations/s/2025-13", 422, "period: '2025-13' is neither"),
        ("/stations/s/2024-01", 404, "no results for 2024-01"),
        ("/stations/s/2025-01?as_of=soon", 422, "as_of: 'soon'"),
        ("/stations/s/2025-01?as_of=2020-01-01", 404, "no results as of 2020-01-01"),
        ("/stations/s/intervals/noon", 422, "time: 'noon'"),
        ("/stations/s/intervals/2024-01-01T00:00Z", 404, "time: "),
        ("/stations/u/intervals/2025-10-26T03:30", 422, "clock change"),
        ("/stations/new/intervals/2025-01-01T00:00Z", 404, "no results"),
    ],
)
def test_a_wrong_address_gets_a_page_that_says_why(client, address, status, message):
    page = visit(client, address, status)
    assert message in page.one("main").text and not page.all("img")
