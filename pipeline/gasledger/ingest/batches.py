"""Rows of a table as columns of cells: what every format is reduced to before it is understood."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa

from gasledger.arrow import Array, is_valid, take, to_numpy
from gasledger.core.arrays import Floats, Ints
from gasledger.errors import GasledgerError

# Spaces of every kind, and what spreadsheets put round a cell to keep it text: 'A or ="A".
PADDING = " \t\r\n\0\u00a0\u202f\u2009\u200b\ufeff\"'="

Row = Sequence[str]


def cell_at(row: Row, column: int) -> str:
    return row[column] if column < len(row) else ""


class RowError(GasledgerError):
    """A refusal that concerns one row. The file's name is put before it on the way out."""

    def __init__(self, row: int, cause: str) -> None:
        super().__init__(f"row {row}: {cause}")


@dataclass(frozen=True)
class Batch:
    """Data rows. `cells` holds, by position, the columns that are needed: as text, or typed where that was safe.

    Where a format types each cell, a column can mix numbers and text. Its numbers are then in `typed`, with NaN for
    the other cells, so that the decimal mark of the text does not touch them.
    """

    rows: Ints
    cells: Mapping[int, Array]
    typed: Mapping[int, Floats] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.rows)

    def take(self, positions: Ints) -> "Batch":
        return Batch(
            self.rows[positions],
            {column: take(cells, positions) for column, cells in self.cells.items()},
            {column: numbers[positions] for column, numbers in self.typed.items()},
        )


Survey = Callable[[], Iterator[Batch]]
"""Goes through the table afresh, without effects, in search of a clue that its first rows lack."""


def labels_of(array: Array) -> tuple[list[str], Ints]:
    """A column's distinct texts without their padding, and each cell's place among them."""
    if not pa.types.is_dictionary(array.type):
        array = array.cast(pa.string()).dictionary_encode()
    places: dict[str, int] = {}
    merged = [places.setdefault((text or "").strip(PADDING), len(places)) for text in array.dictionary.to_pylist()]
    codes = to_numpy(array.indices, np.int32)
    if array.null_count:
        codes = np.where(is_valid(array.indices), codes, len(merged))
        merged.append(places.setdefault("", len(places)))
    return list(places), np.array(merged, np.int64)[codes]
