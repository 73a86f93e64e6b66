"""Joins small files of readings, and writes old ones more densely.

Each segment keeps its row, its delivery and its readings, and only moves to another file. So no result can change,
and a delivery can still be read again. A reader in mid-flight finds the new place in `moved_segments`.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from sqlalchemy import Row, bindparam, func, select, update

from gasledger.core.instants import DAY
from gasledger.station.calendar import now
from gasledger.store.database import Database
from gasledger.store.lake.files import Lake, LakeError
from gasledger.store.lake.segments import DENSE, SEGMENTS_PER_FILE, read_segments, segment_from, write_file
from gasledger.store.lake.sweep import foreign_lake
from gasledger.store.statements import STATION, prepared
from gasledger.store.tables.lake import moved_segments
from gasledger.store.tables.work import segments

# Fewer files than this are not worth rewriting.
_FEWEST = 8
# A day's files are left to gather until there are so many, or the station has moved on by two days.
_ENOUGH = 24

Rows = Sequence[Row[Any]]


@dataclass
class Compacted:
    """How many originals were packed, and how many files of readings gave way to denser ones."""

    originals: int = 0
    readings_files: int = 0
    problems: list[str] = field(default_factory=list)

    def add(self, station: str, other: "Compacted") -> None:
        self.originals += other.originals
        self.readings_files += other.readings_files
        self.problems += [f"{station}: {problem}" for problem in other.problems]


def compact(database: Database, lake: Lake, station: str) -> int:
    """The small files of recent days. Returns how many segments were moved. What that leaves is for `sweep`."""
    with database.reading() as connection:
        rows = prepared(
            connection, lambda: select(segments).where(segments.c.station == STATION, segments.c.loose), station=station
        )
    days: dict[tuple[str, str, int], list[Row[Any]]] = {}
    for row in sorted(rows, key=lambda row: (row.delivery, row.id)):
        days.setdefault((row.run, row.channels, row.first_time // DAY), []).append(row)
    latest_day = max((day for _, _, day in days), default=0)
    moved = 0
    left: list[Row[Any]] = []
    for (_, _, day), of_day in days.items():
        if len(of_day) >= _ENOUGH or day < latest_day - 1:
            for chain in _chains(of_day):
                if len(chain) >= (2 if len(of_day) >= _FEWEST else _FEWEST):
                    moved += _pack(database, lake, station, chain)
                else:
                    left += chain
    if len(left) >= _FEWEST:
        with database.writing(station, durable=False) as connection:
            settle = update(segments).where(segments.c.id == bindparam("segment")).values(loose=False)
            connection.execute(settle, [{"segment": row.id} for row in left])
    return moved


def compact_old_readings(database: Database, lake: Lake, station: str, before: int) -> Compacted:
    """The files whose readings all lie before a time. What this or `compact` has left unused is deleted at once."""
    mine = segments.c.station == station
    old = select(segments.c.path).where(mine, ~segments.c.path.endswith(DENSE)).group_by(segments.c.path)
    old = old.having(func.max(segments.c.last_time) < before)
    with database.reading() as connection:
        if problem := foreign_lake(connection, lake, station):
            return Compacted(problems=[f"readings are left as they are, {problem}"])
        rows = connection.execute(select(segments).where(mine, segments.c.path.in_(old))).all()
    alike: dict[tuple[str, str], list[Row[Any]]] = {}
    for row in sorted(rows, key=lambda row: (row.delivery, row.id)):
        alike.setdefault((row.run, row.channels), []).append(row)
    done = Compacted()
    for chain in (chain for rows in alike.values() for chain in _chains(rows)):
        try:
            _pack(database, lake, station, chain, dense=True)
        except LakeError as error:
            done.problems.append(str(error))
    files = set(lake.keys(f"readings/{station}"))
    with database.reading() as connection:
        left = files.intersection(connection.scalars(select(moved_segments.c.path).filter_by(station=station)))
        left -= set(connection.scalars(select(segments.c.path).where(mine)))
    for key in sorted(left):
        lake.remove(key)
    done.readings_files = len(left)
    return done


def _chains(rows: Rows) -> Sequence[Rows]:
    """Sets of segments whose order of delivery is also their order in time, as it must be within a file."""
    chains: list[list[Row[Any]]] = []
    for row in rows:
        fitting = (c for c in chains if c[-1].last_time <= row.first_time and len(c) < SEGMENTS_PER_FILE)
        if chain := next(fitting, None):
            chain.append(row)
        else:
            chains.append([row])
    return chains


def _pack(database: Database, lake: Lake, station: str, chain: Rows, *, dense: bool = False) -> int:
    groups = [read_segments(lake, [segment], segment.channels)[0] for segment in map(segment_from, chain)]
    path = write_file(lake, station, chain[0].run, groups, loose=False, dense=dense)[0].path
    lake.sync([path])
    with database.writing(station) as connection:
        places = select(segments.c.id, segments.c.path).where(segments.c.id.in_([row.id for row in chain]))
        if set(map(tuple, connection.execute(places))) == {(row.id, row.path) for row in chain}:
            move = update(segments).where(segments.c.id == bindparam("segment")).values(path=path, loose=False)
            connection.execute(move, [{"segment": row.id, "row_group": n} for n, row in enumerate(chain)])
            notes = [{"path": row.path, "row_group": row.row_group, "new_row_group": n} for n, row in enumerate(chain)]
            connection.execute(moved_segments.insert().values(station=station, new_path=path, moved_at=now()), notes)
            return len(chain)
    # Another worker packed them first, or one of the deliveries was read again.
    lake.remove(path)
    return 0
