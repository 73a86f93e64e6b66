import json
import tomllib

import jsonschema
import pytest

from gasledger.schemas import contracts
from gasledger.station.site.starter import STATION_TEMPLATE
from tests.support import ROOT, shared


def test_the_published_contracts_have_not_drifted_from_the_code():
    published = {path.name: path.read_text(encoding="utf-8") for path in (ROOT / "schemas").iterdir()}
    assert published == contracts(), "run `make schemas`"


def test_the_station_schema_accepts_real_station_files_and_refuses_a_wrong_key():
    schema = json.loads((ROOT / "schemas/station.schema.json").read_text(encoding="utf-8"))
    for text in (STATION_TEMPLATE, shared("acceptance/site/stations/north.toml").read_text()):
        jsonschema.validate(tomllib.loads(text), schema)
    with pytest.raises(jsonschema.ValidationError, match="timzone"):
        jsonschema.validate(tomllib.loads(STATION_TEMPLATE) | {"timzone": "UTC"}, schema)
