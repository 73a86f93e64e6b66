"""Finds out whose a request is before anything else looks at it, and turns away those that may not go on."""

import hmac
import ipaddress
import re
import zlib
from contextlib import suppress
from dataclasses import replace
from urllib.parse import urlencode

from fastapi import Request, Response
from fastapi.responses import RedirectResponse

from gasledger.errors import GasledgerError
from gasledger.station.site.serving import secret
from gasledger.store.database import DatabaseError
from gasledger.store.workspace import Workspace
from gasledger.web.access import sessions, tokens, users
from gasledger.web.access.shared_token import SHORTEST_TOKEN, carries_token, names_this_machine
from gasledger.web.access.users import Person
from gasledger.web.server.links import API, LOGIN, UPLOADS
from gasledger.web.server.refusals import refuse
from gasledger.web.server.visits import Visit, visit_of

_READER = Person(None, "viewer")
_LARGEST_FORM = 1 << 20
_NO_TOKEN = "the token is missing or wrong; a browser gives it as the password, a program as `Authorization: Bearer`"
_PROXY_VARIABLE = "GASLEDGER_PROXY_SECRET"


class Guard:
    """`workspace` can write, as sessions need. A site's first user closes the door at once, without a restart."""

    def __init__(self, workspace: Workspace, shared_token: str | None) -> None:
        self._database, self._settings, self._token = workspace.database, workspace.folder.settings.web, shared_token
        self._has_users, self._proxy_secret = False, ""
        # A browser sends a host's cookies to all its ports, where another site may be served.
        self._cookie = f"gasledger_{zlib.crc32(bytes(workspace.folder.root)):08x}"
        if proxy := self._settings.proxy:
            self._proxy_secret = secret(workspace.folder.root, proxy.secret_file, _PROXY_VARIABLE) or ""
            if len(self._proxy_secret) < SHORTEST_TOKEN:
                raise GasledgerError(
                    f"web.proxy needs a secret of at least {SHORTEST_TOKEN} characters, in `secret_file` or in "
                    f"{_PROXY_VARIABLE}: else any program at the proxy's address could name any user"
                )

    def has_users(self) -> bool:
        if not self._has_users:
            with self._database.reading() as connection:
                self._has_users = users.has_users(connection)
        return self._has_users

    def admit(self, request: Request) -> Response | None:
        """None lets the request through, with its `Visit`."""
        try:
            if not self.has_users():
                return self._admit_reader(request)
        except DatabaseError as error:
            return self._admit_reader(request) or refuse(request, 503, str(error))
        cookie = request.cookies.get(self._cookie, "")
        visit = Visit(has_users=True, address=self._address(request))
        request.state.visit = replace(
            visit, secret=cookie if re.fullmatch(r"[\w-]{43}", cookie) else sessions.new_secret()
        )
        return self._identify(request) or self._require_login(request) or self._limit_size(request)

    def _admit_reader(self, request: Request) -> Response | None:
        if self._token is None and not names_this_machine(request.headers.get("host", "")):
            return refuse(request, 403, "without a token, the server answers only as localhost or a loopback address")
        if self._token and not carries_token(request.headers.get("authorization", ""), self._token):
            message = _NO_TOKEN
            response = refuse(request, 401, message, headers={"WWW-Authenticate": 'Basic realm="gasledger"'})
            if _is_api(request):
                response.headers.append("WWW-Authenticate", 'Bearer realm="gasledger"')
            return response
        request.state.visit = Visit(_READER)
        if request.method not in ("GET", "HEAD"):
            message = "the server is read-only, and answers GET alone, until `gasledger users add` gives it a user"
            return refuse(request, 405, message, headers={"Allow": "GET"})
        return None

    def _identify(self, request: Request) -> Response | None:
        visit, authorization = visit_of(request), request.headers.get("authorization", "")
        scheme, _, credentials = authorization.partition(" ")
        is_shared = self._token is not None and carries_token(authorization, self._token)
        if scheme.lower() == "bearer" and credentials.strip().startswith(tokens.PREFIX) and not is_shared:
            with self._database.reading() as connection:
                visit = replace(visit, person=tokens.token_user(connection, credentials.strip()), by="token")
            if visit.person is None:
                return _unknown(request, "the token is wrong, revoked or expired, or its user is disabled")
        elif name := self._named_by_proxy(request):
            with self._database.reading() as connection:
                visit = replace(visit, person=users.active_user(connection, users.folded(name)), by="proxy")
            if visit.person is None:
                return refuse(request, 403, f"'{name}' is no user of this site; `gasledger users add` makes one")
        elif person := sessions.session_user(self._database, self._settings, visit.secret):
            visit = replace(visit, person=person, by="session")
        elif is_shared:
            visit = replace(visit, person=_READER, by="shared token")
        request.state.visit = visit
        return None

    def _require_login(self, request: Request) -> Response | None:
        if visit_of(request).person or request.scope["path"] == LOGIN:
            return None
        if _is_api(request):
            return _unknown(request, "send an API token as `Authorization: Bearer`; `gasledger users token` makes one")
        if request.method != "GET":
            return _unknown(request, "you are not logged in, or no longer, so nothing was done; log in and try again")
        wanted = request.scope["raw_path"].partition(b"?")[0] + (
            b"?" + q if (q := request.scope["query_string"]) else b""
        )
        return RedirectResponse(LOGIN if wanted == b"/" else f"{LOGIN}?{urlencode({'next': wanted})}", 303)

    def _limit_size(self, request: Request) -> Response | None:
        if "transfer-encoding" in request.headers:
            return refuse(request, 411, "send the body with its Content-Length")
        is_upload, megabytes = request.scope["path"] in UPLOADS, self._settings.largest_upload_mb
        if int(request.headers.get("content-length") or 0) <= (megabytes * 10**6 if is_upload else _LARGEST_FORM):
            return None
        remedy = f": an upload may have {megabytes} MB. Put larger files in the inbox" if is_upload else ""
        return refuse(request, 413, f"the request is too large{remedy}")

    def _is_from_proxy(self, request: Request) -> bool:
        if self._settings.proxy and request.client:
            offered = sessions.digest(request.headers.get("x-proxy-secret", ""))
            with suppress(ValueError):
                peer = ipaddress.ip_address(request.client.host)
                is_listed = any(peer in network for network in self._settings.proxy.addresses)
                return is_listed and hmac.compare_digest(offered, sessions.digest(self._proxy_secret))
        return False

    def _named_by_proxy(self, request: Request) -> str | None:
        if not (self._settings.proxy and self._is_from_proxy(request)):
            return None
        # A proxy that adds its header to the browser's own gives two names, which together are nobody's.
        names = ", ".join(request.headers.getlist(self._settings.proxy.user_header))
        return names.encode("latin-1").decode(errors="replace")

    def _address(self, request: Request) -> str:
        forwarded = ",".join(request.headers.getlist("x-forwarded-for")) if self._is_from_proxy(request) else ""
        return forwarded.rpartition(",")[2].strip() or (request.client.host if request.client else "")

    def hand_out_cookie(self, request: Request, response: Response) -> None:
        """Where the visit's secret is new to the browser."""
        visit = visit_of(request)
        is_new = visit.secret and visit.secret != request.cookies.get(self._cookie) and not _is_api(request)
        # Another site's form comes without the cookie, and its refusal must not replace the session's.
        if is_new and (request.method == "GET" or response.status_code == 303):
            is_tls = (self._settings.url or "").startswith("https") or request.headers.get(
                "x-forwarded-proto"
            ) == "https"
            response.set_cookie(self._cookie, visit.secret, httponly=True, samesite="lax", secure=is_tls)


def _is_api(request: Request) -> bool:
    return bool(request.scope["path"].startswith(f"{API}/"))


def _unknown(request: Request, message: str) -> Response:
    return refuse(request, 401, message, headers={"WWW-Authenticate": 'Bearer realm="gasledger"'})
