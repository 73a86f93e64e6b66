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
        if (stamp := self._stamp(start, end)) is None:
            return None
        with _lock:
            found = _kept.get(stamp)
        if found is None:
            found = make() if is_at_hand or stamp not in self._stored else Digest.unpacked(self._stored[stamp])
        with _lock:
            _kept[stamp] = found
            _kept.move_to_end(stamp)
            if len(_kept) > _MOST_KEPT:
                _kept.popitem(last=False)
        self._used[start, end] = stamp, found
        return found

    def keep(self, connection: Connection, before: int) -> None:
        """Stores those that the next new readings will be judged against. The newest day's is still changing."""
        newest, mine = newest_reading(connection, self._station_id) or before, {"station": self._station_id}
        oldest = newest - self._reach.learned
        wanted = {start: used for (start, end), used in self._used.items() if oldest <= start and end < before}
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

    def _stamp(self, start: int, end: int) -> str | None:
        """None where there are no readings."""
        first, last, index = start - self._reach.near_back, end + self._reach.near_ahead, self._index
        since = min(first, start - self._reach.stands) - DAY
        around = index[bisect_left(index, (since,)) : bisect_left(index, (last,))]
        if not any(begin < end and until >= start - self._reach.stands for begin, until, _, _ in around):
            return None
        near = sorted([(place, name) for _, until, place, name in around if until >= first])
        edits = [edit for edit in self._edits if edit.overlaps(first, last)]
        parts = f"{self._made_from} {start} {end} {edits}", *(name for _, name in near)
        return hashlib.sha256("\n".join(parts).encode()).hexdigest()
