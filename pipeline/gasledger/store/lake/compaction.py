"""Packs small files of readings into larger ones.

Each segment keeps its row, its delivery and its readings, and only moves to another file. So no result can change,
and a delivery can still be read again. The files left behind stay for readers that are in mid-flight; see `sweep`.
"""

from collections.abc import Sequence
from typing import Any

from sqlalchemy import Row, bindparam, func, select, update

from gasledger.core.instants import DAY
from gasledger.store.database import Database
from gasledger.store.lake.files import Lake
from gasledger.store.lake.segments import SEGMENTS_PER_FILE, read_segments, segment_from, write_file
from gasledger.store.tables.work import segments

# Fewer files than this are not worth rewriting.
_FEWEST = 8
# A day's files are left to gather until there are so many, or the station has moved on by two days.
_ENOUGH = 24

Rows = Sequence[Row[Any]]


def compact(database: Database, lake: Lake, station: str) -> int:
    """Returns how many segments were moved."""
    with database.reading() as connection:
        rows = connection.execute(select(segments).where(segments.c.station == station, segments.c.loose)).all()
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
    if left:
        with database.writing(station) as connection:
            settle = update(segments).where(segments.c.id == bindparam("segment")).values(loose=False)
            connection.execute(settle, [{"segment": row.id} for row in left])
    return moved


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


def _pack(database: Database, lake: Lake, station: str, chain: Rows) -> int:
    groups = []
    for segment in map(segment_from, chain):
        time, columns = read_segments(lake, [segment], segment.channels)
        groups.append((time, dict(zip(segment.channels, columns, strict=True))))
    packed = write_file(lake, station, chain[0].run, groups, loose=False)
    with database.writing(station) as connection:
        still_loose = select(func.count()).where(segments.c.id.in_([row.id for row in chain]), segments.c.loose)
        if connection.scalar(still_loose) == len(chain):
            move = update(segments).where(segments.c.id == bindparam("segment"))
            places = [{"segment": row.id, "row_group": n} for n, row in enumerate(chain)]
            connection.execute(move.values(path=packed[0].path, loose=False), places)
            return len(chain)
    # Another worker packed them first, or one of the deliveries was read again.
    lake.remove(packed[0].path)
    return 0
