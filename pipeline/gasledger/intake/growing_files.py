"""The readings that were appended to a file: those that it gives now, less those that it gave before.

Both are read from an excerpt, the file's head and its latest rows, so the work does not grow with the file.
Where an excerpt might be understood differently from the whole file, the whole file is read.
"""

import re
import tempfile
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gasledger.core.instants import DAY
from gasledger.errors import GasledgerError
from gasledger.ingest import limits
from gasledger.ingest.dates import ORDERS
from gasledger.ingest.files import read_file
from gasledger.ingest.readings import Layout, Readings
from gasledger.intake.remarks import Account, near_clock_change
from gasledger.station.sources import ReadSpec
from gasledger.store.lake.files import LakeError
from gasledger.store.ledger.deliveries import Delivery

# Gives a file's bytes from one offset to another.
Bytes = Callable[[int, int], Iterable[bytes]]

_CONTEXT_BYTES = 16_384
_LINE_ENDS = {b"\xff\xfe": b"\n\0", b"\xfe\xff": b"\0\n"}
_PACKED = (b"\x1f\x8b", b"PK\x03\x04", b"PAR1", b"\xd0\xcf\x11\xe0")


class Extent(NamedTuple):
    """A file as it once was."""

    size: int
    finished: bool
    whole_lines_only: bool = False

    @classmethod
    def of(cls, part: Delivery) -> "Extent":
        return cls(part.receipt.file_size, not part.held_back, part.held_back)


def _line_ends(content: Bytes, size: int) -> tuple[bytes, ...]:
    """In the file's encoding. A packed file has none."""
    start = b"".join(content(0, min(size, 4)))
    feed = _LINE_ENDS.get(start[:2], b"\n")
    return () if start.startswith(_PACKED) else (feed, feed.replace(b"\n", b"\r"))


def _end_of_whole_lines(content: Bytes, size: int) -> int:
    if not (ends := _line_ends(content, size)):
        return size
    for length in (_CONTEXT_BYTES, 2 * limits.LINE_BYTES):
        ending = b"".join(content(max(size - length, 0), size))
        if (last := max(map(ending.rfind, ends))) >= 0:
            return size - len(ending) + last + len(ends[0])
    return 0


def continues_line(content: Bytes, size: int, new_size: int) -> bool:
    """Whether what was appended to `size` bytes goes on in the middle of their last line."""
    ends = _line_ends(content, size)
    following = b"".join(content(size, min(size + 2, new_size)))
    return _end_of_whole_lines(content, size) < size and not following.startswith(ends)


class _KnownRows:
    """Rows by their hashes, each as often as it came."""

    def __init__(self, batches: Iterable[Readings] = ()) -> None:
        hashes: dict[tuple[str, ...], list[NDArray[np.uint64]]] = {}
        for batch in batches:
            hashes.setdefault(_kind(batch), []).append(_row_hashes(batch))
        self._rows = {kind: np.unique(np.concatenate(parts), return_counts=True) for kind, parts in hashes.items()}

    def others(self, batches: Iterable[Readings]) -> Iterator[Readings]:
        """Each known row cancels its first appearance."""
        for batch in batches:
            if _kind(batch) not in self._rows:
                yield batch
                continue
            known, left = self._rows[_kind(batch)]
            hashes = _row_hashes(batch)
            place = np.minimum(np.searchsorted(known, hashes), len(known) - 1)
            rows = np.flatnonzero(known[place] == hashes)
            rows = rows[np.argsort(place[rows], kind="stable")]
            appearance = np.arange(len(rows)) - np.searchsorted(place[rows], place[rows])
            cancelled = rows[appearance < left[place[rows]]]
            np.subtract.at(left, place[cancelled], 1)
            if len(cancelled) < len(hashes):
                values = {name: np.delete(column, cancelled) for name, column in batch.values.items()}
                yield replace(batch, time=np.delete(batch.time, cancelled), values=values, bad_words={})


def _kind(batch: Readings) -> tuple[str, ...]:
    return (batch.run, *sorted(batch.values))


def _row_hashes(batch: Readings) -> NDArray[np.uint64]:
    """SplitMix64's mixing, over the time and then each value."""
    hashes = np.zeros(len(batch.time), np.uint64)
    values = (np.where(np.isnan(column), np.nan, column) for _, column in sorted(batch.values.items()))
    for column in (batch.time, *values):
        hashes += column.view(np.uint64) + np.uint64(0x9E3779B97F4A7C15)
        for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1)):
            hashes = (hashes ^ (hashes >> np.uint64(shift))) * np.uint64(factor)
    return hashes


@dataclass(frozen=True)
class _Text:
    """A file, or an excerpt of it: `head`, and then everything from `start` on."""

    content: Bytes
    name: str
    spec: ReadSpec
    head: bytes = b""
    start: int = 0

    def read(self, extent: Extent, layout: Layout) -> Iterator[Readings]:
        with tempfile.TemporaryDirectory(prefix="gasledger-") as folder:
            path = Path(folder, "text")
            with path.open("wb") as file:
                file.write(self.head)
                end = _end_of_whole_lines(self.content, extent.size) if extent.whole_lines_only else extent.size
                file.writelines(self.content(self.start, max(end, self.start)))
            yield from read_file(path, self.name, self.spec, layout, finished=extent.finished)

    def known(self, extent: Extent, layout: Layout) -> _KnownRows | None:
        """None if the text was refused."""
        try:
            return _KnownRows(self.read(extent, layout))
        except LakeError:
            raise
        except GasledgerError:
            return None


def read_first_part(content: Bytes, name: str, spec: ReadSpec, extent: Extent, account: Account) -> Iterator[Readings]:
    layout = Layout()
    yield from _Text(content, name, spec).read(extent, layout)
    account.notes += [f"{name}: {note}" for note in layout.notes()]


def read_appended(
    content: Bytes,
    name: str,
    spec: ReadSpec,
    now: Extent,
    previous: Delivery,
    last_accepted: Delivery | None,
    account: Account,
) -> Iterator[Readings]:
    """A pure function of its arguments, so that an audit finds the same readings again."""
    before, after = Layout(), Layout()
    text, known = _excerpt(content, name, spec, now, Extent.of(previous), before)
    if text is None or known is None:
        text, before = _Text(content, name, spec), Layout()
        known = text.known(Extent.of(previous), before)
    if known is None:
        # The rows of the refused parts are still owed.
        before = Layout()
        known = text.known(Extent.of(last_accepted), before) if last_accepted else None
        account.makes_up_since = last_accepted.entry if last_accepted and known else 0
    yield from (known or _KnownRows()).others(text.read(now, after))
    account.held_back = after.held_back
    account.notes += [f"{name}: {note}" for note in after.notes() if note not in before.notes()]


def _excerpt(
    content: Bytes, name: str, spec: ReadSpec, now: Extent, previous: Extent, before: Layout
) -> tuple[_Text | None, _KnownRows | None]:
    """An excerpt and the rows that it held before, if it can stand for the file."""
    if previous.size <= 2 * _CONTEXT_BYTES:
        return None, None
    head = b"".join(content(0, _CONTEXT_BYTES))
    line_end = _LINE_ENDS.get(head[:2], b"\n")
    start = previous.size - _CONTEXT_BYTES
    recent = b"".join(content(start, previous.size))
    ending = b"".join(content(now.size - _CONTEXT_BYTES, now.size))
    if not all(line_end in piece for piece in (head, recent, ending)) or (line_end == b"\n" and b"\0" in head):
        return None, None
    head = head[: head.rfind(line_end) + len(line_end)]
    text = _Text(content, name, spec, head, start + recent.find(line_end) + len(line_end))
    whole_lines = Extent(now.size - len(ending) + ending.rfind(line_end) + len(line_end), finished=True)
    known = text.known(previous, before)
    return (text, known) if known and _speaks_for_file(text, whole_lines, before) else (None, None)


def _speaks_for_file(text: _Text, extent: Extent, before: Layout) -> bool:
    layout, shows_date_order = Layout(), False
    try:
        for batch in text.read(extent, layout):
            if near_clock_change(layout, batch.time):
                return False
            days = np.unique(batch.time // DAY).astype("datetime64[D]")
            # Neither a zone's offset nor any other order of day and month can account for such a date.
            day_of_month = (days - days.astype("datetime64[M]")).astype(np.int64) + 1
            shows_date_order |= bool(((day_of_month >= 14) & (day_of_month <= 27)).any())
    except LakeError:
        raise
    except GasledgerError:
        return False
    if layout.format not in ("delimited text", "JSON Lines"):
        return False
    is_settled = text.spec.source_for(text.name).date_order or re.search(rb"\d\.\d\d?\.\d{4}", text.head[-1024:])
    if layout.time_format in (ORDERS["dmy"], ORDERS["mdy"]) and not (is_settled or shows_date_order):
        return False
    # A note about a row must give its number in the file.
    return layout.rows_set_aside <= before.rows_set_aside
