"""Keeps the digests of past days, so that judging a day does not read the weeks before it again."""

import hashlib
import threading
from bisect import bisect_left
from collections import OrderedDict
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from functools import cached_property

from sqlalchemy import Connection, bindparam, delete, select

from gasledger.core.instants import DAY
from gasledger.metering.check.digest import Digest
from gasledger.metering.edits.edit import Edit
from gasledger.metering.reach import reach_of
from gasledger.station.station import Station
from gasledger.store.columns import insert_rows
from gasledger.store.lake.segments import Segment, newest_reading
from gasledger.store.statements import END, START, STATION, prepared
from gasledger.store.tables.review import digests as table
from gasledger.version import __version__

# Enough for the look-back of the few stations that are computed at one time.
_MOST_KEPT = 128
# Beyond the near reach: nothing, or a counter's gap of some hours across the end of a day.
_FURTHER = 0, DAY
_kept: OrderedDict[str, Digest] = OrderedDict()
_lock = threading.Lock()
_MINE = table.c.station == STATION
_IS_OUTDATED = (table.c.start_time < START) | table.c.start_time.in_(bindparam("starts", expanding=True))


class Digests:
    """Those of a span of time. One is known by a stamp of all that it was made from, so a stale one is never found.

    With `connect`, the newest ones also outlast the process, in the database.
    """

    def __init__(
        self,
        station: Station,
        edition: int,
        edits: Sequence[Edit],
        span: tuple[int, int],
        find: Callable[[int, int], Sequence[Segment]],
        connect: Callable[[], AbstractContextManager[Connection]] | None,
    ) -> None:
        self._station_id, self._made_from = station.id, f"{__version__} {edition} {station.sha256}"
        self._reach, self._edits, self.span, self._find, self._connect = reach_of(station), edits, span, find, connect
        self._used: dict[tuple[int, int], tuple[str, Digest]] = {}

    @cached_property
    def segments(self) -> list[Segment]:
        return list(self._find(*self.span))

    def __call__(self, start: int, end: int, make: Callable[[], Digest], *, is_at_hand: bool = False) -> Digest | None:
        if not self._has_readings(start, end):
            return None
        stamp, found = (None, None) if is_at_hand else self._look_up(start, end)
        if found is None:
            found = make()
            stamp = self._stamp(start, end, found.further)
        if stamp:
            self._used[start, end] = stamp, found
            with _lock:
                _kept[stamp] = found
                _kept.move_to_end(stamp)
                if len(_kept) > _MOST_KEPT:
                    _kept.popitem(last=False)
        return found

    def _look_up(self, start: int, end: int) -> tuple[str | None, Digest | None]:
        for stamp in filter(None, (self._stamp(start, end, further) for further in _FURTHER)):
            with _lock:
                found = _kept.get(stamp)
            if found or stamp in self._stored:
                return stamp, found or Digest.unpacked(self._stored[stamp])
        return None, None

    def keep(self, connection: Connection, before: int) -> None:
        """Stores those that the next new readings will be judged against. The newest days' are still changing."""
        newest, mine = newest_reading(connection, self._station_id) or before, {"station": self._station_id}
        oldest = newest - self._reach.learned
        latest = min(before - 1, newest - self._reach.near_ahead)
        wanted = {start: used for (start, end), used in self._used.items() if oldest <= start and end <= latest}
        stored = (
            set(prepared(connection, lambda: select(table.c.stamp).where(_MINE), **mine).scalars()) if wanted else set()
        )
        rows = [
            {"station": self._station_id, "start_time": start, "stamp": stamp, "content": digest.packed()}
            for start, (stamp, digest) in wanted.items()
            if stamp not in stored
        ]
        if rows:
            starts = [row["start_time"] for row in rows]
            prepared(connection, lambda: delete(table).where(_MINE, _IS_OUTDATED), **mine, start=oldest, starts=starts)
            insert_rows(connection, table, rows)

    @cached_property
    def _stored(self) -> dict[str, bytes]:
        if self._connect is None:
            return {}
        with self._connect() as connection:
            found = prepared(
                connection,
                lambda: select(table.c.stamp, table.c.content).where(_MINE, table.c.start_time.between(START, END)),
                station=self._station_id,
                start=self.span[0],
                end=self.span[1],
            )
            return dict(found)

    @cached_property
    def _index(self) -> list[tuple[int, int, int, str]]:
        """Each segment's first and last time, its place in their order, and its name. None is longer than a day."""
        return sorted((s.first_time, s.last_time, n, f"{s.path} {s.row_group}") for n, s in enumerate(self.segments))

    def _overlapping(self, start: int, end: int) -> list[tuple[int, str]]:
        around = self._index[bisect_left(self._index, (start - DAY,)) : bisect_left(self._index, (end,))]
        return [(place, name) for _, last, place, name in around if last >= start]

    def _has_readings(self, start: int, end: int) -> bool:
        return bool(self._overlapping(start - self._reach.stands, end))

    def _stamp(self, start: int, end: int, further: int) -> str | None:
        """None for a digest that hangs on readings too far away to be worth following. It is made anew each time."""
        first, last = start - self._reach.near_back - further, end + self._reach.near_ahead + further
        if further and not (further in _FURTHER and self.span[0] <= first and last <= self.span[1]):
            return None
        edits = [edit for edit in self._edits if edit.overlaps(first, last)]
        names = (name for _, name in sorted(self._overlapping(first, last)))
        parts = f"{self._made_from} {start} {end} {further} {edits}", *names
        return hashlib.sha256("\n".join(parts).encode()).hexdigest()
