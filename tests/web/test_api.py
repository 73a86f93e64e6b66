import json
from datetime import UTC, datetime
from decimal import Decimal

import jsonschema
import pytest

from gasledger.web.server.api import openapi_document
from tests.sites import FLOW_STATION, flow_table, standard_ratio
from tests.web.stations import AWKWARD_FILE, STEADY, client_of, steady_day


def get(client, name, **parameters):
    response = client.get(f"/api/v1/{name}", params={key: v for key, v in parameters.items() if v is not None})
    assert response.status_code == 200, response.text
    return json.loads(response.text, parse_float=Decimal)


def all_pages(client, name, cursor=None, **parameters):
    items, more = [], True
    while more:
        page = get(client, name, cursor=cursor, **parameters)
        assert len(page["items"]) == parameters["limit"] or not page["more"]
        items, cursor, more = items + page["items"], page["next_cursor"], page["more"]
    return items


@pytest.mark.parametrize(
    ("name", "parameters", "command"),
    [
        ("volumes", {"by": "hour", "limit": 37}, ["volumes", "--by", "hour"]),
        ("volumes", {"limit": 1}, ["volumes"]),
        ("volumes", {"by": "month", "limit": 2}, ["volumes", "--by", "month"]),
        ("volumes", {"from": "2025-01-11", "to": "2025-10-25", "limit": 2}, None),
        ("budgets", {"quantity": "energy", "limit": 7}, ["budget", "--quantity", "energy"]),
        ("budgets", {"station": "u", "run": "B", "limit": 7}, ["budget", "--station", "u", "--run", "B"]),
        ("events", {"limit": 1}, ["events"]),
        ("adjustments", {"limit": 1}, ["adjustments", "list"]),
    ],
)
def test_the_pages_together_are_the_commands_rows(busy_site, client, name, parameters, command):
    expected = busy_site.rows(*(command or ["volumes", "--from", "2025-01-11", "--to", "2025-10-25"]), exact=True)
    assert expected and all_pages(client, name, **parameters) == expected


def test_quantities_are_right_and_add_up_exactly(client):
    day = {"station": "s", "from": "2025-01-11"}
    total = get(client, "volumes", **day)["items"][-1]["standard_volume_m3"]
    hours = [row for row in get(client, "volumes", by="hour", **day)["items"] if row["run"] == "total"]
    assert float(total) == pytest.approx(24_000 * standard_ratio(), rel=1e-8)
    assert sum(row["standard_volume_m3"] for row in hours) == total


@pytest.mark.parametrize(("by", "limit"), [("hour", 1), ("hour", 29), ("day", 1), ("month", 1)])
@pytest.mark.slow
def test_paging_crosses_days_without_results(site, by, limit):
    site.station(FLOW_STATION).deliver("a.csv", flow_table("2025-01-31T04:00:00Z"))
    site.deliver("b.csv", flow_table("2025-02-01T08:00:00Z" if by != "month" else "2025-03-02T08:00:00Z"))
    site.run()
    with client_of(site) as client:
        assert all_pages(client, "volumes", by=by, limit=limit) == site.volumes(by, run=None, exact=True)


@pytest.mark.slow
def test_paging_is_stable_while_the_ledger_grows(any_site):
    any_site.station(STEADY).deliver("a.csv", steady_day(11, hours=6))
    any_site.run()
    expected = any_site.volumes("hour", run=None, exact=True)
    with client_of(any_site) as client:
        first = get(client, "volumes", by="hour", limit=3)
        any_site.deliver("earlier.csv", steady_day(10))
        any_site.deliver("revised and longer.csv", steady_day(11, flow=900))
        any_site.station(STEADY, "a").deliver("a.csv", steady_day(11, hours=1), "a")
        any_site.run()
        assert first["items"] + all_pages(client, "volumes", first["next_cursor"], by="hour", limit=4) == expected
        assert len(get(client, "volumes", by="hour")["items"]) == 2 * (1 + 48)


def test_filters_narrow_the_rows(client):
    [adjustment] = get(client, "adjustments", status="proposed")["items"]
    assert AWKWARD_FILE in adjustment["cause"]
    closed = {"station": "s", "to": "2025-01-10"}
    assert get(client, "volumes", **closed)["items"][-1]["actual_volume_m3"] == 24_100
    assert get(client, "volumes", as_of="2020-01-01", **closed)["items"] == []
    assert get(client, "adjustments", status="approved")["items"] == []


def test_the_feed_gives_each_line_once_and_waits_for_more(any_site):
    any_site.station(STEADY).deliver("a.csv", steady_day())
    any_site.run()
    with client_of(any_site) as client:
        empty = get(client, "billing/feed")
        assert empty["items"] == [] and not empty["more"]
        any_site.ok("close", "s", "2025-01-10")
        lines = all_pages(client, "billing/feed", empty["next_cursor"], limit=7)
        assert len({line["line_id"] for line in lines}) == len(lines) == 24
        assert sum(line["actual_volume_m3"] for line in lines) == 24_000

        cursor, billed = get(client, "billing/feed")["next_cursor"], datetime.now(UTC).isoformat()
        any_site.deliver("b.csv", steady_day(hours=1, flow=1100))
        any_site.run()
        assert get(client, "billing/feed", cursor=cursor) == {"items": [], "next_cursor": cursor, "more": False}
        any_site.ok("adjustments", "approve", "s:2025-01-10:1")
        later = get(client, "billing/feed", cursor=cursor)["items"]
        assert {line["kind"] for line in later} == {"adjustment"}
        assert sum(line["actual_volume_m3"] for line in later) == 100
        assert get(client, "volumes", as_of=billed)["items"][-1]["actual_volume_m3"] == 24_000
        assert get(client, "adjustments", as_of=billed)["items"] == []


@pytest.mark.parametrize(
    ("query", "status", "parameter", "hint"),
    [
        ("volumes?by=week", 422, "by", "'month'"),
        ("volumes?from=24.10.2025", 422, "from", "2025-10-24"),
        ("volumes?to=2025-02-30", 422, "to", "gas day"),
        ("volumes?from=2025-02&to=2025-01", 422, "to", "before it starts"),
        ("volumes?as_of=yesterday", 422, "as_of", "not a time"),
        ("volumes?as_of=", 422, "as_of", "not a time"),
        ("volumes?as_of=0001-01-01T00:00", 422, "as_of", "outside the years"),
        ("volumes?as_of=2025-10-24T09:30:00+03:00", 422, "as_of", "%2B"),
        ("volumes?as_of=2025-10-26T03:30", 422, "as_of", "clock change"),
        ("volumes?station=S", 404, "station", "did you mean 's'"),
        ("volumes?station=%00", 404, "station", "no station"),
        ("volumes?station=", 404, "station", "no station"),
        ("volumes?staton=s", 422, "staton", "no such parameter"),
        ("volumes?first=2025-01", 422, "first", "no such parameter"),
        ("volumes?station=s&station=u", 422, "station", "only once"),
        ("volumes?limit=0", 422, "limit", "1"),
        ("volumes?limit=5001", 422, "limit", "5000"),
        ("events?limit=many", 422, "limit", "integer"),
        ("events?cursor=%C3%BC", 422, "cursor", "next_cursor"),
        ("events?cursor=", 422, "cursor", "next_cursor"),
        ("budgets?quantity=money", 422, "quantity", "'energy'"),
        ("budgets?direction=up", 422, "direction", "'reverse'"),
        ("budgets?run=A", 422, "run", "station"),
        ("budgets?station=u&run=C", 422, "run", "no run 'C'"),
        ("adjustments?status=open", 422, "status", "'proposed'"),
        ("billing/feed?cursor=7", 422, "cursor", "not one that the feed gave"),
        ("billing/feed?cursor=", 422, "cursor", "empty"),
        ("billing/feed?by=month", 422, "by", "'day'"),
        ("billing/feed?station=x", 404, "station", "no station"),
        ("billing/feed?from=2025-01", 422, "from", "no such parameter"),
    ],
)
def test_a_bad_parameter_is_named(client, query, status, parameter, hint):
    response = client.get(f"/api/v1/{query}")
    assert (response.status_code, response.json()["parameter"]) == (status, parameter)
    assert response.json()["error"].startswith(parameter) and hint in response.json()["error"]


def test_a_cursor_serves_only_its_own_query(client):
    cursor = get(client, "volumes", limit=1)["next_cursor"]
    for name, parameters in (("volumes", {"by": "hour"}), ("events", {}), ("volumes", {"cursor": cursor[:-4]})):
        assert client.get(f"/api/v1/{name}", params={"cursor": cursor} | parameters).json()["parameter"] == "cursor"


@pytest.mark.slow
def test_hours_of_a_station_with_longer_intervals_are_refused_by_name(site):
    site.station(f'interval = "1 d"\n{FLOW_STATION}').deliver("a.csv", steady_day())
    site.run()
    with client_of(site) as client:
        assert client.get("/api/v1/volumes?by=hour").json()["parameter"] == "by"


def test_answers_keep_to_the_openapi_document(client):
    document = client.get("/api/openapi.json").json()
    assert document == openapi_document()
    for path in (f"/api/v1/{name}" for name in ("volumes", "budgets", "events", "adjustments", "billing/feed")):
        for address, status in ((path, "200"), (f"{path}?wrong=1", "4XX")):
            schema = document["paths"][path]["get"]["responses"][status]["content"]["application/json"]["schema"]
            answer = client.get(address).json()
            assert answer.get("items") or answer["parameter"] == "wrong"
            jsonschema.validate(answer, schema | {"components": document["components"]})


def test_a_database_that_fails_is_reported_as_unavailable(site):
    with client_of(site) as client:
        for file in site.root.glob("ledger.sqlite*"):
            file.write_bytes(b"not a database" * 100)
        response = client.get("/api/v1/volumes")
    assert response.status_code == 503 and "ledger.sqlite" in response.json()["error"]
