"""What a route needs to change anything: a user of the right role, and a request that is truly theirs.

Only an `Actor` has a workspace that can write, so a route that forgets to ask for one cannot.
"""

import hmac
import re
from collections.abc import AsyncIterator, Awaitable, Callable
from dataclasses import dataclass
from typing import Annotated, Any, TypeVar, get_origin
from urllib.parse import urlsplit

from fastapi import Depends, Request
from fastapi.exceptions import RequestValidationError
from pydantic import AfterValidator, BaseModel, Field, ValidationError
from starlette.datastructures import FormData
from starlette.exceptions import HTTPException

from gasledger.errors import GasledgerError
from gasledger.store.workspace import Workspace
from gasledger.web.access.users import Role
from gasledger.web.server.links import API
from gasledger.web.server.visits import visit_of

Model = TypeVar("Model", bound=BaseModel)
_MOST_FIELDS, _MOST_FILES = 20_000, 100


def _typable(text: str) -> str:
    if re.search(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff]", text):
        raise GasledgerError("it holds a control character")
    return text.strip()


Text = Annotated[str, Field(max_length=2000), AfterValidator(_typable)]


def _given(text: str) -> str:
    if not text:
        raise GasledgerError("it must not be empty")
    return text


Required = Annotated[Text, AfterValidator(_given)]


@dataclass(frozen=True)
class Actor:
    name: str
    site: Workspace


def require(request: Request, role: Role) -> Actor:
    visit = visit_of(request)
    if visit.person is None or visit.person.name is None:
        raise HTTPException(403, "that needs a named user; without logging in you can only read")
    if not visit.may(role):
        raise HTTPException(403, f"that needs the role {role}, and yours is {visit.person.role}")
    # A browser adds a cookie or a proxy's login to any request, but never a token.
    if request.scope["path"].startswith(f"{API}/") != (visit.by == "token"):
        raise HTTPException(403, "changes are made in the pages after logging in, or through the API with a token")
    return Actor(visit.person.name, request.app.state.writable)


async def posted_form(request: Request) -> AsyncIterator[FormData]:
    """The form of one of our own pages."""
    if not _is_from_here(request):
        raise HTTPException(403, "the form came from another site's page, so nothing was done")
    async with request.form(max_files=_MOST_FILES, max_fields=_MOST_FIELDS) as form:
        if not hmac.compare_digest(str(form.get("form_token")).encode(), visit_of(request).form_token.encode()):
            raise HTTPException(403, "the form is from an earlier login, so nothing was done; load its page again")
        yield form


def _is_from_here(request: Request) -> bool:
    if relation := request.headers.get("sec-fetch-site"):
        return relation in ("same-origin", "none")
    # Browsers leave that header out over plain HTTP. A proxy may have changed the host, and `url` then names it.
    origin, url = request.headers.get("origin"), request.app.state.workspace.folder.settings.web.url
    hosts = request.headers.get("host"), request.headers.get("x-forwarded-host"), url and urlsplit(url).netloc
    return origin is None or origin.partition("://")[2] in filter(None, hosts)


Form = Annotated[FormData, Depends(posted_form)]


def acting(role: Role) -> Any:
    def actor(request: Request) -> Actor:
        return require(request, role)

    return Depends(actor)


User = Annotated[Actor, acting("viewer")]
Analyst = Annotated[Actor, acting("analyst")]
Approver = Annotated[Actor, acting("approver")]


def filled_in(model: type[Model]) -> Any:
    """A dependency that gives a form as a model. A field that was left empty is one that was left out."""

    async def read(form: Form) -> Model:
        values: dict[str, Any] = {}
        for name, field in model.model_fields.items():
            given = [value for value in form.getlist(field.alias or name) if value != ""]
            if given:
                values[field.alias or name] = given if get_origin(field.annotation) is list else given[-1]
        try:
            return model.model_validate(values)
        except ValidationError as error:
            raise RequestValidationError([{**e, "loc": ("form", *e["loc"])} for e in error.errors()]) from None

    reader: Callable[[FormData], Awaitable[Model]] = read
    return Depends(reader)
