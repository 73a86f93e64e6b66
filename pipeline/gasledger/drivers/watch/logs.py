"""The log: one line for each event, on standard error, and never a password."""

import json
import logging
import os
import sys
import time
from collections.abc import Iterable
from contextlib import suppress
from datetime import UTC, datetime
from typing import Literal
from urllib.parse import quote, unquote

from sqlalchemy import make_url
from sqlalchemy.exc import ArgumentError

from gasledger.drivers.steps import describe_fault
from gasledger.errors import GasledgerError
from gasledger.station.site.folder import SiteFolder

LogFormat = Literal["json", "text"]

_LOGGER = logging.getLogger("gasledger.watch")
_REMINDER_S = 600
_LONGEST_PAUSE_S = 30


def log(level: int, event: str, message: str, **fields: object) -> None:
    _LOGGER.log(level, message, extra={"event": event, "fields": fields})


class _Formatter(logging.Formatter):
    def __init__(self, form: LogFormat, secrets: list[str]) -> None:
        super().__init__()
        self._form, self._secrets = form, secrets

    def _without_secrets(self, text: str) -> str:
        for secret in self._secrets:
            text = text.replace(secret, "***")
        return text

    def format(self, record: logging.LogRecord) -> str:
        line = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "event": getattr(record, "event", record.name),
            "message": self._without_secrets(record.getMessage()),
            **getattr(record, "fields", {}),
        }
        if record.exc_info:
            line["traceback"] = self._without_secrets(self.formatException(record.exc_info))
        if self._form == "json":
            return json.dumps(line)
        text = f"{line['time']} {line['level']}: {line['message']} {line.get('traceback', '')}".rstrip()
        return "".join(char if char.isprintable() else repr(char)[1:-1] for char in text)


def start_logging(folder: SiteFolder, form: LogFormat, secrets: Iterable[str] = ()) -> None:
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(_Formatter(form, _secrets(folder, secrets)))
    # A log on a full disk must not fill with complaints about itself.
    logging.raiseExceptions = False
    logging.basicConfig(handlers=[handler], force=True)
    logging.captureWarnings(capture=True)
    _LOGGER.setLevel(logging.INFO)


def _secrets(folder: SiteFolder, others: Iterable[str]) -> list[str]:
    """Our own messages hold none. This guards against those of libraries."""
    settings = folder.settings
    found = [os.environ.get(name) for name in ("PGPASSWORD", "AWS_SECRET_ACCESS_KEY", "AWS_SESSION_TOKEN")]
    found += others
    for location in (settings.database, settings.lake, settings.inbox):
        with suppress(ArgumentError, ValueError):
            url = make_url(location or "")
            found += [url.password, str(url.query.get("password", ""))]
    for broker in settings.brokers:
        with suppress(GasledgerError):
            found.append(broker.password(folder.root))
    forms = {form for secret in found if secret for form in (secret, quote(secret, safe=""), unquote(secret))}
    return sorted(forms, key=len, reverse=True)


class Trouble:
    """Something that is tried again after ever longer pauses. A fault is logged when it starts, changes and ends."""

    def __init__(self, event: str, subject: str, **fields: object) -> None:
        self._event, self._subject, self._fields = event, subject, fields
        self.cause: str | None = None
        self._logged_at = self._retry_at = self.pause_s = 0.0

    @property
    def is_resting(self) -> bool:
        return time.monotonic() < self._retry_at

    @property
    def is_present(self) -> bool:
        return self.cause is not None

    def failed(self, error: Exception) -> None:
        """Call it while handling the error."""
        is_expected = isinstance(error, GasledgerError | OSError)
        cause = describe_fault(error) if is_expected else f"a fault in gasledger, please report it: {error!r}"
        if cause != self.cause or time.monotonic() > self._logged_at + _REMINDER_S:
            about = {"event": self._event, "fields": self._fields}
            _LOGGER.error("%s: %s; trying again", self._subject, cause, exc_info=not is_expected, extra=about)
            self.cause, self._logged_at = cause, time.monotonic()
        self.pause_s = min(max(0.25, 2 * self.pause_s), _LONGEST_PAUSE_S)
        self._retry_at = time.monotonic() + self.pause_s

    def passed(self) -> None:
        if self.cause is not None:
            log(logging.INFO, "recovered", f"{self._subject}: working again", **self._fields)
        self.cause, self._retry_at, self.pause_s = None, 0.0, 0.0
