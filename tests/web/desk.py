"""A site at which there is work to do, and people to do it."""

import re
import shutil
from contextlib import contextmanager
from unittest import mock

from argon2 import PasswordHasher
from fastapi.testclient import TestClient

from gasledger.store.workspace import Workspace
from gasledger.web.access import tokens, users
from gasledger.web.server.app import create_app
from tests.accounting.days import DAY, NEXT_DAY, STATION, day_table
from tests.sites import SiteUnderTest
from tests.web.markup import parse

PASSWORD = "four wörds make one"
ROLES = users.ROLES


def doubtful_day(day=DAY, **values):
    """Its pressure is bad from the second hour on, so that estimates leave it too uncertain to close."""
    return day_table(day, pressure=lambda row: 5000 if row < 12 else "Bad", **values)


def add_users(site):
    """One of each role, under that role's name. Their hashes are cheap ones, which keeps logging in quick."""
    with Workspace(site.root) as workspace, mock.patch.object(users, "_hasher", lambda: PasswordHasher(1, 8, 1)):
        for role in ROLES:
            users.add_user(workspace.database, role, role, PASSWORD)
    return site


def build_desk_site(site):
    """`good` has two sound days. `big` and `small` have a doubtful one, `big` with twice the gas. `gap` lacks hours."""
    for station in ("good", "big", "small", "gap"):
        site.station(STATION, station)
    site.deliver("a.csv", day_table(), "good")
    site.deliver("b.csv", day_table(NEXT_DAY), "good")
    site.deliver("a.csv", doubtful_day(flow=2000), "big")
    site.deliver("a.csv", doubtful_day(), "small")
    site.deliver("a.csv", day_table(hours=10), "gap")
    site.run()
    return add_users(site)


def copy_of(site, root):
    """Without the inbox, whose copies would look unread."""
    return SiteUnderTest(shutil.copytree(site.root, root, ignore=shutil.ignore_patterns("inbox")))


def configure(site, text):
    with (site.root / "gasledger.toml").open("a", encoding="utf-8") as file:
        file.write(text)


def item_of(site, station):
    [item] = site.rows("review", "list", "--station", station)
    return item


class Browser(TestClient):
    """Submits forms as a browser does: with the hidden fields of the page that it was given."""

    def page(self, address, status=200):
        response = self.get(address)
        assert response.status_code == status, response.text[-2000:]
        return parse(response.text)

    def form_token(self):
        return re.search(r'name="form_token" value="(\w+)"', self.get("/account").text)[1]

    def log_in(self, name, password=PASSWORD, **fields):
        return self.submit(self.page("/login").one("form"), name=name, password=password, **fields)

    def submit(self, form, **fields):
        given = {}
        for field in form.all("input"):
            if "name" in field.attributes and (
                field.attributes.get("type") != "checkbox" or "checked" in field.attributes
            ):
                given.setdefault(field.attributes["name"], []).append(field.attributes.get("value", ""))
        for choice in form.all("select"):
            options = choice.all("option")
            chosen = next((option for option in options if "selected" in option.attributes), options[0])
            given[choice.attributes["name"]] = chosen.attributes.get("value", chosen.text)
        action = form.attributes["action"]
        return self.post(self._last.split("?")[0] + action if action[0] == "?" else action, data=given | fields)

    def request(self, *arguments, **options):
        response = super().request(*arguments, **options)
        self._last = str(response.url)
        return response


class Desk:
    """One server, and any number of people at it."""

    def __init__(self, site, app):
        self.site, self.app = site, app

    def browser(self, name=None, **options):
        browser = Browser(self.app, "http://localhost", **options)
        if name:
            assert browser.log_in(name, next="/account").status_code == 200
        return browser

    def program(self, name, role=None):
        token = tokens.make_token(self.app.state.writable.database, name, "a test", role)
        return TestClient(self.app, "http://localhost/api/v1", headers={"Authorization": f"Bearer {token}"})


@contextmanager
def desk_at(site, token=None):
    with Workspace(site.root) as workspace, TestClient(app := create_app(workspace, token)):
        yield Desk(site, app)


def said(response):
    """What a page tells of the action that led to it."""
    page = parse(response.text)
    return " ".join(element.text for role in ("status", "alert") for element in page.all(role=role))
