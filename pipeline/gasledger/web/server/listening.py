"""Runs the server."""

import logging
import re
import socket
from collections.abc import Callable
from urllib.parse import quote

import uvicorn

from gasledger.drivers.notices.sending import sending_notices
from gasledger.errors import GasledgerError
from gasledger.station.site.serving import is_loopback
from gasledger.store.workspace import Workspace
from gasledger.web.access.shared_token import TOKEN_VARIABLE
from gasledger.web.access.tokens import PREFIX
from gasledger.web.access.users import has_users
from gasledger.web.server.app import create_app


def serve(workspace: Workspace, host: str, port: int, token: str | None, tell: Callable[[str], None]) -> None:
    """Answer requests until the process is told to stop. Port 0 takes any free one."""
    with workspace.database.reading() as connection:
        is_named = has_users(connection)
    if token is None and not is_named and not is_loopback(host):
        raise GasledgerError(
            f"--host {host} is open to other machines, so it needs a token or users: "
            f"set {TOKEN_VARIABLE}, give --token-file, or run `gasledger users add`"
        )
    app = create_app(workspace, token)
    with _listen(host, port) as listener:
        address, port = listener.getsockname()[:2]
        tell(f"Serving {workspace.folder.root} at http://{f'[{address}]' if ':' in address else address}:{port}/")
        if not is_named:
            tell("It is read-only. To review and close in the browser, add users with `gasledger users add`.")
        if token and not is_named:
            tell("A browser asks for a name and a password: any name will do, and the password is the token.")
        if not is_loopback(host):
            tell("note: HTTP is not encrypted; beyond a network that you trust, put a TLS proxy in front")
        _log_requests(token)
        # The guard decides whose forwarded headers to believe, and needs the true peer for that.
        config = uvicorn.Config(
            app, log_config=None, server_header=False, ws="none", proxy_headers=False, timeout_graceful_shutdown=5
        )
        with sending_notices(app.state.writable, tell):
            uvicorn.Server(config).run([listener])


def _listen(host: str, port: int) -> socket.socket:
    # No resolver gets a say in where localhost is.
    address = "127.0.0.1" if host.lower() == "localhost" else host
    try:
        return socket.create_server((address, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except OSError as error:
        reason = str(error.strerror).partition(" (while")[0]
        raise GasledgerError(f"cannot listen on {host}, port {port}: {reason}; try another --host or --port") from None


class _WithoutToken(logging.Formatter):
    """Headers are never logged, but someone will try the token in an address, as it is or encoded."""

    def __init__(self, token: str | None) -> None:
        super().__init__("%(asctime)s %(message)s", "%Y-%m-%dT%H:%M:%S%z")
        self._secrets = (token, quote(token)) if token else ()

    def format(self, record: logging.LogRecord) -> str:
        if record.name == "uvicorn.access" and isinstance(record.args, tuple):
            record.args = tuple(part.partition("?")[0] if isinstance(part, str) else part for part in record.args)
        line = super().format(record)
        for secret in self._secrets:
            line = line.replace(secret, "[token]")
        return re.sub(rf"{PREFIX}[0-9a-f]+_[\w-]+", "[token]", line)


def _log_requests(token: str | None) -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(_WithoutToken(token))
    logger = logging.getLogger("uvicorn")
    logger.handlers, logger.propagate = [handler], False
    logging.getLogger("uvicorn.access").setLevel(logging.INFO)
