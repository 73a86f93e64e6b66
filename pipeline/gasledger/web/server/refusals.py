"""Whatever goes wrong with a request, as JSON for the API and as a page elsewhere."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from http import HTTPStatus
from typing import Any

from fastapi import Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse
from pydantic import BaseModel, Field
from starlette.exceptions import HTTPException

from gasledger.accounting.corrections.edits import UnworkableEdit
from gasledger.errors import GasledgerError
from gasledger.store.database import DatabaseError
from gasledger.web.server.links import API, is_own_address
from gasledger.web.server.visits import show
from gasledger.web.statement import NoResultsError

_PLAIN_MESSAGES = {404: "there is nothing at this address", 405: "this address does not take that method"}


class Refusal(BaseModel):
    error: str = Field(description="What is wrong, and any remedy.")
    parameter: str | None = Field(description="The parameter at fault, if one is.")


REFUSALS: dict[int | str, dict[str, Any]] = {
    "4XX": {"model": Refusal, "description": "The request is refused."},
    503: {"model": Refusal, "description": "The database cannot be used at present."},
}


class ParameterError(GasledgerError):
    def __init__(self, parameter: str, message: str, status: int = 422) -> None:
        super().__init__(message if message.startswith(f"{parameter}:") else f"{parameter}: {message}")
        self.parameter, self.status = parameter, status


@contextmanager
def blaming(parameter: str, sign: str = "", status: int = 422) -> Iterator[None]:
    """Lay a refusal whose message holds `sign` at a parameter's door."""
    try:
        yield
    except GasledgerError as error:
        if isinstance(error, DatabaseError | ParameterError | NoResultsError) or sign not in str(error):
            raise
        raise ParameterError(parameter, str(error), status) from None


def refuse(
    request: Request, status: int, message: str, parameter: str | None = None, headers: Mapping[str, str] | None = None
) -> Response:
    if request.scope["path"].startswith(f"{API}/"):
        return JSONResponse(Refusal(error=message, parameter=parameter).model_dump(), status, headers)
    title = "That request cannot be answered" if parameter and status != 404 else HTTPStatus(status).phrase.capitalize()
    if request.method == "POST" and status in (409, 422):
        title = "That could not be done"
    came_from = re.sub(r"^\w+://[^/]*", "", request.headers.get("referer", "")) if request.method == "POST" else ""
    back = came_from if is_own_address(came_from) else None
    response = show(request, "refusal", None, status, title=title, message=message, back=back)
    response.headers.update(headers or {})
    return response


def status_of(error: GasledgerError) -> int:
    match error:
        case ParameterError():
            return error.status
        case UnworkableEdit():
            return 422
        case NoResultsError():
            return 404
        case DatabaseError():
            return 503
    return 409


def answer_error(request: Request, error: Exception) -> Response:
    match error:
        case RequestValidationError():
            first = error.errors()[0]
            name, reason = (
                str(first["loc"][1] if first["loc"][1:] else first["loc"][0]),
                first["msg"].removeprefix("Value error, "),
            )
            reason = "no such parameter" if first["type"] == "extra_forbidden" else reason[:1].lower() + reason[1:]
            if first["type"] in ("json_invalid", "model_attributes_type") or name == "body":
                name, reason = "body", "send a JSON object, with Content-Type: application/json"
            elif first["type"] == "missing" and first["loc"][0] == "form":
                reason = "fill it in, or tick at least one"
            return refuse(request, 422, f"{name}: {reason}", name)
        case ParameterError():
            return refuse(request, error.status, str(error), error.parameter)
        case HTTPException():
            message = _PLAIN_MESSAGES.get(error.status_code, error.detail)
            return refuse(request, error.status_code, message, headers=error.headers)
        case GasledgerError():
            return refuse(request, status_of(error), str(error))
    return refuse(request, 500, "gasledger has failed; the server's log says where")
