"""Hands a notice to a mail server or a webhook."""

import hashlib
import hmac
import smtplib
import ssl
import urllib.request
from collections.abc import Callable
from contextlib import closing, suppress
from dataclasses import dataclass, field
from functools import partial
from http.client import HTTPException
from pathlib import Path
from typing import Any
from urllib.error import HTTPError
from urllib.parse import urlsplit

from gasledger.drivers.notices.messages import Message
from gasledger.errors import GasledgerError
from gasledger.station.site.serving import MailServer, Notice, Serving, is_loopback, secret
from gasledger.version import __version__

_PATIENCE_S = 20


class Unreachable(GasledgerError):
    """The server does not answer, so there is no use in trying its other recipients just now."""


@dataclass
class Recipient:
    """`key` is what the database knows it by, and `name` is fit for a log: a webhook's address is a secret."""

    key: str
    name: str
    server: str
    send: Callable[[Message], None]
    notices: list[Notice] = field(default_factory=list)


def recipients(settings: Serving, site_root: Path) -> list[Recipient]:
    """Each once, however many notices name it."""
    found: dict[str, Recipient] = {}
    for notice in settings.notices:
        named = [
            Recipient(address.lower(), address, mail.url, partial(_mail, mail, site_root, address))
            for address in notice.to
            if (mail := settings.mail)
        ]
        if url := notice.webhook:
            key, name = hashlib.sha256(url.encode()).hexdigest(), f"the webhook at {urlsplit(url).netloc}"
            named.append(Recipient(key, name, key, partial(_post, url, site_root, notice.secret_file)))
        for recipient in named:
            found.setdefault(recipient.key, recipient).notices.append(notice)
    return list(found.values())


def _mail(server: MailServer, site_root: Path, address: str, message: Message) -> None:
    password = secret(site_root, server.password_file, "GASLEDGER_MAIL_PASSWORD")
    if server.user and password is None:
        raise Unreachable("web.mail has a `user`; give `password_file`, or set GASLEDGER_MAIL_PASSWORD")
    try:
        with closing(_connect(server, site_root)) as connection:
            if server.user:
                connection.login(server.user, password or "")
            connection.send_message(message.as_mail(server.sender, address), server.sender, [address])
            # The mail is accepted, however the farewell goes.
            with suppress(OSError):
                connection.quit()
    except (smtplib.SMTPRecipientsRefused, smtplib.SMTPDataError) as error:
        raise GasledgerError(f"{server.url} refuses it: {error}") from None
    except (OSError, UnicodeError) as error:
        # The second would repeat a letter of the password.
        cause = "the user and the password must be ASCII" if isinstance(error, UnicodeError) else error
        raise Unreachable(f"{server.url}: {cause}") from None


def _connect(server: MailServer, site_root: Path) -> smtplib.SMTP:
    url = urlsplit(server.url)
    host, trust = (
        url.hostname or "",
        partial(ssl.create_default_context, cafile=server.ca_file and site_root / server.ca_file),
    )
    if url.scheme == "smtps":
        return smtplib.SMTP_SSL(host, url.port or 465, timeout=_PATIENCE_S, context=trust())
    connection = smtplib.SMTP(host, url.port or 25, timeout=_PATIENCE_S)
    try:
        if not server.unencrypted and (server.ca_file or not is_loopback(host)):
            connection.starttls(context=trust())
    except OSError:
        connection.close()
        raise
    return connection


class _NoRedirects(urllib.request.HTTPRedirectHandler):
    """urllib would follow with a GET, and the notice would count as delivered."""

    def redirect_request(self, *_: Any, **__: Any) -> None:
        return None


def _post(url: str, site_root: Path, secret_file: str | None, message: Message) -> None:
    body = message.as_json()
    headers = {
        "Content-Type": "application/json",
        "User-Agent": f"gasledger/{__version__}",
        "Idempotency-Key": message.id,
    }
    if key := secret(site_root, secret_file, "GASLEDGER_WEBHOOK_SECRET"):
        headers["X-Gasledger-Signature"] = f"sha256={hmac.new(key.encode(), body, 'sha256').hexdigest()}"
    proxies = urllib.request.ProxyHandler({} if is_loopback(urlsplit(url).hostname or "") else None)
    try:
        opener = urllib.request.build_opener(_NoRedirects, proxies)
        opener.open(urllib.request.Request(url, body, headers), timeout=_PATIENCE_S).close()
    except HTTPError as error:
        error.close()
        raise GasledgerError(f"it answers with status {error.code}") from None
    except (OSError, HTTPException) as error:
        raise Unreachable(str(getattr(error, "reason", error))) from None
