import socket

import httpx
import pytest
from sqlalchemy import make_url, text

from gasledger.errors import GasledgerError
from gasledger.store.workspace import Workspace
from gasledger.web.access.shared_token import load_token
from gasledger.web.server import listening
from gasledger.web.server.app import create_app
from tests.web.serving import serving
from tests.web.stations import STEADY, TOKEN, client_of, steady_day

ADDRESSES = [
    "/",
    "/stations/s",
    "/stations/s/2025-01",
    "/stations/s/2025-01-10/statement.html",
    "/stations/s/intervals/2025-01-10T06:00:00Z",
    "/api",
    "/api/openapi.json",
    *(f"/api/v1/{name}" for name in ("volumes", "budgets", "events", "adjustments", "billing/feed")),
]


@pytest.fixture
def never_listens(monkeypatch):
    """Should the refusal fail, the test fails too, and no port is opened."""
    monkeypatch.setattr(listening, "_listen", lambda *place: pytest.fail(f"would listen on {place}"))


@pytest.mark.parametrize("host", ["0.0.0.0", "::", "", "192.0.2.1", "localhost.example"])
def test_no_address_but_loopback_is_served_without_a_token(site, never_listens, host):
    result = site.command("serve", "--host", host)
    assert result.status == 1
    assert "needs a token" in result.err and "GASLEDGER_TOKEN" in result.err


@pytest.mark.parametrize("token", ["", "short", "sixteen letters with spaces", "ü" * 20])
def test_a_weak_token_is_refused_and_not_repeated(site, never_listens, monkeypatch, token):
    monkeypatch.setenv("GASLEDGER_TOKEN", token)
    result = site.command("serve")
    assert result.status == 1 and "GASLEDGER_TOKEN: a token is at least 16" in result.err
    assert not token or token not in result.err


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_token_file_is_read_however_it_was_saved(tmp_path, monkeypatch, encoding):
    monkeypatch.setenv("GASLEDGER_TOKEN", "another-token-altogether")
    (tmp_path / "token").write_bytes(f"{TOKEN}\r\n".encode(encoding))
    assert load_token(tmp_path / "token") == TOKEN
    with pytest.raises(GasledgerError, match="absent: cannot be read"):
        load_token(tmp_path / "absent")


def test_a_port_in_use_is_named(site):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        result = site.command("serve", "--port", port)
    assert result.status == 1 and f"cannot listen on 127.0.0.1, port {port}" in result.err


def test_the_token_guards_pages_and_api_alike(busy_site):
    with client_of(busy_site, TOKEN) as client:
        for address in [*ADDRESSES, "/nowhere"]:
            refused = client.get(address)
            assert refused.status_code == 401 and "Basic" in refused.headers["www-authenticate"]
            assert "2025" not in refused.text
        for address in ADDRESSES:
            assert client.get(address, headers={"Authorization": f"Bearer {TOKEN}"}).status_code == 200, address
        assert client.get("/", auth=("anyone", TOKEN)).status_code == 200
        # Behind a proxy the server goes by another name.
        assert client.get("/", auth=("", TOKEN), headers={"Host": "gas.example"}).status_code == 200


def test_nothing_but_the_whole_token_will_do(site):
    wrong = [
        "",
        "Bearer",
        f"Bearer {TOKEN[:-1]}",
        f"Bearer {TOKEN}x",
        TOKEN,
        f"Basic {TOKEN}",
        b"Basic \xfc",
        b"Bearer \xfc",
    ]
    with client_of(site, TOKEN) as client:
        assert {client.get("/", headers={"Authorization": value}).status_code for value in wrong} == {401}
        assert client.get("/", auth=(TOKEN, "")).status_code == 401
        assert client.get("/", params={"token": TOKEN}).status_code == 401


def test_without_a_token_only_this_machines_names_are_answered(site):
    with client_of(site) as client:
        for host in ("localhost", "LOCALHOST:8000", "127.0.0.1:9", "[::1]:8000"):
            assert client.get("/", headers={"Host": host}).status_code == 200
        for host in ("gas.example", "localhost.example", "127.0.0.1.example:80", "localhost:80@gas.example", ""):
            assert {client.get(path, headers={"Host": host}).status_code for path in ("/", "/api/v1/events")} == {403}


@pytest.mark.slow
def test_the_real_server_keeps_the_token_out_of_its_log(site, tmp_path):
    (tmp_path / "token").write_text(TOKEN)
    with (
        serving(site, tmp_path / "log", "--token-file", tmp_path / "token") as address,
        httpx.Client(base_url=address, trust_env=False, timeout=60) as client,
    ):
        assert client.get("/api/v1/events", headers={"Authorization": f"Bearer {TOKEN}"}).status_code == 200
        assert client.get("/", params={"token": TOKEN}).status_code == 401
        assert client.get(f"/{TOKEN}").status_code == 401
    log = (tmp_path / "log").read_text()
    assert "GET /api/v1/events" in log and log.count(" 401") == 2
    assert "staple" not in log and "Traceback" not in log


@pytest.mark.slow
def test_every_address_works_on_a_database_that_refuses_to_be_written(any_site):
    any_site.station(STEADY).deliver("day.csv", steady_day())
    any_site.run()
    any_site.ok("close", "s", "2025-01-10")
    before = any_site.sql("SELECT hash FROM entries ORDER BY entry")
    with client_of(any_site) as client:
        for address in ADDRESSES:
            assert client.get(address).status_code == 200, address
            assert {client.request(method, address).status_code for method in ("POST", "PUT", "DELETE")} == {405}
    assert any_site.sql("SELECT hash FROM entries ORDER BY entry") == before

    with Workspace(any_site.root) as workspace:
        create_app(workspace)
        with pytest.raises(Exception, match=r"read-?only"), workspace.database.writing("s") as connection:
            connection.execute(text("DELETE FROM inbox_files"))


@pytest.mark.slow
def test_a_postgresql_role_that_may_only_select_is_enough(site, new_postgres_database):
    url = new_postgres_database()
    site.use_database(url)
    site.station(STEADY).deliver("day.csv", steady_day(hours=1))
    site.run()
    site.use_database(make_url(url).update_query_dict({"options": "-c role=pg_read_all_data"}).render_as_string(False))
    assert site.sql("SELECT current_user AS name") == [{"name": "pg_read_all_data"}]
    with client_of(site) as client:
        assert {client.get(address).status_code for address in ADDRESSES} == {200}
