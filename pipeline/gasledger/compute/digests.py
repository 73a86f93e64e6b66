"""Keeps the digests of past days, so that judging a day does not read the weeks before it again."""

import hashlib
import threading
from collections import OrderedDict
from collections.abc import Callable, Sequence

import numpy as np

from gasledger.metering.check.digest import Digest
from gasledger.metering.edits.edit import Edit
from gasledger.metering.reach import reach_of
from gasledger.station.station import Station
from gasledger.store.lake.segments import Segment
from gasledger.version import __version__

# Enough for the look-back of the few stations that are computed at one time.
_MOST_KEPT = 256
_kept: OrderedDict[str, Digest] = OrderedDict()
_lock = threading.Lock()


class Digests:
    """A digest is known by a stamp of all that it was made from, so a stale one is never found."""

    def __init__(self, station: Station, edition: int, edits: Sequence[Edit], segments: Sequence[Segment]) -> None:
        self._made_from = f"{__version__} {edition} {station.sha256}"
        self._reach, self._edits, self._segments = reach_of(station), edits, segments
        self._first, self._last = np.array([(s.first_time, s.last_time) for s in segments], np.int64).reshape(-1, 2).T

    def __call__(self, start: int, end: int, make: Callable[[], Digest]) -> Digest | None:
        if (stamp := self._stamp(start, end)) is None:
            return None
        with _lock:
            found = _kept.get(stamp)
        found = found or make()
        with _lock:
            _kept[stamp] = found
            _kept.move_to_end(stamp)
            if len(_kept) > _MOST_KEPT:
                _kept.popitem(last=False)
        return found

    def _stamp(self, start: int, end: int) -> str | None:
        """None where there are no readings."""
        if not ((self._first < end) & (self._last >= start - self._reach.stands)).any():
            return None
        first, last = start - self._reach.near_back, end + self._reach.near_ahead
        near = [self._segments[n] for n in np.flatnonzero((self._first < last) & (self._last >= first)).tolist()]
        parts = (
            self._made_from,
            start,
            end,
            [(s.path, s.row_group) for s in near],
            [e for e in self._edits if e.overlaps(first, last)],
        )
        return hashlib.sha256(repr(parts).encode()).hexdigest()
