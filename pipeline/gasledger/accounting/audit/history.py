"""How results and station files came to be what they are."""

import tomllib
from collections.abc import Iterator
from datetime import datetime
from typing import Any

from sqlalchemy import select

from gasledger.accounting.formats import json_text
from gasledger.accounting.selection import one_station
from gasledger.compute.revisions import differences
from gasledger.errors import GasledgerError, suggestion
from gasledger.metering.results.columns import BILLED_COLUMNS, to_decimal
from gasledger.metering.results.interval import Interval
from gasledger.station.calendar import Period
from gasledger.store.ledger.intervals import LONGEST_INTERVAL, from_row
from gasledger.store.tables.ledger import entries, interval_revisions, station_files
from gasledger.store.workspace import Workspace

REVISION_COLUMNS = (
    *("station", "run", "gas_day", "start", "end", "revision", "withdrawn", "recorded_at", "cause", "software"),
    *("entry", "quality", "changed", *BILLED_COLUMNS, "edition"),
)
CONFIGURATION_COLUMNS = ("station", "entry", "recorded_at", "sha256", "cause", "key", "old", "new")


def revisions(
    workspace: Workspace, station: str, when: str, run: str | None = None, as_of: str | datetime | None = None
) -> list[dict[str, Any]]:
    """Rows of `REVISION_COLUMNS` for a month, a gas day, or the interval that holds a time; oldest revision first."""
    table = interval_revisions
    with workspace.database.reading() as connection:
        version, entry = one_station(workspace, connection, station, as_of)
        calendar = version.calendar
        query = (
            select(table, *entries.c["recorded_at", "cause", "software"])
            .join(entries, (entries.c.station == table.c.station) & (entries.c.entry == table.c.entry))
            .where(table.c.station == station)
        )
        if len(when.strip()) <= len("2025-10-24"):
            period = Period.parse(when)
            query = query.where(table.c.gas_day.between(period.first, period.last))
        else:
            instant = calendar.resolve(when)
            query = query.where(
                table.c.start_time.between(instant - LONGEST_INTERVAL, instant), table.c.end_time > instant
            )
        if entry is not None:
            query = query.where(table.c.entry <= entry)
        found = connection.execute(query.order_by(table.c.start_time, table.c.run, table.c.revision)).mappings().all()
    runs = {row["run"] for row in found}
    if runs and run is not None and run not in runs:
        raise GasledgerError(f"no run '{run}' has results at that time; {suggestion(run, runs)}")

    rows = []
    before: Interval | None = None
    for row in (row for row in found if run in (None, row["run"])):
        interval = from_row(row)
        is_successor = before is not None and (before.run, before.start) == (interval.run, interval.start)
        values = {
            **row,
            **{name: None if row["withdrawn"] else to_decimal(interval.quantities[name]) for name in BILLED_COLUMNS},
            "edition": interval.edition,
            "start": calendar.local(interval.start),
            "end": calendar.local(interval.end),
            "recorded_at": calendar.local(row["recorded_at"]),
            "changed": " ".join(differences(before, interval)) if before and is_successor else "",
        }
        rows.append({name: values[name] for name in REVISION_COLUMNS})
        before = interval
    return rows


def configuration_log(workspace: Workspace, station: str, as_of: str | datetime | None = None) -> list[dict[str, Any]]:
    """Rows of `CONFIGURATION_COLUMNS`: one for each key that a version changed, and one without a key if none."""
    with workspace.database.reading() as connection:
        version, _ = one_station(workspace, connection, station, as_of)
        query = (
            select(*station_files.c["station", "entry", "sha256", "text"], *entries.c["recorded_at", "cause"])
            .join(entries, (entries.c.station == station) & (entries.c.entry == station_files.c.entry))
            .where(station_files.c.station == station, station_files.c.entry <= version.entry)
        )
        found = connection.execute(query.order_by(station_files.c.entry)).mappings().all()
    rows = []
    old: dict[str, str] | None = None
    for row in found:
        new = dict(_flattened(tomllib.loads(row["text"])))
        keys = [] if old is None else [key for key in old | new if old.get(key) != new.get(key)]
        for key in keys or [""]:
            values = {**row, "key": key, "old": (old or {}).get(key), "new": new.get(key)}
            values["recorded_at"] = version.calendar.local(row["recorded_at"])
            rows.append({name: values[name] for name in CONFIGURATION_COLUMNS})
        old = new
    return rows


def _flattened(value: Any, key: str = "") -> Iterator[tuple[str, str]]:
    """Keys as the station file's messages write them: dotted, with lists counted from 1."""
    if isinstance(value, dict) and value:
        for name, item in value.items():
            yield from _flattened(item, f"{key}.{name}" if key else name)
    elif isinstance(value, list) and value:
        for number, item in enumerate(value, 1):
            yield from _flattened(item, f"{key}[{number}]")
    else:
        yield key, json_text(value) if isinstance(value, bool) else str(value)
