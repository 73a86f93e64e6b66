"""The `[web]` table of gasledger.toml: logins, the second pair of eyes, and notices."""

import ipaddress
import os
import re
from datetime import time
from pathlib import Path
from typing import Annotated, Literal, Self, get_args
from urllib.parse import urlsplit

from pydantic import AfterValidator, Field, IPvAnyNetwork, model_validator

from gasledger.errors import GasledgerError
from gasledger.station.documents import read_text
from gasledger.station.fields import Duration, Table, ZoneName, written

Topic = Literal["review", "silence", "adjustment"]


def _url(*schemes: str, example: str, bare: bool = False) -> AfterValidator:
    def check(text: str) -> str:
        try:
            url = urlsplit(text)
            is_valid = url.scheme in schemes and bool(url.hostname) and url.port != 0 and "@" not in url.netloc
            is_valid = is_valid and not (bare and (url.path.strip("/") or url.query or url.fragment))
        except ValueError:
            is_valid = False
        if not (is_valid and re.fullmatch("[!-~]+", text)):
            # The text may hold a secret, so it is not repeated.
            raise GasledgerError(f"write {example}, without a name or password in it")
        return text.rstrip("/") if bare else text

    return AfterValidator(check)


def _mail_address(text: str) -> str:
    if not re.fullmatch(r"[\w.!#$%&'*+/=?^`{|}~-]+@[\w.-]+", text, re.ASCII):
        raise GasledgerError(f"'{text}' is not one mail address, such as metering@example.com")
    return text


def _without_offset(moment: time) -> time:
    if moment.tzinfo:
        raise GasledgerError('write a time of day such as "07:00"; its zone is `timezone`')
    return moment


MailAddress = Annotated[str, AfterValidator(_mail_address)]


def is_loopback(host: str) -> bool:
    """No name but localhost is trusted: whoever owns another decides where it points.

    >>> [is_loopback(host) for host in ("localhost", "127.0.0.1", "::1", "0.0.0.0", "", "localhost.example")]
    [True, True, True, False, False, False]
    """
    try:
        return host.lower() == "localhost" or ipaddress.ip_address(host).is_loopback
    except ValueError:
        return False


def secret(site_root: Path, file: str | None, variable: str) -> str | None:
    """From the file if one is named, else from the environment."""
    return read_text(site_root / file, file).strip() if file else os.environ.get(variable)


class Proxy(Table):
    """A proxy in front of the server that has logged the user in already."""

    user_header: str = Field("X-Forwarded-User", pattern=r"^[A-Za-z0-9-]+$")
    """The header in which it names the user."""
    addresses: tuple[IPvAnyNetwork, ...] = Field(("127.0.0.1", "::1"), validate_default=True)
    """The addresses or networks that it connects from."""
    secret_file: str | None = None
    """Holds what it sends as X-Proxy-Secret. Default: GASLEDGER_PROXY_SECRET."""


class MailServer(Table):
    """Through which notices are mailed."""

    url: Annotated[str, _url("smtp", "smtps", example="smtp://host:587 or smtps://host:465", bare=True)]
    """smtp://host:port, which turns to TLS (on loopback only with `ca_file`), or smtps://host:port."""
    sender: MailAddress
    user: str | None = None
    """To log in as."""
    password_file: str | None = None
    """Default: GASLEDGER_MAIL_PASSWORD."""
    ca_file: str | None = None
    """The certificates to trust, in PEM. Default: the system's."""
    unencrypted: bool = False
    """Do without TLS, as for a relay within the plant."""


class Notice(Table):
    """Who is told of what."""

    to: tuple[MailAddress, ...] = ()
    webhook: Annotated[str, _url("http", "https", example="https://host/path")] | None = Field(None, repr=False)
    """Is sent JSON by POST."""
    secret_file: str | None = None
    """Holds the key with which the webhook's body is signed. Default: GASLEDGER_WEBHOOK_SECRET, else unsigned."""
    about: tuple[Topic, ...] = Field(get_args(Topic), min_length=1)
    stations: tuple[str, ...] = Field(("*",), min_length=1)
    """Ids, with * for any text."""
    silent_after: Duration = written("30 h")
    """The age of its newest reading at which a station counts as silent."""
    at_once: bool = True
    """Tell of each matter once, as it arises."""
    digest_at: Annotated[time, AfterValidator(_without_offset)] | None = Field(None, strict=False)
    """When to send a daily list of all that is still open, such as "07:00"."""
    timezone: ZoneName = "UTC"
    """Of `digest_at`."""

    @model_validator(mode="after")
    def _tells_someone(self) -> Self:
        if not (self.to or self.webhook):
            raise GasledgerError("say whom to tell, with `to` or `webhook`")
        if not self.at_once and self.digest_at is None:
            raise GasledgerError("nothing would be sent; give `digest_at`, or leave out `at_once`")
        return self


class Serving(Table):
    """How `gasledger serve` works, and who is told of what."""

    url: Annotated[str, _url("http", "https", example="https://host or http://host:port", bare=True)] | None = None
    """Where browsers reach the pages. Notices link to it, and with https a session's cookie needs TLS."""
    session: Duration = written("12 h")
    """A login ends after this long."""
    idle: Duration = written("2 h")
    """It ends sooner after this long without a request."""
    four_eyes: bool = False
    """Whoever made an edit may neither close its days nor approve its adjustment."""
    largest_upload_mb: int = Field(200, ge=1)
    proxy: Proxy | None = None
    mail: MailServer | None = None
    notices: tuple[Notice, ...] = ()

    @model_validator(mode="after")
    def _can_mail(self) -> Self:
        if self.mail is None and any(notice.to for notice in self.notices):
            raise GasledgerError("a notice has `to`, so add the table [web.mail] with `url` and `sender`")
        return self
