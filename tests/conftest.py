import os
import shutil
import uuid

import pytest
import sqlalchemy

from tests.sites import SiteUnderTest
from tests.support import shared, unavailable

POSTGRES = os.environ.get("GASLEDGER_TEST_POSTGRES", "postgresql://127.0.0.1/postgres?connect_timeout=5")


@pytest.fixture(autouse=True)
def _no_settings_from_outside(monkeypatch):
    """A developer's own GASLEDGER_DATABASE must never be what a test writes to."""
    for name in [name for name in os.environ if name.startswith("GASLEDGER_") and "_TEST_" not in name]:
        monkeypatch.delenv(name)


@pytest.fixture
def new_postgres_database():
    """A function that creates an empty database and returns its URL."""
    url = sqlalchemy.make_url(POSTGRES)
    engine = sqlalchemy.create_engine(url.set(drivername="postgresql+psycopg"), isolation_level="AUTOCOMMIT")
    try:
        server = engine.connect()
    except sqlalchemy.exc.OperationalError:
        unavailable(f"no PostgreSQL answers at {url} (set GASLEDGER_TEST_POSTGRES)")
    names = []

    def create():
        names.append(f"gasledger_test_{uuid.uuid4().hex}")
        server.exec_driver_sql(f"CREATE DATABASE {names[-1]}")
        return url.set(database=names[-1]).render_as_string(hide_password=False)

    yield create
    for name in names:
        server.exec_driver_sql(f"DROP DATABASE {name} WITH (FORCE)")
    server.close()
    engine.dispose()


@pytest.fixture
def site(tmp_path):
    """An empty site on SQLite."""
    return SiteUnderTest(tmp_path / "site")


@pytest.fixture(params=["sqlite", "postgresql"])
def any_site(request, site):
    """An empty site, once on each database."""
    if request.param == "postgresql":
        site.use_database(request.getfixturevalue("new_postgres_database")())
    return site


@pytest.fixture
def acceptance_site(any_site):
    """The acceptance site, not yet run, once on each database."""
    source = shared("acceptance/site")
    for path in filter(lambda path: path.is_file(), source.rglob("*")):
        target = any_site.root / path.relative_to(source)
        target.parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(path, target)
    return any_site
