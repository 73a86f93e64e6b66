"""Rows of a table as columns of cells: what every format is reduced to before it is understood."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field

from gasledger.core.arrays import Floats, Ints
from gasledger.errors import GasledgerError
from gasledger.ingest.arrays import Array, take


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
