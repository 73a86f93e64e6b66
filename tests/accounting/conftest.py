import shutil

import pytest

from gasledger.store.workspace import Workspace
from tests.accounting.days import closed_day
from tests.sites import SiteUnderTest, built
from tests.web.desk import copy_of


@pytest.fixture(scope="session")
def _empty_ledger(tmp_path_factory):
    root = SiteUnderTest(tmp_path_factory.mktemp("empty")).root
    with Workspace(root, database="sqlite:///ledger.sqlite"):
        return root / "ledger.sqlite"


@pytest.fixture
def site(site, _empty_ledger):
    """With its tables made, which would otherwise take a good part of each test."""
    shutil.copy(_empty_ledger, site.root)
    return site


@pytest.fixture(scope="session")
def _closed(tmp_path_factory):
    return built(closed_day, tmp_path_factory.mktemp("closed"))


@pytest.fixture
def closed(_closed, tmp_path):
    """A site with one closed day; a copy of its own for each test."""
    return copy_of(_closed, tmp_path / "closed")
