"""Row by row: tells data from what people put around it, and gathers the data into batches."""

import re
from collections.abc import Iterable, Iterator, Sequence
from datetime import date, datetime, time, timedelta
from itertools import islice

import numpy as np

from gasledger.arrow import Array, float_array, text_array
from gasledger.errors import GasledgerError
from gasledger.ingest import limits
from gasledger.ingest.batches import PADDING, Batch, RowError
from gasledger.ingest.dates import looks_like_time
from gasledger.ingest.plan import Plan
from gasledger.ingest.readings import Layout, quoted
from gasledger.station.sources import fold_tag

NumberedRow = tuple[int, Sequence[object]]
_CELLS_PER_BATCH = 500_000
_is_word = re.compile(r"\D+").fullmatch


def cell_text(cell: object) -> str:
    """A cell of any format as trimmed text.

    >>> cell_text(1.0), cell_text(datetime(2025, 10, 24, 4)), cell_text(None)
    ('1', '2025-10-24T04:00:00', '')
    """
    if isinstance(cell, str):
        return cell.strip(PADDING)
    if isinstance(cell, float):
        return repr(cell).removesuffix(".0")
    if isinstance(cell, date | time):
        return cell.isoformat()
    if isinstance(cell, timedelta):
        return "24:00:00" if cell == timedelta(days=1) else str(cell)
    return "" if cell is None else str(cell)


def _folded(row: Sequence[object]) -> tuple[str, ...]:
    cells = [fold_tag(cell_text(cell)) for cell in row]
    while cells and not cells[-1]:
        cells.pop()
    return tuple(cells)


class RowSifter:
    """Drops blank rows and repeated headers. Any other row that is not data is borne only after the last data."""

    def __init__(self, plan: Plan, layout: Layout, time_format: str | None) -> None:
        self._plan, self._layout, self._time_format = plan, layout, time_format
        self._key = plan.time_columns[0]
        self._headers = {_folded(row) for row in plan.header_rows}
        self._width = len(plan.names)
        self._least_width = max(len(_folded(plan.names)), plan.columns[-1] + 1)
        self._trailing: list[tuple[int, str]] = []
        self._misshapen = self._blank_rows = 0
        self._has_data = False

    def data_follows(self) -> None:
        """Called on meeting data, which makes a fault of any stray row before it."""
        self._has_data, self._blank_rows = True, 0
        if self._trailing:
            raise RowError(*self._trailing[0])

    def has_all_fields(self, row: Sequence[object]) -> bool:
        return len(row) >= self._least_width and not any(map(cell_text, row[self._width :]))

    def has_time(self, row: Sequence[object]) -> bool:
        text = cell_text(row[self._key]) if self._key < len(row) else ""
        if self._plan.date is not None and self._plan.time < len(row) and _is_word(cell_text(row[self._plan.time])):
            return False
        if looks_like_time(text):
            return True
        try:
            return bool(self._time_format and datetime.strptime(text, self._time_format))
        except (ValueError, re.error):
            return False

    def sift(self, rows: Iterable[NumberedRow]) -> Iterator[NumberedRow]:
        for number, row in rows:
            if row.count("") == len(row):
                self._blank_rows += 1
                if self._blank_rows > limits.BLANK_ROWS:
                    raise RowError(number, f"more than {limits.BLANK_ROWS:,} blank rows follow each other")
                continue
            has_time = self.has_time(row)
            if has_time and (len(row) == self._width or self.has_all_fields(row)):
                self.data_follows()
                yield number, row
            elif (folded := _folded(row)) and folded not in self._headers:
                self._set_aside(number, row, has_time=has_time)

    def _set_aside(self, number: int, row: Sequence[object], *, has_time: bool) -> None:
        first = next(filter(None, map(cell_text, row)))
        if first.startswith("#") and first.strip("#") and cell_text(row[0]) and not first.endswith(("!", "?", "N/A")):
            self._layout.set_row_aside(number, f"a comment, {quoted(first)}")
            return
        if has_time:
            self._misshapen += 1
            cause = f"{len(row)} fields where the header has {self._width}"
        else:
            stamp = " ".join(cell_text(row[column]) for column in self._plan.time_columns if column < len(row)).strip()
            cause = f"{quoted(stamp)} is not a time" if stamp else f"no time beside {quoted(first)}"
            if self._plan.timing.gas_day and stamp[:1].isdigit() and not cell_text(row[self._key]):
                raise RowError(number, "its gas day is empty; write it in every row")
        self._trailing.append((number, cause))
        if self._misshapen > 1 or len(self._trailing) > limits.TRAILING_ROWS:
            raise RowError(*self._trailing[0])

    def finish(self) -> None:
        """Called at the table's end: stray rows there are a summary, unless there was nothing to sum up."""
        if self._trailing and not self._has_data and self._plan.first_row:
            raise RowError(*self._trailing[0])
        for number, cause in self._trailing:
            self._layout.set_row_aside(number, cause)
        self._trailing = []


def _as_number(cell: object) -> float:
    if type(cell) is float or (type(cell) is int and abs(cell) < 10**300):
        return float(cell)
    return np.nan


def gather(rows: Iterator[NumberedRow], plan: Plan, *, typed: bool) -> Iterator[Batch]:
    """Batches of the columns that the plan reads. `typed` says that cells may be other than text."""
    columns, number_columns = plan.columns, set(plan.number_columns)
    while chunk := list(islice(rows, max(1, _CELLS_PER_BATCH // len(plan.names)))):
        cells: dict[int, Array] = {}
        mixed = {}
        for column in columns:
            raw = [row[column] for _, row in chunk]
            if typed and column in number_columns:
                numbers = np.array([_as_number(cell) for cell in raw])
                is_number = np.isfinite(numbers)
                texts = ["" if known else cell_text(cell) for cell, known in zip(raw, is_number.tolist(), strict=True)]
                if any(texts):
                    cells[column], mixed[column] = text_array(texts), np.where(is_number, numbers, np.nan)
                else:
                    cells[column] = float_array(numbers, is_number)
            else:
                cells[column] = text_array([cell_text(cell) for cell in raw])
        yield Batch(np.array([number for number, _ in chunk], np.int64), cells, mixed)


def check_cells(rows: int, columns: int) -> None:
    if rows * columns > limits.SHEET_CELLS:
        raise GasledgerError(
            f"a sheet spans {rows:,} rows and {columns:,} columns, over {limits.SHEET_CELLS:,} cells; "
            "delete stray cells, or save it as CSV"
        )
