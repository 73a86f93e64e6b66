import pytest

from tests.servers import Mosquitto


@pytest.fixture
def broker():
    with Mosquitto() as server:
        yield server
