"""The tables of gasledger.toml that `gasledger watch` reads: `[[brokers]]` and `[watch]`."""

import os
import re
from pathlib import Path
from typing import Annotated, Literal
from urllib.parse import unquote, urlsplit

from pydantic import AfterValidator, Field

from gasledger.errors import GasledgerError
from gasledger.station.documents import read_text
from gasledger.station.fields import Duration, Table, written

_PORTS = {"mqtt": 1883, "mqtts": 8883}


def _broker_url(text: str) -> str:
    try:
        url = urlsplit(text)
        is_valid = url.scheme in _PORTS and bool(url.hostname) and url.port != 0
        is_valid = is_valid and url.path in ("", "/") and not url.query and not url.fragment
    except ValueError:
        is_valid = False
    if not is_valid:
        # The text may hold a password, so it is not repeated.
        raise GasledgerError("write mqtt://host:port, or mqtts://user@host:port for TLS")
    return text


def _topic_filter(text: str) -> str:
    if not text or not re.fullmatch(r"(?:(?:[^+#/\0]*|\+)/)*(?:[^+#/\0]*|\+|#)", text):
        raise GasledgerError(f"'{text}' is not a topic filter; + stands for one whole level, and # for all the rest")
    return text


def _prefix(text: str) -> str:
    if not re.fullmatch(r"[^+#\0]*[^+#/\0]", text):
        raise GasledgerError("write the first levels of a topic, without +, # or a slash at the end")
    return text


class Broker(Table):
    """An MQTT broker to take readings from."""

    url: Annotated[str, AfterValidator(_broker_url)] = Field(repr=False)
    """mqtt://host:port, or mqtts://host:port for TLS, with user@ before the host where a login is needed."""
    password_env: str | None = None
    """The environment variable that holds the password. Default: GASLEDGER_BROKER_PASSWORD."""
    password_file: str | None = None
    """A file that holds the password."""
    ca_file: str | None = None
    """The certificates to trust, in PEM. Default: the system's."""
    certificate_file: str | None = None
    """Our own certificate, for a broker that asks for one."""
    key_file: str | None = None
    """Its key, unless the certificate's file holds it."""
    client_id: str = Field("gasledger", min_length=1)
    """The name under which the broker keeps messages while we are away. Each site needs its own."""
    protocol: Literal["5", "3.1.1"] = "5"
    prefix: Annotated[str, AfterValidator(_prefix)] = "gasledger"
    """Messages on PREFIX/ID and below belong to station ID."""
    topics: dict[Annotated[str, AfterValidator(_topic_filter)], str] = Field(default_factory=dict)
    """Further topic filters, each with the station that it feeds."""
    share: str | None = None
    """The one of `watch.shares` that holds this subscription, whole. Default: each subscribes for its own stations."""

    @property
    def uses_tls(self) -> bool:
        return urlsplit(self.url).scheme == "mqtts"

    @property
    def address(self) -> tuple[str, int]:
        url = urlsplit(self.url)
        return url.hostname or "", url.port or _PORTS[url.scheme]

    @property
    def username(self) -> str:
        return unquote(urlsplit(self.url).username or "")

    def password(self, site_root: Path) -> str | None:
        if self.password_file:
            return read_text(site_root / self.password_file, f"broker {self}: password_file").rstrip("\n")
        if self.password_env:
            if self.password_env not in os.environ:
                # People put the password itself here by mistake, so the name is not repeated.
                raise GasledgerError(f"broker {self}: the variable that password_env names is not set")
            return os.environ[self.password_env]
        return unquote(urlsplit(self.url).password or "") or os.environ.get("GASLEDGER_BROKER_PASSWORD")

    def __str__(self) -> str:
        return "{}:{}".format(*self.address)


class Watching(Table):
    """How `gasledger watch` trades promptness against the number of deliveries and revisions."""

    batch: Duration = written("15 min")
    """A station's messages become one delivery this often, and whenever an interval is over."""
    quiet: Duration | None = None
    """After this long without data the running interval is recorded. Default: 5 min, or two sample periods."""
    growing_files: Duration = written("30 s")
    """A file that keeps changing is read this often."""
    shares: dict[Annotated[str, Field(pattern=r"^[\w.-]{1,40}$")], tuple[str, ...]] = Field(default_factory=dict)
    """For several `watch --share NAME`: each name with patterns of station ids, such as "north-*". The first wins."""
