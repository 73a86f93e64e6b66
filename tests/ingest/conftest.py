import pytest

from gasledger.ingest.formats import text
from tests.ingest.support import Reader


@pytest.fixture(params=[None, 64], ids=["whole", "in blocks"])
def read(request, tmp_path, monkeypatch):
    """Each test runs again with blocks of a line or two, because no result may depend on where a block ends."""
    if request.param:
        monkeypatch.setattr(text, "BLOCK_BYTES", request.param)
    return Reader(tmp_path)


@pytest.fixture
def read_once(tmp_path):
    return Reader(tmp_path)
