"""The tables of a web page or of Excel's XML, which many programs export under the name of a workbook."""

import codecs
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import islice

from lxml import etree

from gasledger.errors import GasledgerError
from gasledger.ingest import limits
from gasledger.ingest.batches import Batch, Row
from gasledger.ingest.formats.text import Opener
from gasledger.ingest.plan import Plan
from gasledger.ingest.readings import Layout
from gasledger.ingest.rows import RowSifter, cell_text, check_cells, gather
from gasledger.station.sources import Source

_CHARSET = re.compile(rb"""(?i)<(?:meta|\?xml)[^>]{0,200}?(?:charset|encoding)\s*=\s*["']?([\w-]+)""")
_UNSEEN = ("script", "style", "comment")
_TITLES, _TITLE_LENGTH = 10, 2000
_PLAIN_NUMBER = re.compile(r"[-+−]?[\d.,\s']+(?:[eE][-+]?\d+)?")


def declared_encoding(start: bytes) -> str | None:
    """Browsers, and so the programs that write for them, take Latin-1 for its Windows superset."""
    with suppress(LookupError, ValueError):
        if match := _CHARSET.search(start):
            name = codecs.lookup(match[1].decode()).name
            if "<".encode(name) == b"<":
                return "cp1252" if name in ("iso8859-1", "ascii") else name
    return None


@dataclass
class _Grid:
    name: str
    titles: list[str]
    rows: list[list[object]] = field(default_factory=list)
    width: int = 0
    text: list[str] | None = None
    """Of the cell that is open."""
    attributes: dict[str, str] = field(default_factory=dict)
    hanging: dict[int, tuple[int, object]] = field(default_factory=dict)
    """By column: the last row down to which a cell from above reaches, and its content."""

    def count(self, *names: str) -> int:
        digits = next((self.attributes[name] for name in names if name in self.attributes), "").strip()
        return int(digits) if re.fullmatch(r"[0-9]{1,9}", digits) else 0

    def fill_from_above(self) -> None:
        row = self.rows[-1]
        while (above := self.hanging.get(len(row))) and above[0] >= len(self.rows):
            row.append(above[1])

    def close_cell(self) -> None:
        if self.text is None:
            return
        shown, self.text, row = " ".join("".join(self.text).split()), None, self.rows[-1]
        content: object = shown
        # A spreadsheet writes the number itself beside what its format shows of it.
        if _PLAIN_NUMBER.fullmatch(shown) and not re.search(r"\.\d+\.\d{4}$", shown):
            with suppress(ValueError):
                exact = shown if self.attributes.get("type") == "Number" else ""
                content = float(self.attributes.get("num") or self.attributes.get("sdval") or exact)
        across = max(self.count("colspan"), self.count("mergeacross") + 1)
        down = max(self.count("rowspan"), self.count("mergedown") + 1)
        self.fill_from_above()
        if max(len(row), self.count("index")) + across > limits.COLUMNS:
            raise GasledgerError(f"it has more than {limits.COLUMNS:,} columns; export fewer")
        row += [""] * (self.count("index") - 1 - len(row))
        for cell in (content, *[""] * (across - 1)):
            if down > 1:
                # A date is meant for each row that it spans; a header is not a unit.
                repeats = not isinstance(cell, str) or len(cell) < 4 or cell[:1].isdigit()
                self.hanging[len(row)] = len(self.rows) + down - 1, cell if repeats else ""
            row.append(cell)
        self.width = max(self.width, len(row))


class _Collector:
    """Takes the parser's events, so that no tree is built."""

    def __init__(self) -> None:
        self.done: list[_Grid] = []
        self.open: list[_Grid] = []
        self._depth = self._unseen = self._rows = self._width = 0
        self._sheet, self._prose = "", ""

    def start(self, tag: str, attributes: Mapping[str, str]) -> None:
        self._depth += 1
        if self._depth > limits.MARKUP_DEPTH:
            raise GasledgerError(f"its elements are nested more than {limits.MARKUP_DEPTH} deep")
        tag, own = _local(tag), {_local(name): value for name, value in attributes.items()}
        grid = self.open[-1] if self.open else None
        if tag in _UNSEEN:
            self._unseen += 1
        elif tag == "worksheet":
            self._sheet = own.get("name", "")
        elif tag == "table":
            name = self._sheet or str(len(self.done) + len(self.open) + 1)
            self.open.append(_Grid(name, [] if self._sheet else self._titles()))
        elif grid and (tag in ("tr", "row") or (tag in ("td", "th", "cell") and not grid.rows)):
            grid.close_cell()
            grid.rows.append([])
            self._rows, self._width = self._rows + 1, max(self._width, grid.width, 1)
            check_cells(self._rows, self._width)
        if grid and tag in ("td", "th", "cell"):
            grid.close_cell()
            grid.text, grid.attributes = [], own
        elif grid and tag == "data":
            grid.attributes |= own
        elif tag in ("br", "p", "div", "h1", "h2", "h3", "h4", "caption"):
            self.data("\n")

    def _titles(self) -> list[str]:
        """The lines of text since the last table, which can say what its times are."""
        lines, self._prose = self._prose.split("\n"), ""
        return [" ".join(line.split()) for line in lines if line.strip()][-_TITLES:]

    def end(self, tag: str) -> None:
        self._depth, tag = self._depth - 1, _local(tag)
        if tag in _UNSEEN:
            self._unseen -= 1
        elif self.open and tag == "caption":
            self.open[-1].titles += self._titles()
        elif self.open and tag in ("td", "th", "cell", "tr", "row", "table"):
            grid = self.open[-1]
            grid.close_cell()
            if tag in ("tr", "row") and grid.rows:
                grid.fill_from_above()
            elif tag == "table":
                self.done.append(self.open.pop())

    def data(self, text: str) -> None:
        if self._unseen:
            return
        if self.open and (cell := self.open[-1].text) is not None:
            cell.append(text)
        elif text == "\n" or text.strip():
            self._prose = (self._prose + text)[-_TITLE_LENGTH:]

    def close(self) -> None:
        pass


def _local(name: str) -> str:
    return name.rpartition("}")[2].rpartition(":")[2].lower()


class MarkupTable:
    named_columns = False
    typed_cells = True
    point_is_usual = False

    def __init__(self, grid: _Grid, source: Source, *, is_sparse: bool) -> None:
        self._rows = [[*row, *[""] * (grid.width - len(row))] for row in grid.rows] if is_sparse else grid.rows
        self._rows[:0] = [[title] for title in grid.titles]
        self._source, self._first_number = source, 1 - len(grid.titles)
        self.head: Sequence[Row] = [list(map(cell_text, row)) for row in self._rows[: limits.HEAD_ROWS]]

    def batches(self, plan: Plan, layout: Layout, decimal: str | None) -> Iterator[Batch]:
        sifter = RowSifter(plan, layout, self._source.time_format)
        rows = islice(enumerate(self._rows, self._first_number), plan.data_start, None)
        yield from gather(sifter.sift(rows), plan, typed=True)
        sifter.finish()


def _is_whole(content: str) -> bool:
    tags = (rf"(?i)<{slash}(?:\w+:)?table(?:\s[^<>]*)?(?<!/)>" for slash in ("", "/"))
    opened, closed = (len(re.findall(tag, content)) for tag in tags)
    return 0 < opened <= closed


def markup_tables(
    opener: Opener, encoding: str, source: Source, layout: Layout, *, is_xml: bool, finished: bool
) -> list[tuple[str, MarkupTable]]:
    """Each table with its name or number."""
    with opener() as stream:
        data = stream.read(limits.MARKUP_BYTES + 1)
    if len(data) > limits.MARKUP_BYTES:
        raise GasledgerError(f"it is a web page of more than {limits.size_text(limits.MARKUP_BYTES)}; export CSV")
    content = re.sub(r"\A[\s\ufeff]*(?:<\?xml[^>]*>)?", "", data.decode(encoding, "replace"))
    if not finished and not _is_whole(content):
        layout.held_back, content = True, content[: content.rfind("\n") + 1]
    if not _is_whole(content):
        if finished and re.search(r"(?i)<(?:\w+:)?table", content):
            raise GasledgerError("a table in it is never closed, so it seems cut short; deliver it again")
        return []
    if is_xml and "<!ENTITY" in content:
        raise GasledgerError("it defines XML entities, which a table has no use for")
    collector = _Collector()
    kind = etree.XMLParser if is_xml else etree.HTMLParser
    parser = kind(target=collector, no_network=True)  # type: ignore[arg-type]
    try:
        parser.feed(content.rstrip("\0\x1a"))
        parser.close()
    except etree.LxmlError as error:
        raise GasledgerError(f"it is damaged: {error}") from None
    if fatal := [entry.message for entry in parser.feed_error_log if entry.level_name == "FATAL"]:
        raise GasledgerError(f"it is damaged: {fatal[0].strip()}")
    return [(grid.name, MarkupTable(grid, source, is_sparse=is_xml)) for grid in collector.done]
