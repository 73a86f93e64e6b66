"""When each station's gas day ends, found while the DAG files are parsed."""

import re
import tomllib
from collections import defaultdict
from contextlib import suppress
from dataclasses import dataclass
from datetime import time
from itertools import takewhile
from typing import Any
from zoneinfo import ZoneInfo

from gasledger.errors import GasledgerError
from gasledger.station.site.folder import SiteFolder
from gasledger.station.templates import layers


@dataclass(frozen=True, order=True)
class Clock:
    """The local time at which a gas day starts. Stations that share one share a DAG.

    >>> clock = Clock("Europe/Kyiv", time(7))
    >>> clock.name, clock.cron
    ('Europe_Kyiv_0700', '0 7 * * *')
    """

    timezone: str
    start: time

    @property
    def name(self) -> str:
        return f"{self.timezone.replace('/', '_').replace('+', 'plus')}_{self.start:%H%M}"

    @property
    def cron(self) -> str:
        return f"{self.start.minute} {self.start.hour} * * *"


def stations_by_clock(folder: SiteFolder) -> dict[Clock, list[str]]:
    """A station whose clock cannot be read is left out; the ingest DAG reports its file."""
    found = defaultdict(list)
    for station in folder.station_ids():
        with suppress(GasledgerError):
            if clock := _clock(folder.station_text(station)):
                found[clock].append(station)
    return dict(sorted(found.items()))


def _clock(text: str) -> Clock | None:
    # Line by line, and only the top of the file: a mistake elsewhere in it must not take the station off its
    # schedule, and Airflow parses the DAG file again for every task.
    keys: dict[str, Any] = {}
    for _, layer in reversed(layers(text)):
        for line in takewhile(lambda line: not re.match(r"\s*\[", line), layer.split("\n")):
            if "timezone" in line or "gas_day_start" in line:
                with suppress(tomllib.TOMLDecodeError):
                    keys |= tomllib.loads(line)
    try:
        hour, minute = str(keys["gas_day_start"]).split(":")[:2]
        return Clock(ZoneInfo(keys["timezone"]).key, time(int(hour), int(minute)))
    except (KeyError, ValueError, TypeError, OSError):
        return None
