"""Whose a request is, and the pages as that person sees them."""

import hashlib
from dataclasses import dataclass
from typing import Any, Literal
from urllib.parse import quote, unquote

from fastapi import Request, Response
from fastapi.responses import HTMLResponse, RedirectResponse

from gasledger.web.access.users import Person, Role
from gasledger.web.rendering import render
from gasledger.web.server.links import Links

_SAID = "gasledger_said"
_LONGEST_SAYING = 300


@dataclass(frozen=True)
class Visit:
    """`secret` is the browser's cookie: that of a session or, before logging in and behind a proxy, just its own."""

    person: Person | None = None
    by: Literal["session", "proxy", "token", "shared token", "nothing"] = "nothing"
    has_users: bool = False
    secret: str = ""
    address: str = ""

    @property
    def name(self) -> str | None:
        return self.person.name if self.person else None

    def may(self, role: Role) -> bool:
        return self.person is not None and self.person.may(role)

    @property
    def form_token(self) -> str:
        """What a page elsewhere cannot know."""
        return hashlib.sha256(f"form {self.secret}".encode()).hexdigest()


def visit_of(request: Request) -> Visit:
    return getattr(request.state, "visit", Visit())


def page_context(request: Request, as_of: str | None = None) -> dict[str, Any]:
    said = unquote(request.cookies.get(_SAID, "")) if request.method == "GET" else ""
    return {"links": Links(as_of), "visit": visit_of(request), "said": said, "path": request.scope["path"]}


def show(
    request: Request, template: str, as_of: str | None = None, http_status: int = 200, /, **context: Any
) -> Response:
    context = page_context(request, as_of) | context
    response = HTMLResponse(render(f"pages/{template}.html", **context), http_status)
    if context["said"]:
        response.delete_cookie(_SAID)
    return response


def go_to(address: str, saying: str = "") -> Response:
    """After an action, so that loading the page again does not repeat it. The next page says what was done."""
    response = RedirectResponse(address, 303)
    if saying:
        response.set_cookie(_SAID, quote(saying[:_LONGEST_SAYING], safe=""), max_age=60, httponly=True)
    return response
