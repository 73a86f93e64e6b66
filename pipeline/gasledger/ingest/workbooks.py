"""Excel workbooks (xlsx)."""

import re
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import islice
from pathlib import Path

from python_calamine import CalamineError, CalamineSheet, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from gasledger.errors import GasledgerError
from gasledger.ingest import limits
from gasledger.ingest.batches import Batch
from gasledger.ingest.plan import Plan, Row
from gasledger.ingest.readings import Layout, listed, quoted
from gasledger.ingest.rows import RowSifter, cell_text, gather
from gasledger.station.sources import Source, fold_tag

_CELL_COLUMN = re.compile(rb"""\sr\s*=\s*["']([A-Za-z]+)\d""")
_CELL_ROW = re.compile(rb"""\sr\s*=\s*["'][A-Za-z]*(\d{1,12})""")


def _check_size(path: Path) -> None:
    """calamine reserves a sheet's whole rectangle, and aborts the process if one far cell makes that too large."""
    with zipfile.ZipFile(path) as archive:
        if sum(member.file_size for member in archive.infolist()) > limits.WORKBOOK_BYTES:
            raise GasledgerError(f"it unpacks to more than {limits.size_text(limits.WORKBOOK_BYTES)}; save it as CSV")
        for member in archive.infolist():
            rows, letters, overlap = 0, {b"A"}, b""
            with archive.open(member) as stream:
                while chunk := stream.read(limits.MIB):
                    # Cells that hold nothing but a style close themselves, and take no room.
                    xml = re.sub(rb"<(?:c|row) [^<>]*/>|<row [^<>]*>", b"", overlap + chunk)
                    xml, _, overlap = xml.rpartition(b">")
                    overlap = overlap[-1024:]
                    letters.update(_CELL_COLUMN.findall(xml))
                    rows = max([rows, *map(int, set(_CELL_ROW.findall(xml)))])
            last = max(letters, key=lambda name: (len(name), name.upper())).upper()[:8]
            columns = sum((letter - ord("A") + 1) * 26**place for place, letter in enumerate(reversed(last)))
            if rows * columns > limits.SHEET_CELLS:
                raise GasledgerError(
                    f"a sheet reaches to column {last.decode()} and row {rows}, over {limits.SHEET_CELLS:,} cells; "
                    "delete stray cells, or save it as CSV"
                )


@contextmanager
def _as_refusal() -> Iterator[None]:
    try:
        yield
    except BaseException as error:
        # A panic in Rust arrives as a BaseException whose class cannot be imported.
        if isinstance(error, CalamineError | OverflowError) or type(error).__name__ == "PanicException":
            raise GasledgerError(f"the workbook is damaged or protected: {quoted(error)}") from None
        raise


class Sheet:
    named_columns = False
    typed_cells = True
    point_is_usual = True

    def __init__(self, sheet: CalamineSheet, source: Source) -> None:
        self._sheet, self._source = sheet, source
        self.head: Sequence[Row] = [list(map(cell_text, row)) for row in islice(self._rows(), limits.HEAD_ROWS)]

    def _rows(self) -> Iterator[Sequence[object]]:
        with _as_refusal():
            yield from self._sheet.iter_rows() if self._sheet.start else ()

    def batches(self, plan: Plan, layout: Layout, decimal: str | None) -> Iterator[Batch]:
        sifter = RowSifter(plan, layout, self._source.time_format)
        rows = islice(enumerate(self._rows(), 1), plan.data_start, None)
        yield from gather(sifter.sift(rows), plan, typed=True)
        sifter.finish()


def sheets(path: Path, source: Source) -> Iterator[tuple[str, Sheet]]:
    """The sheet that the source names, or else every visible one, with its name."""
    _check_size(path)
    with _as_refusal(), path.open("rb") as file, CalamineWorkbook.from_filelike(file) as workbook:
        worksheets = [sheet for sheet in workbook.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
        names = [sheet.name for sheet in worksheets if sheet.visible == SheetVisibleEnum.Visible]
        if source.sheet is not None:
            names = [sheet.name for sheet in worksheets if fold_tag(sheet.name) == fold_tag(source.sheet)]
            if not names:
                raise GasledgerError(f"it has no sheet {quoted(source.sheet)}, but {listed(workbook.sheet_names)}")
        for name in names:
            yield name, Sheet(workbook.get_sheet_by_name(name), source)
