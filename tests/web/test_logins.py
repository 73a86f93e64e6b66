"""Who gets in, for how long, and what each of them may do."""

import re

import pytest
from fastapi.routing import APIRoute

from gasledger.core.instants import DAY as A_DAY
from gasledger.core.instants import HOUR
from gasledger.station.calendar import now
from gasledger.web.access import sessions, tokens
from tests.accounting.days import DAY
from tests.web.desk import PASSWORD, ROLES, configure, desk_at, item_of, said
from tests.web.stations import TOKEN, client_of

# The least role of each route that changes anything. A new route fails the tests until it is listed.
CHANGES = {
    "/logout": "viewer",
    "/account/password": "viewer",
    "/account/tokens": "viewer",
    "/account/tokens/{token_id}/revoke": "viewer",
    "/upload": "analyst",
    "/review": "analyst",
    "/review/{item_id}": "analyst",
    "/review/{item_id}/accept": "analyst",
    "/months/{period}/close": "analyst",
    "/stations/{station}/{period}/closing": "analyst",
    "/stations/{station}/{period}/readings": "analyst",
    "/stations/{station}/{period}/run": "analyst",
    "/stations/{station}/{period}/edits/{number}/withdraw": "analyst",
    "/adjustments": "approver",
    "/api/v1/uploads": "analyst",
    "/api/v1/review/{item}/accept": "analyst",
    "/api/v1/stations/{station}/edits": "analyst",
    "/api/v1/stations/{station}/edits/preview": "analyst",
    "/api/v1/edits/{edit}/withdraw": "analyst",
    "/api/v1/stations/{station}/run": "analyst",
    "/api/v1/stations/{station}/{period}/close": "analyst",
    "/api/v1/periods/{period}/close": "analyst",
    "/api/v1/adjustments/{adjustment}/{verdict}": "approver",
}
PROXY_SECRET = "known-to-the-proxy-alone"


def routes(desk, method):
    """Each route's pattern, with an address that fits it."""
    item = item_of(desk.site, "big")["id"]
    values = {"station": "gap", "period": DAY, "time": f"{DAY}T07:00", "item": item, "item_id": item, "number": 1}
    values |= {"token_id": "0", "edit": "gap:1", "adjustment": f"gap:{DAY}:1", "verdict": "approve"}
    found = [route for route in desk.app.routes if isinstance(route, APIRoute) and method in route.methods]
    return {route.path: route.path.format(**values) for route in found if route.path != "/login"}


def later(monkeypatch, microseconds):
    for module in (sessions, tokens):
        monkeypatch.setattr(module, "now", lambda: now() + round(microseconds))


def is_in(browser):
    return browser.get("/account", follow_redirects=False).status_code == 200


def ledger(site):
    return site.sql("SELECT hash FROM entries")


@pytest.mark.parametrize("role", [ROLES[0], *(pytest.param(role, marks=pytest.mark.slow) for role in ROLES[1:])])
def test_every_route_refuses_those_who_lack_its_role(desk, role):
    assert {method for route in desk.app.routes for method in route.methods} == {"GET", "POST"}
    addresses, before = routes(desk, "POST"), ledger(desk.site)
    assert addresses.keys() == CHANGES.keys()
    browser, program = desk.browser(role), desk.program(role)
    form = {"form_token": browser.form_token()}
    for path, address in sorted(addresses.items(), key=lambda pair: pair[0] == "/logout"):
        if path.startswith("/api"):
            # Nothing in the API is done on the strength of a cookie.
            assert browser.post(address, json={}).status_code == 403, path
            response = program.post(f"http://localhost{address}", json={"unknown": 1})
        else:
            assert program.post(f"http://localhost{address}", data=form).status_code == 403, path
            assert browser.post(address, data={"form_token": "0" * 64}).status_code == 403, path
            assert browser.post(address, data=form, headers={"Sec-Fetch-Site": "same-site"}).status_code == 403
            assert browser.post(address, data=form, headers={"Origin": "http://localhost:9"}).status_code == 403
            response = browser.post(address, data=form)
        is_allowed = ROLES.index(role) >= ROLES.index(CHANGES[path])
        assert (response.status_code != 403) == is_allowed and response.status_code < 500, (role, path)
        assert is_allowed or f"needs the role {CHANGES[path]}" in response.text
    assert ledger(desk.site) == before


def test_nobody_sees_or_does_anything_without_logging_in(desk):
    browser = desk.browser(follow_redirects=False)
    for path, address in routes(desk, "GET").items():
        response = browser.get(address)
        assert response.status_code == (401 if path.startswith("/api/") else 303), path
    browser.cookies.clear()
    assert {browser.post(address).status_code for address in routes(desk, "POST").values()} == {401}
    assert not browser.cookies


@pytest.mark.slow
def test_a_viewer_can_open_every_page_and_is_offered_no_action(desk):
    browser = desk.browser("viewer")
    desk.site.ok("close", "gap", DAY, "--force", "--reason", "late")
    for path, address in routes(desk, "GET").items():
        asked = (
            {"channel": "flow", "from": DAY, "to": f"{DAY}T08:00"}
            if path.endswith("}/readings") and "api" in path
            else {}
        )
        response = browser.get(address, params=asked)
        assert response.status_code == 200, path
        if response.headers["content-type"].startswith("text/html") and path != "/account":
            assert 'name="reason"' not in response.text and 'id="edit"' not in response.text, path


def test_without_users_nothing_can_be_changed_and_the_first_user_closes_the_door(site):
    site.station()
    with client_of(site) as client:
        assert {client.post(re.sub("{.*?}", "x", path)).status_code for path in (*CHANGES, "/login")} == {405}
        assert "read-only" in client.get("/months").text
        site.ok("users", "add", "Night.Shift", "--role", "viewer", "--no-password")
        assert client.get("/api/v1/events").status_code == 401
        site.ok("users", "disable", "night.shift")
        assert client.get("/api/v1/events").status_code == 401


def test_the_shared_token_goes_on_reading_beside_users(desk_site):
    with desk_at(desk_site, TOKEN) as desk:
        program = desk.browser(headers={"Authorization": f"Bearer {TOKEN}"})
        assert program.get("/api/v1/billing/feed").status_code == 200
        assert program.post(f"/api/v1/stations/good/{DAY}/close", json={}).status_code == 403
        assert program.log_in("analyst").status_code == 200 and is_in(program)


def test_only_hashes_of_secrets_are_stored_and_the_cookie_is_renewed_on_logging_in(desk):
    browser = desk.browser()
    browser.get("/login")
    [before] = browser.cookies.values()
    assert "wrong" in said(browser.log_in("analyst", PASSWORD + "x"))
    response = browser.log_in(" Analyst", "four wo\N{COMBINING DIAERESIS}rds make one", next="//elsewhere.example")
    [cookie] = browser.cookies.values()
    assert response.url.path.startswith("/months/") and cookie != before
    assert re.search("HttpOnly.*SameSite=lax", response.history[0].headers["set-cookie"])
    token = desk.program("analyst").headers["authorization"].rpartition(" ")[2]
    stored = str([desk.site.sql(f"SELECT * FROM {table}") for table in ("users", "sessions", "api_tokens")])
    assert "$argon2id$" in stored and not any(secret in stored for secret in (PASSWORD, cookie, token[-20:]))

    kept = desk.browser(cookies=dict(browser.cookies))
    assert is_in(kept)
    browser.post("/logout", data={"form_token": browser.form_token()})
    assert not is_in(kept)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["analyst", "nobody\0"])
def test_five_wrong_passwords_stop_a_name_for_a_quarter_of_an_hour(desk, monkeypatch, name):
    browser = desk.browser()
    assert [browser.log_in(name, "wrong").status_code for _ in range(6)] == [403] * 5 + [429]
    assert "try again in 15 min" in said(browser.log_in(name))
    assert is_in(desk.browser("viewer"))
    later(monkeypatch, HOUR / 4)
    assert browser.log_in(name).status_code == (200 if name == "analyst" else 403)


@pytest.mark.slow
def test_an_address_that_tries_many_names_is_stopped_too(desk, monkeypatch):
    monkeypatch.setattr(sessions, "ATTEMPTS_PER_ADDRESS", 2)
    browser = desk.browser()
    assert [browser.log_in(name).status_code for name in ("a", "b", "analyst")] == [403, 403, 429]
    assert is_in(desk.browser("analyst", client=("192.0.2.7", 1)))


def test_a_session_ends_when_idle_and_in_any_case_after_twelve_hours(desk, monkeypatch):
    busy, idle = desk.browser("analyst"), desk.browser("analyst")
    form = idle.page(f"/stations/good/{DAY}/closing").one(id="closing").one("form")
    for hours in (1.9, 3.8, 5.7, 7.6, 9.5, 11.4):
        later(monkeypatch, hours * HOUR)
        assert is_in(busy)
    assert "nothing was done" in said(idle.submit(form)) and desk.site.rows("closings") == []
    later(monkeypatch, 12 * HOUR)
    assert not is_in(busy)


@pytest.mark.slow
def test_changes_to_a_user_hold_at_once(desk, tmp_path):
    browser, program = desk.browser("approver"), desk.program("approver")
    close = f"/stations/good/{DAY}/close"
    desk.site.ok("users", "role", "approver", "viewer")
    assert program.post(close, json={}).status_code == 403 and "Upload" not in browser.page("/review").text
    desk.site.ok("users", "disable", "approver")
    assert program.get("/events").status_code == 401 and not is_in(browser)
    assert browser.log_in("approver").status_code == 403
    desk.site.ok("users", "enable", "approver")
    browser = desk.browser("approver")

    other, form = desk.browser("approver"), browser.page("/account").one(id="password").one("form")
    assert "present password is wrong" in said(browser.submit(form, old="?", new="x", again="x"))
    assert "from 12" in said(browser.submit(form, old=PASSWORD, new="short", again="short"))
    assert "is changed" in said(browser.submit(form, old=PASSWORD, new=TOKEN, again=TOKEN))
    assert not is_in(other) and browser.log_in("approver", TOKEN).status_code == 200

    (tmp_path / "password").write_bytes(f"{PASSWORD}\r\n".encode("utf-16"))
    desk.site.ok("users", "password", "approver", "--password-file", tmp_path / "password")
    assert not is_in(browser) and is_in(desk.browser("approver"))
    assert "$argon2id$v=19$m=65536," in str(desk.site.sql("SELECT * FROM users WHERE name = 'approver'"))
    assert "already" in desk.site.command("users", "add", "VIEWER", "--role", "analyst", "--no-password").err
    assert "did you mean 'viewer'" in desk.site.command("users", "disable", "vewer").err


def test_a_token_has_its_own_role_and_end_and_only_its_owner_revokes_it(desk, monkeypatch):
    browser = desk.browser("analyst")
    form = browser.page("/account").one(id="tokens").one("form")
    assert "no more than its user" in said(browser.submit(form, label="feed", role="approver"))
    token = re.search(r"gasledger_\S+", said(browser.submit(form, label="feed", days="30")))[0]
    program = desk.browser(headers={"Authorization": f"Bearer {token}"})
    assert program.get("/api/v1/events").status_code == 200 and token not in browser.get("/account").text
    assert program.post(f"/api/v1/stations/good/{DAY}/close", json={}).status_code == 403
    with monkeypatch.context() as patched:
        later(patched, 30 * A_DAY)
        assert program.get("/api/v1/events").status_code == 401

    [listed], other = desk.site.rows("users", "tokens"), desk.browser("approver")
    revoke = f"/account/tokens/{listed['id']}/revoke"
    assert other.post(revoke, data={"form_token": other.form_token()}).status_code == 409
    assert program.get("/api/v1/events").status_code == 200
    browser.post(revoke, data={"form_token": browser.form_token()})
    assert program.get("/api/v1/events").status_code == 401


def test_a_proxy_is_believed_only_from_its_address_and_with_its_secret(desk_site, monkeypatch):
    configure(desk_site, '[web]\nurl = "https://gas.example"\n[web.proxy]\naddresses = ["192.0.2.0/28"]\n')
    assert "needs a secret" in desk_site.command("serve", "--port", "0").err
    monkeypatch.setenv("GASLEDGER_PROXY_SECRET", PROXY_SECRET)
    with desk_at(desk_site) as desk:

        def through(address="192.0.2.1", secret=PROXY_SECRET, name="Analyst"):
            browser = desk.browser(client=(address, 1), headers={"X-Forwarded-User": name, "X-Proxy-Secret": secret})
            browser.base_url = "https://gas.example"
            return browser

        assert not is_in(through("192.0.2.16")) and not is_in(through(secret=""))
        assert "'stranger' is no user" in said(through(name="stranger").get("/"))
        browser = through()
        assert "Secure" in browser.get("/account").headers["set-cookie"]
        assert browser.post(f"/stations/good/{DAY}/closing").status_code == 403
        browser.submit(browser.page(f"/stations/good/{DAY}/closing").one(id="closing").one("form"))
    assert [row["author"] for row in desk_site.rows("closings")] == ["analyst"]
