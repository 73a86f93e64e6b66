"""Whatever goes wrong with a request, as JSON for the API and as a page elsewhere."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from http import HTTPStatus

from fastapi import Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import HTMLResponse, JSONResponse
from pydantic import BaseModel, Field
from starlette.exceptions import HTTPException

from gasledger.errors import GasledgerError
from gasledger.store.database import DatabaseError
from gasledger.web.rendering import render
from gasledger.web.server.links import API, Links
from gasledger.web.statement import NoResultsError

_PLAIN_MESSAGES = {404: "there is nothing at this address", 405: "the server is read-only, and answers GET alone"}


class Refusal(BaseModel):
    error: str = Field(description="What is wrong, and any remedy.")
    parameter: str | None = Field(description="The parameter at fault, if one is.")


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
    return HTMLResponse(render("pages/refusal.html", links=Links(), title=title, message=message), status, headers)


def answer_error(request: Request, error: Exception) -> Response:
    match error:
        case RequestValidationError():
            first = error.errors()[0]
            name, reason = str(first["loc"][1]), first["msg"].removeprefix("Value error, ")
            reason = "no such parameter" if first["type"] == "extra_forbidden" else reason[:1].lower() + reason[1:]
            return refuse(request, 422, f"{name}: {reason}", name)
        case ParameterError():
            return refuse(request, error.status, str(error), error.parameter)
        case HTTPException():
            message = _PLAIN_MESSAGES.get(error.status_code, error.detail)
            return refuse(request, error.status_code, message, headers=error.headers)
        case NoResultsError():
            return refuse(request, 404, str(error))
        case DatabaseError():
            return refuse(request, 503, str(error))
        case GasledgerError():
            return refuse(request, 409, str(error))
    return refuse(request, 500, "gasledger has failed; the server's log says where")
