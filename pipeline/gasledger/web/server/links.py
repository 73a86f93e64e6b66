"""The addresses of the pages."""

import re
from dataclasses import dataclass
from datetime import UTC, date, datetime
from urllib.parse import quote, urlencode

from gasledger.station.calendar import Period

API = "/api"
LOGIN = "/login"
UPLOADS = ("/upload", f"{API}/v1/uploads")


def is_own_address(address: str) -> bool:
    """Whether a link to it stays on this server.

    >>> [is_own_address(text) for text in ("/review?page=2", "//elsewhere.example", "https://elsewhere.example/")]
    [True, False, False]
    """
    return re.fullmatch(r"/(?!/)[!-\[\]-~]*", address) is not None


@dataclass(frozen=True)
class Links:
    """Whoever looks at the ledger as of some time stays at that time from page to page."""

    as_of: str | None = None

    def at(self, time: datetime) -> "Links":
        return Links(time.isoformat())

    def station(self, station: str, year: int | None = None) -> str:
        return self._address(station, year=year)

    def period(self, station: str, period: Period | date) -> str:
        return self._address(station, str(period))

    def month(self, station: str, day: date) -> str:
        return self.period(station, Period.month_of(day))

    def download(self, station: str, period: Period) -> str:
        return self._address(station, str(period), "statement.html")

    def interval(self, station: str, start: datetime) -> str:
        return self._address(station, "intervals", f"{start.astimezone(UTC):%Y-%m-%dT%H:%M:%S}Z")

    def fleet(self, period: Period | str, named: str = "", state: str | None = None, action: str = "") -> str:
        query = urlencode({name: value for name, value in (("named", named), ("state", state)) if value})
        return f"/months/{period}{action}" + (f"?{query}" if query else "")

    def closing(self, station: str, period: Period | date | str) -> str:
        """Work is always on the present, so this and the following keep to no time."""
        return Links()._address(station, str(period), "closing")

    def readings(self, station: str, period: Period | date) -> str:
        return Links()._address(station, str(period), "readings")

    def item(self, item_id: str) -> str:
        return f"/review/{quote(item_id, safe=':')}"

    def _address(self, *steps: str, year: int | None = None) -> str:
        query = urlencode({name: value for name, value in (("year", year), ("as_of", self.as_of)) if value})
        return "/stations/" + "/".join(quote(step, safe=":") for step in steps) + (f"?{query}" if query else "")
