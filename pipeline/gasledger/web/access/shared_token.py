"""Who may read without being a user: anyone on this machine, or whoever has the shared token."""

import base64
import hashlib
import hmac
import os
import re
from pathlib import Path

from gasledger.errors import GasledgerError
from gasledger.station.documents import read_text
from gasledger.station.site.serving import is_loopback

TOKEN_VARIABLE = "GASLEDGER_TOKEN"
SHORTEST_TOKEN = 16


def load_token(file: Path | None) -> str | None:
    """From the file, else from the environment. It is never an argument, since other users can list those."""
    place = TOKEN_VARIABLE if file is None else str(file)
    text = os.environ.get(TOKEN_VARIABLE) if file is None else read_text(file, place)
    if text is None:
        return None
    # An empty value is refused too: whoever set it believes that the server is guarded.
    if not re.fullmatch(rf"[!-~]{{{SHORTEST_TOKEN},}}", text.strip()):
        raise GasledgerError(
            f"{place}: a token is at least {SHORTEST_TOKEN} ASCII characters without spaces; "
            "`openssl rand -hex 24` makes one"
        )
    return text.strip()


def names_this_machine(host_header: str) -> bool:
    """False where a page from elsewhere has pointed its own name at loopback. Any port will do, as with a tunnel."""
    match = re.fullmatch(r"(?:\[([^\]]+)\]|([^:]+))(?::\d+)?", host_header)
    return match is not None and is_loopback(match[1] or match[2])


def carries_token(authorization: str, token: str) -> bool:
    """As a bearer token, or as the password of basic authentication, for which a browser asks by itself."""
    scheme, _, credentials = authorization.partition(" ")
    offered = credentials.strip().encode() if scheme.lower() == "bearer" else b""
    if scheme.lower() == "basic":
        try:
            offered = base64.b64decode(credentials.strip(), validate=True).partition(b":")[2]
        except ValueError:
            return False
    # Digests are of one length, so not even the token's length shows in the time taken.
    return hmac.compare_digest(hashlib.sha256(offered).digest(), hashlib.sha256(token.encode()).digest())
