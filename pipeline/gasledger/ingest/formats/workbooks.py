"""Workbooks: xlsx, xls and OpenDocument."""

import re
import subprocess
import sys
import zipfile
from collections.abc import Generator, Iterator, Sequence
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from typing import IO

from python_calamine import CalamineError, CalamineSheet, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from gasledger.errors import GasledgerError
from gasledger.ingest import limits
from gasledger.ingest.batches import Batch, Row
from gasledger.ingest.formats.archives import open_member
from gasledger.ingest.plan import Plan
from gasledger.ingest.readings import Layout, listed, quoted
from gasledger.ingest.rows import NumberedRow, RowSifter, cell_text, check_cells, gather
from gasledger.station.sources import Source, fold_tag

_COLUMN_LETTERS = re.compile(rb"""\sr\s*=\s*["']([A-Za-z]+)\d""")
_ROW_NUMBER = re.compile(rb"""\sr\s*=\s*["'][A-Za-z]*(\d{1,12})""")
_STRING_COUNT = re.compile(rb"""uniqueCount\s*=\s*["'](\d{1,30})""")
_CELL = re.compile(rb"<(?:\w+:)?c[\s/>]")
_ROW_END = re.compile(rb"</(?:\w+:)?row>")
# What holds nothing but a style takes no room.
_EMPTY_CELL = re.compile(rb"<c r=[^<>]*(?:/>|></c>)")
_EMPTY_ROW = re.compile(rb"<row r=[^<>]*(?:/>|>\s*</row>)")


def _pieces(stream: IO[bytes]) -> Iterator[bytes]:
    """XML in pieces that end with a row where they can."""
    rest = b""
    while chunk := stream.read(limits.MIB):
        xml = rest + chunk
        cut = xml.rfind(b"</row>") + 6 if b"</row>" in xml else max(xml.rfind(b"<"), len(xml) - 1024)
        rest = xml[cut:]
        yield xml[:cut]
    yield rest


def _reach(stream: IO[bytes]) -> tuple[int, int]:
    """How many rows and columns a part of the workbook makes calamine reserve. Cells need not state their place."""
    last_row = row_count = columns = 1
    for piece in _pieces(stream):
        xml = _EMPTY_ROW.sub(b"", _EMPTY_CELL.sub(b"", piece))
        rows = _ROW_END.split(xml)
        row_count += len(rows) - 1
        last_row = max([last_row, *map(int, {*_ROW_NUMBER.findall(xml), *_STRING_COUNT.findall(xml)})])
        columns = max(columns, len(_CELL.findall(max(rows, key=len))))
        for letters in set(_COLUMN_LETTERS.findall(xml)):
            places = enumerate(reversed(letters[:8].upper()))
            columns = max(columns, sum((letter - ord("A") + 1) * 26**place for place, letter in places))
    return max(last_row, row_count - 1), columns


def _check_size(path: Path) -> None:
    """calamine reserves a sheet's whole rectangle, and aborts the process if one far cell makes that too large."""
    with zipfile.ZipFile(path) as archive:
        parts = [part for part in archive.infolist() if "/media/" not in part.filename]
        if sum(part.file_size for part in parts) > limits.WORKBOOK_BYTES:
            raise GasledgerError(f"it unpacks to more than {limits.size_text(limits.WORKBOOK_BYTES)}; save it as CSV")
        for part in parts:
            with open_member(archive, part) as stream:
                check_cells(*_reach(stream))


# Prints the size of each sheet. Where the system has no such limit, a failed allocation ends the process all the same.
_TRIAL = """
import contextlib, sys, python_calamine
with contextlib.suppress(ImportError, ValueError, OSError):
    import resource
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    resource.setrlimit(resource.RLIMIT_AS, (int(sys.argv[2]),) * 2)
with contextlib.suppress(python_calamine.CalamineError), open(sys.argv[1], "rb") as file:
    book = python_calamine.CalamineWorkbook.from_filelike(file)
    for name in book.sheet_names:
        print(*(book.get_sheet_by_name(name).end or (0, 0)))
print("done")
"""


def _try_apart(path: Path) -> None:
    """An xls or OpenDocument file can claim any size in a few bytes, so another process opens it first."""
    sizes = [path.stat().st_size]
    if zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as archive:
            for part in archive.infolist():
                open_member(archive, part).close()
                sizes.append(part.file_size)
    if sum(sizes) > limits.WORKBOOK_BYTES:
        raise GasledgerError(f"it unpacks to more than {limits.size_text(limits.WORKBOOK_BYTES)}; save it as CSV")
    command = [sys.executable, "-P", "-c", _TRIAL, str(path), str(limits.WORKBOOK_MEMORY)]
    *ends, last = subprocess.run(command, capture_output=True, text=True, check=False).stdout.splitlines() or [""]
    if last != "done":
        largest = limits.size_text(limits.WORKBOOK_MEMORY)
        raise GasledgerError(f"the workbook is damaged, or takes more than {largest} of memory; save it as CSV")
    for end in ends:
        check_cells(*(int(place) + 1 for place in end.split()))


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
        rows: Iterator[NumberedRow] = islice(enumerate(self._rows(), 1), plan.data_start, None)
        if plan.timing.gas_day and plan.date is not None:
            rows = _with_days(rows, plan.date, plan.time)
        yield from gather(sifter.sift(rows), plan, typed=True)
        sifter.finish()


def _with_days(rows: Iterator[NumberedRow], day: int, hour: int) -> Iterator[NumberedRow]:
    """A report gives the gas day once, in a cell that is merged over its hours."""
    above: object = ""
    for number, row in rows:
        if row[day] != "" or not cell_text(row[hour])[:1].isdigit():
            above = row[day]
        yield number, [*row[:day], above, *row[day + 1 :]]


def sheets(path: Path, form: str, source: Source) -> Generator[tuple[str, Sheet], None, None]:
    """The sheet that the source names, or else every visible one, with its name."""
    (_check_size if form == "xlsx" else _try_apart)(path)
    with _as_refusal(), path.open("rb") as file, CalamineWorkbook.from_filelike(file) as workbook:
        worksheets = [sheet for sheet in workbook.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
        names = [sheet.name for sheet in worksheets if sheet.visible == SheetVisibleEnum.Visible]
        if source.sheet is not None:
            names = [sheet.name for sheet in worksheets if fold_tag(sheet.name) == fold_tag(source.sheet)]
            if not names:
                raise GasledgerError(f"it has no sheet {quoted(source.sheet)}, but {listed(workbook.sheet_names)}")
        for name in names:
            yield name, Sheet(workbook.get_sheet_by_name(name), source)
