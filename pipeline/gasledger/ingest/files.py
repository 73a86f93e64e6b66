"""A delivered file, of whatever format, to readings."""

import gzip
import os
import re
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import pyarrow as pa

from gasledger.errors import GasledgerError
from gasledger.ingest import limits
from gasledger.ingest.batches import RowError
from gasledger.ingest.formats import archives, text
from gasledger.ingest.formats.archives import Content
from gasledger.ingest.formats.delimited import DelimitedText
from gasledger.ingest.formats.json_text import is_document, json_document, json_lines
from gasledger.ingest.names import Vocabulary
from gasledger.ingest.plan import NothingRecognised
from gasledger.ingest.readings import Layout, Readings, listed, quoted
from gasledger.ingest.records import RecordTable
from gasledger.ingest.tables import Table, read_table
from gasledger.station.channels import CHANNELS
from gasledger.station.sources import ReadSpec, fold_tag

_DAMAGE = (
    EOFError,
    gzip.BadGzipFile,
    zlib.error,
    zipfile.BadZipFile,
    NotImplementedError,
    UnicodeError,
    pa.ArrowException,
)
_MARKUP = re.compile(r"(?is)<(?:!doctype html|html|head|body|meta|style|table|div|(?:\w+:)?workbook)\b")
_BARE_TABLE = re.compile(r"(?i)(?![\[{])[^<]{0,500}(?:<[^<]{0,200}){0,20}?<table\b[^<]*<t(?:r|head|body)\b")
_FOREIGN = {
    b"%PDF": "a PDF; export the readings as CSV",
    **dict.fromkeys(
        (b"7z\xbc\xaf", b"Rar!", b"\xfd7zXZ", b"BZh9", b"\x28\xb5\x2f\xfd"), "packed by another tool; use zip or gzip"
    ),
}


def read_file(path: Path, name: str, spec: ReadSpec, layout: Layout, *, finished: bool = True) -> Iterator[Readings]:
    """Read a file in large batches and bounded memory, and record in `layout` how.

    `name` is the file's name in the inbox, which selects its `[[sources]]` table; the format is told by content.
    While a file is not `finished`, an end that may be half written is held back.
    A refusal can come after some batches, which the caller then discards. Calls share no state.
    """
    try:
        yield from _Reader(name, spec, layout, finished).read(Content.of_file(path))
    except GasledgerError as error:
        raise GasledgerError(_placed(name, error)) from None
    except (*_DAMAGE, OSError) as error:
        # An error with a number is the machine's, such as a full disk, and not the file's. 22 is a wild offset.
        if isinstance(error, MemoryError) or (isinstance(error, OSError) and error.errno not in (None, 22)):
            raise
        if finished:
            raise GasledgerError(f"{name}: it is damaged or incomplete ({quoted(error)}); deliver it again") from None
        raise GasledgerError(f"{name}: it is damaged or still being written ({quoted(error)})") from None


def _placed(place: str, error: GasledgerError) -> str:
    return f"{place}{',' if isinstance(error, RowError | _PartError) else ':'} {error}"


class _PartError(GasledgerError):
    """A refusal that already names a sheet or an archive's member."""


@dataclass(frozen=True)
class _Reader:
    name: str
    spec: ReadSpec
    layout: Layout
    finished: bool
    member: str | None = None
    wrappers: tuple[str, ...] = ()

    def read(self, content: Content) -> Iterator[Readings]:
        with content.open() as stream:
            start = stream.read(text.HEAD_BYTES)
        for signature, what in _FOREIGN.items():
            if start.startswith(signature):
                raise NothingRecognised(f"it is {what}") if signature == b"%PDF" else GasledgerError(f"it is {what}")
        if start.startswith(b"\x1f\x8b"):
            yield from self._inside("gzip").read(archives.gunzipped(content))
        elif start.startswith((b"PK\x03\x04", b"PK\x05\x06")):
            yield from self._zip(content)
        elif start.startswith(b"\xd0\xcf\x11\xe0"):
            with content.on_disk() as path:
                yield from self._workbook(path, "xls")
        elif start.startswith(b"PAR1") and not start[4:5].isalnum():
            from gasledger.ingest.formats.parquet import ParquetTable

            with content.on_disk() as path, pa.OSFile(os.fsencode(path)) as file:
                yield from self._table("Parquet", ParquetTable(file))
        elif start[257:262] == b"ustar":
            raise GasledgerError("it is a tar archive; use zip, or gzip each file")
        else:
            with content.closing() as lent:
                yield from self._text(lent, start)

    @property
    def _vocabulary(self) -> Vocabulary:
        return Vocabulary(self.spec, self.spec.source_for(self.name, self.member))

    def _inside(self, wrapper: str, member: str | None = None) -> "_Reader":
        if len(self.wrappers) >= limits.ARCHIVE_DEPTH:
            raise GasledgerError(f"it has archives within archives more than {limits.ARCHIVE_DEPTH} deep")
        # What was packed is no longer being written.
        return replace(self, finished=True, member=member or self.member, wrappers=(wrapper, *self.wrappers))

    def _table(self, form: str, table: Table) -> Iterator[Readings]:
        vocabulary = self._vocabulary
        self.layout.format = " in ".join((form, *self.wrappers))
        is_listed = any(vocabulary.source is source for source in self.spec.sources)
        self.layout.source = f'[[sources]] with files = "{vocabulary.source.files}"' if is_listed else ""
        return read_table(table, vocabulary, self.layout, finished=self.finished)

    def _text(self, content: Content, start: bytes) -> Iterator[Readings]:
        encodings = text.encodings_for(start, self._vocabulary.source.encoding)
        opening = start.decode(encodings[0], "ignore").lstrip("\ufeff \t\r\n")
        table: Table
        if self.spec.edition > 1 and opening.startswith("MIME-Version:"):
            raise GasledgerError("it is a web archive (mht); save it as xlsx or CSV")
        is_page = _MARKUP.search(opening) if opening.startswith("<") else _BARE_TABLE.match(opening)
        if is_page and self._reads("HTML"):
            yield from self._markup(content, start, encodings[0])
            return
        if self.spec.edition > 1 and re.match(r'(?://|```|/\*).*\n\s*(?:\[\s*)?\{\s*"', opening):
            raise GasledgerError("its JSON stands below a comment or a fence, which JSON does not allow; delete that")
        is_array = opening.startswith("[") and opening[1:].lstrip()[:1] in ("{", "]", "")
        is_array |= self.spec.edition > 1 and re.match(r'\[\s*\[\s*"', opening) is not None
        if opening.startswith("{") or is_array:
            is_whole = is_array or (self.spec.edition > 1 and is_document(opening))
            form, self.layout.encoding = "JSON" if is_whole else "JSON Lines", encodings[0]
            objects = json_document if is_whole and self._reads(form) else json_lines
            records = partial(objects, content.open, encodings[0], finished=self.finished)
            table = RecordTable(records, self._vocabulary)
        else:
            form = "delimited text"
            table = DelimitedText(content.open, encodings, self._vocabulary, self.layout, finished=self.finished)
        if not self.finished and not any(map(any, table.head)):
            self.layout.format, self.layout.held_back = form, True
            return
        yield from self._table(form, table)

    def _zip(self, content: Content) -> Iterator[Readings]:
        with content.on_disk() as path, zipfile.ZipFile(path) as archive:
            if form := archives.workbook_form(archive):
                yield from self._workbook(path, form)
            else:
                members = archives.members(archive, content.room)
                yield from self._parts(
                    (quoted(name), self._inside("zip", name).read(member)) for name, member in members
                )

    def _reads(self, form: str) -> bool:
        """For the formats that came with the second edition. An archive's member was passed over or refused before."""
        if self.spec.edition == 1 and form != "HTML":
            raise GasledgerError(f"{form} was not read when it was delivered")
        return self.spec.edition > 1

    def _markup(self, content: Content, start: bytes, encoding: str) -> Iterator[Readings]:
        from gasledger.ingest.formats.markup import declared_encoding, markup_tables

        source, opening = self._vocabulary.source, start.decode(encoding, "ignore")
        # Text that is valid UTF-8 beyond ASCII is that, whatever it declares.
        if not source.encoding and not (encoding.startswith("utf") and not start.isascii()):
            encoding = declared_encoding(start) or encoding
        is_xml = re.search(r"<(?:\w+:)?Workbook\s[^>]*office:spreadsheet", opening) is not None
        form = self.layout.format = "Excel XML" if is_xml else "HTML"
        self.layout.encoding = encoding
        tables = markup_tables(content.open, encoding, source, self.layout, is_xml=is_xml, finished=self.finished)
        if not tables and not self.finished:
            return
        chosen = [table for table in tables if source.sheet is None or fold_tag(table[0]) == fold_tag(source.sheet)]
        if not chosen:
            others = f" {quoted(source.sheet)}, but {listed(name for name, _ in tables)}" if tables else ""
            raise (GasledgerError if tables else NothingRecognised)(f"it has no table{others}")
        yield from self._sheets(form, "sheet" if is_xml else "table", chosen)

    def _workbook(self, path: Path, form: str) -> Iterator[Readings]:
        from gasledger.ingest.formats.workbooks import sheets

        if form == "xlsx" or self._reads(form):
            with closing(sheets(path, form, self._vocabulary.source)) as found:
                yield from self._sheets(form, "sheet", found)

    def _sheets(self, form: str, word: str, found: Iterable[tuple[str, Table]]) -> Iterator[Readings]:
        spans: dict[tuple[str, str], dict[str, tuple[int, int]]] = {}

        def read_sheet(name: str, sheet: Table) -> Iterator[Readings]:
            for readings in replace(self, finished=True)._table(form, sheet):
                _refuse_overlap(spans, name, readings)
                yield readings

        return self._parts((f"{word} {quoted(name)}", read_sheet(name, sheet)) for name, sheet in found)

    def _parts(self, parts: Iterable[tuple[str, Iterator[Readings]]]) -> Iterator[Readings]:
        """Members or sheets. One with nothing known in it, such as a cover, is passed over if others are read."""
        passed_over, any_read = [], False
        for place, readings in parts:
            try:
                yield from readings
            except NothingRecognised as error:
                passed_over.append((place, error))
            except GasledgerError as error:
                raise _PartError(_placed(place, error)) from None
            else:
                any_read = True
                self.layout.parts.append(place)
        if not any_read:
            raise NothingRecognised(_placed(*passed_over[0]) if passed_over else "it is empty")
        for place, cause in passed_over:
            if str(cause) != "it is empty":
                self.layout.warn(f"{place} was passed over: it holds no readings that are recognised")


def _refuse_overlap(spans: dict[tuple[str, str], dict[str, tuple[int, int]]], sheet: str, readings: Readings) -> None:
    """A sheet of averages or a working copy must not be mixed into the readings. Sheets may share an end."""
    for channel in (name for name in readings.values if name in CHANNELS):
        by_sheet = spans.setdefault((readings.run, channel), {})
        start, end = int(readings.time.min()), int(readings.time.max())
        known = by_sheet.get(sheet, (start, end))
        start, end = by_sheet[sheet] = min(start, known[0]), max(end, known[1])
        for other, (other_start, other_end) in by_sheet.items():
            touch = start <= other_end and other_start <= end
            if other != sheet and touch and (start == end or (start < other_end and other_start < end)):
                raise GasledgerError(
                    f"it gives {channel} for the same period as sheet {quoted(other)}; set sheet in a [[sources]] table"
                )
