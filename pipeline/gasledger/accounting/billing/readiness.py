"""How far each gas day of a fleet is from being closed. It reads the day sums, so its cost is a row for each day."""

import json
from dataclasses import dataclass
from datetime import date
from fnmatch import fnmatchcase
from functools import lru_cache
from typing import Any, Literal, get_args

from sqlalchemy import Connection, select

from gasledger.accounting.billing.review import held_days
from gasledger.errors import GasledgerError, suggestion
from gasledger.metering.results.columns import TOTAL
from gasledger.station.calendar import Calendar, Period, now
from gasledger.store.ledger.station_files import current_versions
from gasledger.store.tables.accounts import closings, day_sums
from gasledger.store.tables.work import pending, rereads
from gasledger.store.workspace import Workspace

# A day that is `waiting` has not ended, or is still to be computed.
State = Literal["ready", "estimated", "held", "missing", "waiting", "closed"]
STATES: tuple[State, ...] = get_args(State)
READINESS_COLUMNS = ("station", "gas_day", "state", "in_doubt")
_DECODER = json.JSONDecoder()


@dataclass(frozen=True)
class Readiness:
    """Of one station over a period."""

    station: str
    name: str
    days: dict[date, State]
    in_doubt: set[date]
    """The days that have an open review item, closed ones among them."""

    @property
    def state(self) -> State:
        """What most stands in the way of closing the whole period."""
        present = set(self.days.values())
        order: tuple[State, ...] = ("held", "missing", "waiting", "estimated", "ready", "closed")
        return next(state for state in order if state in present)

    @property
    def can_close(self) -> bool:
        return self.state in ("ready", "estimated")

    def matches(self, words: str = "", state: str | None = None) -> bool:
        """Whether some day has the state, and id or name hold one of the words, in which * stands for any text."""
        if state not in (None, *STATES):
            raise GasledgerError(f"no state '{state}'; {suggestion(str(state), STATES)}")
        patterns = [word.strip().casefold().replace("[", "[[]") for word in words.split(",") if word.strip()]
        texts = self.station.casefold(), self.name.casefold()
        is_named = any(fnmatchcase(text, p if "*" in p else f"*{p}*") for p in patterns for text in texts)
        return (is_named or not patterns) and (state is None or state in self.days.values())

    def rows(self) -> list[dict[str, Any]]:
        """Of `READINESS_COLUMNS`."""
        return [
            {"station": self.station, "gas_day": day, "state": state, "in_doubt": day in self.in_doubt}
            for day, state in self.days.items()
        ]


def readiness(workspace: Workspace, period: Period, only: str | None = None) -> list[Readiness]:
    """Of each station that has a file, or results in the period, in order of id."""
    with workspace.database.reading() as connection:
        versions = {version.station: version for version in current_versions(connection)}
        calendars = {station: version.calendar for station, version in versions.items()}
        known = _by_results(connection, period, calendars, only)
        filed = workspace.folder.station_ids()
        if only is not None and only not in (everyone := {*filed, *versions}):
            raise GasledgerError(f"no station '{only}'; {suggestion(only, everyone) if everyone else 'there is none'}")
        held, closed = held_days(connection, period), _closed(connection, period)
        queued = select(pending.c.station, pending.c.gas_day).where(
            pending.c.gas_day.between(period.first, period.last)
        )
        waiting = set(map(tuple, connection.execute(queued.distinct())))
        rereading = set(connection.scalars(select(rereads.c.station).distinct()))

    def state(station: str, day: date) -> State:
        key = station, day
        if key in closed:
            return "closed"
        if key in waiting or station in rereading or station not in calendars:
            return "waiting"
        if key in held:
            return "held"
        return "waiting" if _span(calendars[station], day)[1] > moment else known.get(key, "missing")

    moment, days = now(), list(period.days())
    return [
        Readiness(
            station,
            versions[station].name if station in versions else station,
            {day: state(station, day) for day in days},
            {day for day in days if (station, day) in held},
        )
        for station in (sorted({*filed, *(station for station, _ in (*known, *closed))}) if only is None else [only])
    ]


@lru_cache(maxsize=4096)
def _span(calendar: Calendar, day: date) -> tuple[int, int]:
    return calendar.span(Period(day, day))


def _by_results(
    connection: Connection, period: Period, calendars: dict[str, Calendar], only: str | None
) -> dict[tuple[str, date], State]:
    # Naming the stations lets the database use its index, so that past months cost nothing.
    stations = list(calendars) if only is None else [only]
    query = select(*day_sums.c["station", "gas_day", "sums"]).where(
        day_sums.c.station.in_(stations), day_sums.c.gas_day.between(period.first, period.last), day_sums.c.sums != ""
    )
    found: dict[tuple[str, date], State] = {}
    for station, day, text in connection.execute(query):
        start, end = _span(calendars[station], day)
        total = text.index(f'"{TOTAL}":{{')
        quality, partial = _value(text, "quality", total), _value(text, "partial", total)
        lacks_some_energy = "energy_mj" in partial and "energy_mj" in _value(text, "sums", total)
        if quality == "incomplete" or _value(text, "counted")[1] < end - start or lacks_some_energy:
            found[station, day] = "missing"
        else:
            found[station, day] = "ready" if quality == "measured" else "estimated"
    return found


def _value(sums: str, key: str, start: int = 0) -> Any:
    """Of the next such key. Parsing a day's sums whole, error sources and all, would take most of the page's time."""
    return _DECODER.raw_decode(sums, sums.index(f'"{key}":', start) + len(key) + 3)[0]


def _closed(connection: Connection, period: Period) -> set[tuple[str, date]]:
    query = select(*closings.c["station", "first_day", "last_day"]).where(
        closings.c.first_day <= period.last, closings.c.last_day >= period.first
    )
    return {(station, day) for station, first, last in connection.execute(query) for day in Period(first, last).days()}
