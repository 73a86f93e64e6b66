"""The application: pages and API behind one guard. Routes that only read get a connection that cannot write."""

import copy
import functools
import logging
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager
from typing import Any

from fastapi import APIRouter, Depends, FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from sqlalchemy import event
from starlette.concurrency import run_in_threadpool
from starlette.exceptions import HTTPException

from gasledger.errors import GasledgerError
from gasledger.store.database import Database, DatabaseError
from gasledger.store.workspace import Workspace
from gasledger.web.rendering import CONTENT_POLICY
from gasledger.web.server import api, pages
from gasledger.web.server.desk import adjustments, login, month, review, uploads
from gasledger.web.server.guard import Guard
from gasledger.web.server.parameters import refuse_repeats
from gasledger.web.server.refusals import answer_error, refuse

_HEADERS = {
    "Content-Security-Policy": f"{CONTENT_POLICY}; script-src 'self'; connect-src 'self'; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    # With none at all, a browser would not say where our own forms come from.
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-store",
}


def create_app(workspace: Workspace, token: str | None = None) -> FastAPI:
    """The workspace is read-only from here on. Without users or a token, only requests to loopback are answered."""
    writable = copy.copy(workspace)
    writable.database = Database(workspace.database.url.render_as_string(hide_password=False), workspace.folder.root)
    _forbid_writing(workspace.database)
    guard = Guard(writable, token)

    @asynccontextmanager
    async def lifespan(_: FastAPI) -> AsyncIterator[None]:
        with writable:
            yield

    # FastAPI's own documentation pages load scripts from the internet.
    app = FastAPI(openapi_url=None, lifespan=lifespan)
    app.state.workspace, app.state.writable = workspace, writable
    app.router.routes.extend(_router().routes)
    for kind in (GasledgerError, RequestValidationError, HTTPException, Exception):
        app.add_exception_handler(kind, answer_error)

    @app.middleware("http")
    async def guarded(request: Request, answer: Callable[[Request], Awaitable[Response]]) -> Response:
        try:
            refusal = await run_in_threadpool(guard.admit, request)
        except DatabaseError as error:
            # Nobody is known yet, so the database is not named.
            logging.getLogger("uvicorn.error").error("%s", error)
            refusal = refuse(request, 503, "the database cannot be used at present; the server's log says why")
        response = refusal or await answer(request)
        response.headers.update(_HEADERS)
        guard.hand_out_cookie(request, response)
        return response

    return app


@functools.cache
def _router() -> APIRouter:
    """Routes hold nothing of a site, and are slow to build."""
    router = APIRouter(dependencies=[Depends(refuse_repeats)])
    for module in (api, pages, login, month, review, uploads, adjustments):
        router.include_router(module.router)
    return router


def _forbid_writing(database: Database) -> None:
    """Has the database itself refuse, should a route that only reads ever try."""

    def on_connect(connection: Any, _record: Any) -> None:
        connection.execute("PRAGMA query_only = ON" if database.is_sqlite else "SET default_transaction_read_only = on")
        connection.commit()

    event.listen(database.engine, "connect", on_connect)
    database.engine.dispose()
