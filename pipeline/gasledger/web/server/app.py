"""The application: pages and API behind one guard, on a database connection that cannot write."""

from collections.abc import Awaitable, Callable
from typing import Any

from fastapi import Depends, FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from sqlalchemy import event
from starlette.exceptions import HTTPException

from gasledger.errors import GasledgerError
from gasledger.store.database import Database
from gasledger.store.workspace import Workspace
from gasledger.web.rendering import CONTENT_POLICY
from gasledger.web.server import api, pages
from gasledger.web.server.access import carries_token, names_this_machine
from gasledger.web.server.links import API
from gasledger.web.server.parameters import refuse_repeats
from gasledger.web.server.refusals import answer_error, refuse

_HEADERS = {
    "Content-Security-Policy": f"{CONTENT_POLICY}; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "no-store",
}


def create_app(workspace: Workspace, token: str | None = None) -> FastAPI:
    """The workspace is read-only from here on. Without a token, only requests addressed to loopback are answered."""
    _forbid_writing(workspace.database)
    # FastAPI's own documentation pages load scripts from the internet.
    app = FastAPI(openapi_url=None, dependencies=[Depends(refuse_repeats)])
    app.state.workspace = workspace
    app.include_router(api.router)
    app.include_router(pages.router)
    for kind in (GasledgerError, RequestValidationError, HTTPException, Exception):
        app.add_exception_handler(kind, answer_error)

    @app.middleware("http")
    async def guard(request: Request, answer: Callable[[Request], Awaitable[Response]]) -> Response:
        response = _turn_away(request, token) or await answer(request)
        response.headers.update(_HEADERS)
        return response

    return app


def _turn_away(request: Request, token: str | None) -> Response | None:
    if token is None:
        if names_this_machine(request.headers.get("host", "")):
            return None
        return refuse(request, 403, "without a token, the server answers only as localhost or a loopback address")
    if carries_token(request.headers.get("authorization", ""), token):
        return None
    message = "the token is missing or wrong; a browser gives it as the password, a program as `Authorization: Bearer`"
    response = refuse(request, 401, message, headers={"WWW-Authenticate": 'Basic realm="gasledger"'})
    if request.scope["path"].startswith(f"{API}/"):
        response.headers.append("WWW-Authenticate", 'Bearer realm="gasledger"')
    return response


def _forbid_writing(database: Database) -> None:
    """No route writes. This has the database itself refuse, should one ever try."""

    def on_connect(connection: Any, _record: Any) -> None:
        connection.execute("PRAGMA query_only = ON" if database.is_sqlite else "SET default_transaction_read_only = on")
        connection.commit()

    event.listen(database.engine, "connect", on_connect)
    database.engine.dispose()
