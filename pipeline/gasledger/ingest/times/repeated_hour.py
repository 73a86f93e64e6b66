"""Tells the two passes of autumn's repeated hour apart by the order of the rows."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from gasledger.core.arrays import Bools, Ints
from gasledger.ingest import limits
from gasledger.ingest.batches import Batch, RowError, labels_of
from gasledger.ingest.zones import DAY, clock_text

_REMEDY = (
    'set repeated_hour = "first" or "second" in a [[sources]] table, '
    'or a fixed timezone such as "Etc/GMT-2" (UTC+2) if the clock keeps no summer time'
)


@dataclass(frozen=True)
class _Held:
    batch: Batch
    position: Ints
    local: Ints
    first: Ints
    second: Ints
    series: Ints


def _turn(local: Ints, length: int) -> int | None:
    """Where the clock was put back among the times of one repeated hour, given oldest first."""
    steps = np.diff(local)
    if len(local) == 2 and steps[0] == 0:
        return 1
    back = np.flatnonzero(steps < 0)
    if len(back) != 1:
        return None
    turn = int(back[0]) + 1
    # A small step back from the middle of the hour is a row out of order.
    return turn if local[turn] <= local[0] or -2 * steps[turn - 1] >= length else None


class RepeatedHours:
    """Keeps the rows of repeated hours until the table ends. Each run and tag is a series with its own order."""

    def __init__(self, series_columns: Sequence[int], setting: Literal["first", "second"] | None) -> None:
        self._series_columns, self._setting = series_columns, setting
        self._held: list[_Held] = []
        self._series: dict[tuple[str, ...], int] = {}
        self._rows_seen = self._rows_held = self._forward_steps = self._last = 0
        self.held_back = False

    def sift(self, batch: Batch, local: Ints, first: Ints, second: Ints) -> tuple[Batch, Ints]:
        """Keep the batch's rows that fall in a repeated hour, and return the others with their UTC times."""
        self._forward_steps += int(np.sign(np.diff(local, prepend=self._last or local[0])).sum())
        self._last = int(local[-1])
        offset, self._rows_seen = self._rows_seen, self._rows_seen + len(batch)
        repeated = np.flatnonzero(first != second)
        if not len(repeated):
            return batch, first
        self._rows_held += len(repeated)
        if self._rows_held > limits.REPEATED_HOUR_ROWS:
            cause = f"over {limits.REPEATED_HOUR_ROWS:,} rows lie in hours that the clocks repeat; split the file"
            raise RowError(batch.rows[repeated[0]], cause)
        held = batch.take(repeated)
        times = (local[repeated], first[repeated], second[repeated])
        self._held.append(_Held(held, repeated + offset, *times, self._series_of(held)))
        others = np.flatnonzero(first == second)
        return batch.take(others), first[others]

    def _series_of(self, batch: Batch) -> Ints:
        columns = [labels_of(batch.cells[column]) for column in self._series_columns]
        names = [[labels[code].casefold() for code in codes.tolist()] for labels, codes in columns]
        keys = zip(*names, strict=True) if names else [()] * len(batch)
        return np.array([self._series.setdefault(key, len(self._series)) for key in keys], np.int64)

    def resolve(self, *, finished: bool) -> Iterator[tuple[Batch, Ints]]:
        """The rows that were kept, with their UTC times. A file that still grows may end in a lone hour."""
        if not self._held:
            return
        position, local, first, second, series = (
            np.concatenate([getattr(held, name) for held in self._held])
            for name in ("position", "local", "first", "second", "series")
        )
        rows = np.concatenate([held.batch.rows for held in self._held])
        is_second, known = np.zeros(len(local), np.bool_), np.zeros(len(local), np.bool_)
        # Changes are months apart, and a repeated hour can lie either side of midnight.
        by_time = np.argsort(local, kind="stable")
        for hour in np.split(by_time, np.flatnonzero(np.diff(local[by_time]) > DAY) + 1):
            hour = np.sort(hour)[:: -1 if self._forward_steps < 0 else 1]
            length = int(second[hour[0]] - first[hour[0]])
            is_second[hour], known[hour] = self._passes(local[hour], series[hour], position[hour], length)
            lone = hour[~known[hour]]
            if len(lone) and not finished and position[hour].max() == self._rows_seen - 1:
                self.held_back, known[hour] = True, False
            elif len(lone):
                cause = f"{clock_text(local[lone.min()])} came twice as the clocks went back"
                raise RowError(rows[lone.min()], f"{cause}, and the rows' order does not show which this is; {_REMEDY}")
        utc, start = np.where(is_second, second, first), 0
        for held in self._held:
            keep = np.flatnonzero(known[start : start + len(held.batch)])
            if len(keep):
                yield held.batch.take(keep), utc[start + keep]
            start += len(held.batch)

    def _passes(self, local: Ints, series: Ints, position: Ints, length: int) -> tuple[Bools, Bools]:
        is_second, known = np.zeros(len(local), np.bool_), np.zeros(len(local), np.bool_)
        by_series = np.argsort(series, kind="stable")
        groups = np.split(by_series, np.flatnonzero(np.diff(series[by_series])) + 1)
        for group in groups:
            if (turn := _turn(local[group], length)) is not None:
                is_second[group[turn:]], known[group] = True, True
        # In a table that is in order of time as a whole, the busy series place the rare ones.
        in_one_piece = abs(position[-1] - position[0]) == len(position) - 1
        if known.any() and in_one_piece and (turn := _turn(local, length)) is not None:
            return np.arange(len(local)) >= turn, np.ones(len(local), np.bool_)
        for group in groups if self._setting else ():
            if not known[group[0]] and (np.diff(local[group]) > 0).all():
                is_second[group], known[group] = self._setting == "second", True
        return is_second, known
