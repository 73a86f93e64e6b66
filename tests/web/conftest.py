import shutil

import pytest
from playwright.sync_api import sync_playwright

from tests.sites import built
from tests.support import unavailable
from tests.web.desk import build_desk_site, copy_of, desk_at
from tests.web.stations import build_busy_site, client_of

QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]


@pytest.fixture(scope="module")
def browser():
    program = shutil.which("chromium") or shutil.which("chromium-browser") or unavailable("Chromium is not installed")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=QUIET)


@pytest.fixture(scope="session")
def busy_site(tmp_path_factory):
    """Shared between tests, which must leave it as it is."""
    return built(build_busy_site, tmp_path_factory.mktemp("busy"))


@pytest.fixture(scope="session")
def _desk_site(tmp_path_factory):
    return built(build_desk_site, tmp_path_factory.mktemp("desk"))


@pytest.fixture
def desk_site(_desk_site, tmp_path):
    """A copy of its own for each test."""
    return copy_of(_desk_site, tmp_path / "desk")


@pytest.fixture
def desk(desk_site):
    with desk_at(desk_site) as desk:
        yield desk


@pytest.fixture
def client(busy_site):
    with client_of(busy_site) as client:
        yield client
