"""Writes the published contracts from the code: `python -m gasledger.schemas FOLDER`."""

import json
import sys
from functools import reduce
from operator import or_
from pathlib import Path
from typing import Annotated, Any

import pyarrow as pa
from pydantic import Field, create_model
from sqlalchemy import make_url
from sqlalchemy.schema import CreateIndex, CreateTable

from gasledger.accounting.billing.feed_schema import feed_schema
from gasledger.drivers.devices.protocols import PROTOCOLS
from gasledger.intake.messages import message_schema
from gasledger.station.site.folder import SiteFile
from gasledger.station.station import StationFile
from gasledger.store.lake import published
from gasledger.store.lake.parquet import arrow_schema
from gasledger.store.lake.segments import readings_schema
from gasledger.store.ledger import views
from gasledger.store.tables.base import metadata
from gasledger.web.server.api import openapi_document


def contracts() -> dict[str, str]:
    """The text of each file, by its name."""
    documents = {
        "station.schema.json": StationFile.model_json_schema(),
        "site.schema.json": _site_schema(),
        "mqtt-message.schema.json": message_schema(),
        "billing-feed.schema.json": feed_schema(),
        "openapi.json": openapi_document(),
        "parquet-readings.json": _fields(readings_schema(["<channel>"])),
        **{f"parquet-{name}.json": _fields(arrow_schema(own)) for name, own in published.FIELDS.items()},
    }
    texts = {name: json.dumps(document, indent=1, ensure_ascii=False) + "\n" for name, document in documents.items()}
    return texts | {f"{dialect}.sql": _ddl(dialect) for dialect in ("sqlite", "postgresql")}


def _site_schema() -> dict[str, Any]:
    """With each protocol's own keys in place of those that all devices share."""
    either = reduce(or_, (reader.settings for reader in PROTOCOLS.values()))
    devices = tuple[Annotated[either, Field(discriminator="type")], ...], ()  # type: ignore[valid-type]
    return create_model("SiteFile", __base__=SiteFile, __doc__=SiteFile.__doc__, devices=devices).model_json_schema()


def _fields(schema: pa.Schema) -> Any:
    return {field.name: str(field.type) for field in schema}


def _ddl(dialect_name: str) -> str:
    dialect = make_url(f"{dialect_name}://").get_dialect()()
    statements = []
    for table in metadata.sorted_tables:
        indexes = sorted(table.indexes, key=lambda index: str(index.name))
        statements.append(str(CreateTable(table).compile(dialect=dialect)))
        statements += [str(CreateIndex(index).compile(dialect=dialect)) for index in indexes]
    statements += views.create_statements(dialect_name)
    text = "".join(f"\n{statement.strip()};\n" for statement in statements)
    return "-- For reference: gasledger creates and upgrades its database by itself.\n" + text.replace(" \n", "\n")


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    folder.mkdir(exist_ok=True)
    for name, text in contracts().items():
        (folder / name).write_text(text, encoding="utf-8")
