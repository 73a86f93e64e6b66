"""Who did something, and why."""

import getpass

from gasledger.errors import GasledgerError


def author_or_login(author: str | None) -> str:
    if author is None:
        try:
            author = getpass.getuser()
        except (KeyError, OSError):
            raise GasledgerError("this account has no login name; give --author") from None
    if not author.strip():
        raise GasledgerError("the author's name is empty")
    return author.strip()


def required_reason(reason: str, action: str) -> str:
    if not reason.strip():
        raise GasledgerError(f"{action} needs a reason; give --reason")
    return reason.strip()
