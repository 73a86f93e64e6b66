import pytest

from tests.sites import SiteUnderTest
from tests.web.stations import build_busy_site, client_of


@pytest.fixture(scope="session")
def busy_site(tmp_path_factory):
    """Shared between tests, which must leave it as it is."""
    with pytest.MonkeyPatch.context() as patch:
        # Set up before the fixture that clears these for each test.
        for name in ("GASLEDGER_DATABASE", "GASLEDGER_LAKE"):
            patch.delenv(name, raising=False)
        return build_busy_site(SiteUnderTest(tmp_path_factory.mktemp("busy") / "site"))


@pytest.fixture
def client(busy_site):
    with client_of(busy_site) as client:
        yield client
