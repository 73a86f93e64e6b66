"""The API's answers, and their models for the OpenAPI document. Their fields are the columns of the queries."""

from collections.abc import Mapping, Sequence
from datetime import date, datetime
from typing import Any

from fastapi import Response
from pydantic import BaseModel, Field, create_model

from gasledger.accounting.formats import json_text
from gasledger.accounting.results.contract_units import CONTRACT_NUMBERS, CONTRACT_TEXTS
from gasledger.metering.results.columns import CONDITION_COLUMNS, Quality

_NUMBER_ENDINGS = ("_m3", "_kg", "_mj", "_kwh", "_pct", "_kpa", "_degc", "_uncertainty")


def exactly(answer: Mapping[str, Any], status: int = 200) -> Response:
    # FastAPI's own encoder would turn decimals into floats or texts.
    return Response(json_text(answer), status, media_type="application/json")


def row_model(name: str, columns: Sequence[str], /, **types: Any) -> type[BaseModel]:
    """`types` are for the columns whose type does not follow from their name."""
    fields: dict[str, Any] = {column: (types.get(column) or _type_of(column), ...) for column in columns}
    return create_model(name, **fields)


def list_model(row: Any, **others: Any) -> type[BaseModel]:
    """For an answer that comes whole."""
    fields: dict[str, Any] = {name: (kind, ...) for name, kind in {"items": list[row], **others}.items()}
    return create_model(f"{row.__name__}List", **fields)


def page_model(row: Any) -> type[BaseModel]:
    return create_model(
        f"{row.__name__}Page",
        items=(list[row], ...),
        next_cursor=(str | None, Field(description="Give it as `cursor` to go on from here.")),
        more=(bool, Field(description="Whether more items are waiting.")),
    )


def _type_of(column: str) -> Any:
    if column in CONTRACT_TEXTS:
        return str | None
    if column.endswith(_NUMBER_ENDINGS) or column in (*CONDITION_COLUMNS, *CONTRACT_NUMBERS):
        return float | None
    if column.endswith("_day"):
        return date
    if column in ("start", "end") or column.endswith("_at"):
        return datetime
    return Quality if column == "quality" else str
