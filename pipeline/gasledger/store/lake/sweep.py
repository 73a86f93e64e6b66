"""Deletes what crashes, compaction and re-reading leave in the lake. Originals are never deleted.

A file goes only when two sweeps, a day or more apart, have both found that no segment lies in it. That spares the
files of a writer that has yet to commit, and those of a reader that began before compaction.
"""

import json
from contextlib import suppress
from typing import Any

from sqlalchemy import Connection, delete, select

from gasledger.core.instants import DAY
from gasledger.station.calendar import now
from gasledger.store.database import Database
from gasledger.store.lake.files import Lake
from gasledger.store.ledger import chain
from gasledger.store.tables.lake import moved_segments
from gasledger.store.tables.ledger import entries
from gasledger.store.tables.work import segments

GRACE = DAY
# By then the files that the segments left have been swept, and no reader is still under way.
_MOVES_KEPT = 3 * DAY


def sweep(database: Database, lake: Lake, station: str) -> list[str]:
    """Does nothing within `GRACE` of the last sweep. Returns notes for the operator."""
    last = _last_sweep(lake, station)
    if last and now() - last["at"] < GRACE:
        return []
    # Listed before the database is asked, so that no file can be registered in between and look unused.
    files = set(lake.keys(f"readings/{station}"))
    with database.reading() as connection:
        head = chain.head(connection, station)
        if problem := foreign_lake(connection, lake, station):
            return [f"unused files are left in the lake, {problem}"]
        is_old = (moved_segments.c.station == station) & (moved_segments.c.moved_at < now() - _MOVES_KEPT)
        has_old_moves = connection.scalar(select(moved_segments.c.path).where(is_old).limit(1))
        unused = files - set(connection.scalars(select(segments.c.path).where(segments.c.station == station)))
    if not head.entry:
        return []
    gone = unused.intersection(last["unused"] if last else ())
    for name in gone:
        lake.remove(name)
    _sweep_scratch(lake)
    if has_old_moves:
        with database.writing(station) as connection:
            connection.execute(delete(moved_segments).where(is_old))
    record = {"at": now(), "entry": head.entry, "hash": head.hash, "unused": sorted(unused - gone)}
    with lake.scratch() as scratch:
        scratch.write_text(json.dumps(record), encoding="utf-8")
        lake.place(scratch, _key(station))
    return []


def foreign_lake(connection: Connection, lake: Lake, station: str) -> str | None:
    """Why this database cannot tell which of a station's files are in use, if it cannot."""
    last = _last_sweep(lake, station)
    if last and _hash_at(connection, station, last["entry"]) != last["hash"]:
        return (
            "because the lake was last swept with another or a newer database; "
            f"if this database is the lake's only one now, delete {_key(station)} in the lake"
        )
    return None


def _key(station: str) -> str:
    return f"sweeps/{station}.json"


def _last_sweep(lake: Lake, station: str) -> dict[str, Any] | None:
    if not lake.exists(key := _key(station)):
        return None
    with lake.filesystem.open_input_stream(lake.path(key)) as file, suppress(ValueError, TypeError, KeyError):
        record = json.loads(file.read())
        return {name: record[name] for name in ("at", "entry", "hash", "unused")}
    return None


def _hash_at(connection: Connection, station: str, entry: int) -> str | None:
    found: str | None = connection.scalar(
        select(entries.c.hash).where(entries.c.station == station, entries.c.entry == entry)
    )
    return found


def _sweep_scratch(lake: Lake) -> None:
    for path in lake.scratch_folder.glob("gasledger-" + "[0-9a-f]" * 32):
        # It may be gone already or, in the system's temporary folder, be another user's.
        with suppress(OSError):
            if now() - path.stat().st_mtime_ns // 1000 >= GRACE:
                path.unlink()
