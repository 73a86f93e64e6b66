"""Logging in and out, and a user's own password and API tokens."""

from dataclasses import replace
from typing import Annotated, Any

from fastapi import APIRouter, Query, Request, Response
from pydantic import Field
from starlette.exceptions import HTTPException

from gasledger.errors import GasledgerError
from gasledger.store.database import DatabaseError
from gasledger.web.access import sessions, tokens, users
from gasledger.web.server.acting import Actor, Form, Required, User, filled_in
from gasledger.web.server.links import LOGIN, is_own_address
from gasledger.web.server.parameters import Parameters
from gasledger.web.server.visits import go_to, show, visit_of

router = APIRouter(include_in_schema=False)


class Onward(Parameters):
    next: str = ""

    @property
    def address(self) -> str:
        return self.next if is_own_address(self.next) else "/months"


class Login(Onward):
    name: str = Field("", max_length=2000)
    password: str = Field("", max_length=2000)


class NewPassword(Parameters):
    old: str = Field(max_length=2000)
    new: str
    again: str


class NewToken(Parameters):
    label: Required
    role: users.Role
    days: int | None = None


@router.get(LOGIN)
def login_page(request: Request, asked: Annotated[Onward, Query()]) -> Response:
    visit = visit_of(request)
    if not visit.has_users:
        raise HTTPException(403, "this site has no users yet; `gasledger users add` makes the first")
    return go_to(asked.address) if visit.name else show(request, "login", next=asked.next, name="", problem=None)


@router.post(LOGIN)
def log_in(request: Request, login: Annotated[Login, filled_in(Login)]) -> Response:
    visit, site = visit_of(request), request.app.state.writable
    try:
        secret = sessions.log_in(site.database, site.folder.settings.web, login.name, login.password, visit.address)
    except (sessions.WrongLogin, sessions.TooManyAttempts) as error:
        wait = error.wait_s if isinstance(error, sessions.TooManyAttempts) else None
        response = show(
            request, "login", None, 429 if wait else 403, next=login.next, name=login.name, problem=str(error)
        )
        response.headers.update({"Retry-After": str(wait)} if wait else {})
        return response
    sessions.log_out(site.database, visit.secret)
    request.state.visit = replace(visit, secret=secret)
    return go_to(login.address)


@router.post("/logout")
def log_out(request: Request, actor: User, _: Form) -> Response:
    sessions.log_out(actor.site.database, visit_of(request).secret)
    request.state.visit = replace(visit_of(request), secret=sessions.new_secret())
    return go_to(LOGIN, "You are logged out.")


def _account(request: Request, actor: Actor, status: int = 200, **context: Any) -> Response:
    visit = visit_of(request)
    shown = {"problem": None, "token": None, "roles": list(filter(visit.may, users.ROLES))} | context
    mine = tokens.list_tokens(actor.site.database, actor.name)
    return show(request, "account", None, status, tokens=mine, shortest=users.SHORTEST_PASSWORD, **shown)


@router.get("/account")
def account_page(request: Request, actor: User) -> Response:
    return _account(request, actor)


@router.post("/account/password")
def change_password(request: Request, actor: User, asked: Annotated[NewPassword, filled_in(NewPassword)]) -> Response:
    try:
        if asked.new != asked.again:
            raise GasledgerError("the two new passwords differ")
        sessions.check_password(actor.site.database, actor.name, asked.old, visit_of(request).address)
        users.set_password(actor.site.database, actor.name, asked.new)
    except DatabaseError:
        raise
    except GasledgerError as error:
        problem = "the present password is wrong" if isinstance(error, sessions.WrongLogin) else str(error)
        return _account(request, actor, 422, problem=problem)
    return go_to(LOGIN, "Your password is changed, and all your sessions have ended. Log in with the new one.")


@router.post("/account/tokens")
def make_token(request: Request, actor: User, asked: Annotated[NewToken, filled_in(NewToken)]) -> Response:
    token = tokens.make_token(actor.site.database, actor.name, asked.label, asked.role, asked.days)
    return _account(request, actor, token=token)


@router.post("/account/tokens/{token_id}/revoke")
def revoke_token(actor: User, _: Form, token_id: str) -> Response:
    tokens.revoke_token(actor.site.database, token_id, actor.name)
    return go_to("/account", "The token is revoked.")
