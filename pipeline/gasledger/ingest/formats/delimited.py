"""CSV, TSV and other delimited text. Each block goes to pyarrow first, and row by row only if it is irregular."""

import csv
import io
import re
from collections.abc import Generator, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv as arrow_csv

from gasledger.arrow import is_true
from gasledger.ingest.batches import PADDING, Batch, Row, RowError
from gasledger.ingest.dates import TIME_SHAPE, looks_like_date
from gasledger.ingest.formats import text
from gasledger.ingest.formats.last_line import ends_cut_short
from gasledger.ingest.names import Vocabulary
from gasledger.ingest.plan import Plan, find_header
from gasledger.ingest.readings import Layout, quoted
from gasledger.ingest.rows import RowSifter, gather

_ISO = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d(?::\d\d(?:\.\d{1,6})?)?(Z|[+-]\d\d:?\d\d)?")
_WHOLE_TIME = re.compile(r"[\d./-]+[T ]\d\d?:\d\d[^,;\t|]*(?:[,;\t|](?!.*\d(?::\d\d|[./-]\d+[./-]\d))|$)")
_GAPS = re.compile(r"\s+(?![\s\[(])(?![^\[\]]{0,20}\])")
_GAPS_OUTSIDE_TIMES = re.compile(_GAPS.pattern + r"(?!\d\d?:\d\d)")
_LINES_COMPARED = 100
_OPENING_LINES = 20
_SUMMARY_BYTES = 64 * 1024


@dataclass(frozen=True)
class _Dialect:
    delimiter: str
    gaps: re.Pattern[str] | None = None
    """Where columns are aligned with spaces: the spaces that part them."""

    def records(self, lines: Iterable[str], first: int) -> Iterator[tuple[int, list[str], int]]:
        """Each record with the numbers of its first line and of the line after it."""
        lines = (line.rstrip("\r\n").replace("\r", " ") + "\n" for line in lines)
        if self.gaps:
            for number, line in enumerate(lines, first):
                yield number, self.gaps.split(" ".join(line.split())), number + 1
            return
        reader = csv.reader(lines, delimiter=self.delimiter, skipinitialspace=True)
        number = first
        try:
            for record in reader:
                yield number, record, first + reader.line_num
                number = first + reader.line_num
        except csv.Error:
            raise RowError(number, "a field is too long, or a quotation mark is never closed") from None

    def rows(self, lines: Iterable[str]) -> list[list[str]]:
        """One trimmed row for each line: a record that spans several is followed by empty rows."""
        rows: list[list[str]] = []
        with suppress(RowError):
            for number, record, following in self.records(lines, 0):
                rows += [[cell.strip(PADDING) for cell in record], *([] for _ in range(following - number - 1))]
        return rows


_DIALECTS = (*map(_Dialect, ",;\t|"), _Dialect(" ", _GAPS_OUTSIDE_TIMES), _Dialect(" ", _GAPS))


_Trial = tuple[tuple[int, ...], str, _Dialect, list[list[str]]]
"""One way to read the first lines: its rank, encoding, dialect and rows."""


def _is_delimited(names: Row) -> bool:
    """Whether a header that was split at its spaces has another delimiter, as `Time;Gas flow [m3/h]` has."""
    return names[0].endswith(",") or any(
        re.search(r"[;|]|\w,[^\W\d]", re.split(r"[\[(]", name)[0]) for name in names[:2]
    )


def _trials(lines: list[str], encoding: str, vocabulary: Vocabulary) -> list[_Trial]:
    def trial(dialect: _Dialect, lines: list[str]) -> _Trial:
        head = dialect.rows(lines)
        rank, header = find_header(head, vocabulary)
        if dialect.gaps and header is not None and vocabulary.edition > 1 and _is_delimited(head[header]):
            rank, header = (0,), None
        # With nothing recognised, the way that gives most columns makes the most useful message.
        width = max(map(len, head), default=0) if header is None and not dialect.gaps else 0
        return (*rank, width, _understood(head, header, vocabulary)), encoding, dialect, head

    allowed = [dialect for dialect in _DIALECTS if vocabulary.source.delimiter in (None, dialect.delimiter)]
    present = [dialect for dialect in allowed if any(dialect.delimiter in line for line in lines)] or allowed[:1]
    # Most files open with a header and go on with data, and need no closer look.
    opening = lines[:_OPENING_LINES]
    if len(opening) == _OPENING_LINES and all(map(looks_like_date, opening[1:])):
        # With the day in a column of its own, the rows at its end tell how the times are meant.
        lines = lines if vocabulary.edition > 1 and not _WHOLE_TIME.match(opening[1]) else opening
    trials = [trial(dialect, lines) for dialect in present if not dialect.gaps]
    if not any(rank[0] > 1 for rank, *_ in trials):
        trials += [trial(dialect, lines) for dialect in present if dialect.gaps]
    return trials


class DelimitedText:
    """A text table, with the encoding and delimiter in which its header makes most sense."""

    named_columns = False
    typed_cells = False

    def __init__(
        self, opener: text.Opener, encodings: list[str], vocabulary: Vocabulary, layout: Layout, *, finished: bool
    ) -> None:
        self._opener, self._source, self._finished = opener, vocabulary.source, finished
        trials: list[_Trial] = []
        for encoding in encodings:
            lines, unended = text.head_lines(opener, encoding)
            lines += [unended] if unended and finished else []
            trials += _trials(lines, encoding, vocabulary)
        _, self._encoding, self._dialect, head = max(trials, key=lambda trial: trial[0])
        self.head: Sequence[Row] = head
        self.point_is_usual = self._dialect.delimiter == ","
        layout.encoding, layout.delimiter = self._encoding, self._dialect.delimiter

    def batches(self, plan: Plan, layout: Layout, decimal: str | None) -> Iterator[Batch]:
        sifter = RowSifter(plan, layout, self._source.time_format)
        number, recent = 1, b""
        for block in text.blocks(self._opener, self._encoding):
            start = 0
            while number <= plan.data_start and start < len(block):
                start, number = block.find(b"\n", start) + 1 or len(block), number + 1
            if start == len(block):
                layout.held_back |= not self._finished and not block.endswith(b"\n")
                continue
            if block.endswith(b"\n"):
                number = yield from self._whole_lines(block, start, number, plan, sifter, decimal)
                recent = block[max(start, len(block) - text.HEAD_BYTES) :]
            elif self._is_whole(block.decode(), number, recent, plan, sifter, layout):
                yield from gather(sifter.sift(self._records(block, number, plan)), plan, typed=False)
        sifter.finish()

    def _whole_lines(
        self, block: bytes, start: int, number: int, plan: Plan, sifter: RowSifter, decimal: str | None
    ) -> Generator[Batch, None, int]:
        """The batches of a block whose first line has `number`. Returns the number of the line after it."""
        batch = self._by_arrow(block, start, number, plan, sifter, decimal)
        rest = len(block)
        if batch is None:
            # Usually only the end is irregular, with blank rows or a summary.
            rest = max(start, block.rfind(b"\n", start, max(0, len(block) - _SUMMARY_BYTES)) + 1)
            if rest > start and block.count(b'"', start, rest) % 2 == 0:
                batch = self._by_arrow(block[:rest], start, number, plan, sifter, decimal)
        if batch is None:
            rest = start
        else:
            sifter.data_follows()
            number += len(batch)
            yield batch
        yield from gather(sifter.sift(self._records(block[rest:], number, plan)), plan, typed=False)
        return number + block.count(b"\n", rest)

    def _records(self, block: bytes, first: int, plan: Plan) -> Iterator[tuple[int, list[str]]]:
        lines = (line.decode() for line in io.BytesIO(block))
        for number, record, following in self._dialect.records(lines, first):
            # A stray quotation mark makes one field of the rows up to the next one.
            swallowed = (line for cell in record for line in cell.split("\n")[1:]) if following > number + 1 else ()
            if any(
                line.count(self._dialect.delimiter) >= len(plan.names) - 1 and re.search(r"\d{4}|\d:\d\d", line)
                for line in swallowed
            ):
                raise RowError(number, "a quotation mark is not closed before the next row")
            yield number, record

    def _is_whole(self, line: str, number: int, recent: bytes, plan: Plan, sifter: RowSifter, layout: Layout) -> bool:
        """Whether the last line, which has no line ending, is to be read. Any doubt makes a growing file's wait."""
        row = next(iter(self._dialect.rows([line])), [])
        if not sifter.has_time(row) and len(row) > plan.time_columns[0] and self._finished:
            return True
        is_cut: bool | None = not sifter.has_time(row) or not sifter.has_all_fields(row) or line.count('"') % 2 == 1
        if not is_cut and len(row) - 1 in plan.columns and not line.endswith('"'):
            lines = recent.decode(errors="replace").split("\n")[len(recent) == text.HEAD_BYTES : -1]
            is_cut = ends_cut_short(row, self._dialect.rows(lines[-_LINES_COMPARED:]), plan, layout.decimal or ".")
        if is_cut is not False and not self._finished:
            layout.held_back = True
            return False
        if is_cut:
            layout.set_row_aside(number, "the last line has no line ending and seems cut short; end it if it is whole")
        elif is_cut is None:
            layout.warn(f"row {number} has no line ending, so its last value, {quoted(row[-1])}, may be cut short")
        return not is_cut

    def _by_arrow(
        self, block: bytes, start: int, number: int, plan: Plan, sifter: RowSifter, decimal: str | None
    ) -> Batch | None:
        """The block if it is nothing but data rows: with typed columns if it can be, else with text."""
        width = len(plan.first_row)
        if self._dialect.gaps or not sifter.has_all_fields(plan.first_row):
            return None
        # pyarrow would make a full row of each empty line, and so exhaust memory on a block of them.
        sample = block[start::4099]
        if (sample.count(b"\n") - 20) * width > 2 * len(sample):
            return None
        # Fields beyond the header must stay empty, which the null type checks.
        as_text = {
            **dict.fromkeys(plan.columns, pa.string()),
            **dict.fromkeys(range(len(plan.names), width), pa.null()),
        }
        typed = as_text | {
            column: pa.dictionary(pa.int32(), pa.string())
            for column in (plan.run, plan.tag, plan.unit)
            if column is not None
        }
        if decimal:
            typed |= dict.fromkeys(plan.number_columns, pa.float64())
        is_plain = plan.date is None and not self._source.time_format and not plan.timing.range_pattern
        if is_plain and (iso := _ISO.fullmatch(plan.first_row[plan.time])):
            typed[plan.time] = pa.timestamp("us", "UTC" if iso[1] else None)
        has_quotes = block.find(b'"', start) >= 0
        for types in (typed, as_text | {plan.time: typed[plan.time]}, as_text):
            try:
                table = self._parse(pa.py_buffer(block).slice(start), width, types, decimal, has_quotes=has_quotes)
            except pa.ArrowInvalid as error:
                if "conversion error" in str(error):
                    continue
                return None
            cells = {column: table[str(column)].combine_chunks() for column in plan.columns}
            stamps = cells[plan.time_columns[0]]
            if stamps.null_count or (has_quotes and len(table) != block.count(b"\n", start)):
                return None
            if pa.types.is_string(stamps.type) and not is_true(pc.match_substring_regex(stamps, TIME_SHAPE)).all():
                return None
            if plan.date is not None and not is_true(pc.match_substring_regex(cells[plan.time], r"\d")).all():
                return None
            return Batch(np.arange(number, number + len(table)), cells)
        return None

    def _parse(self, data: Any, width: int, types: dict[int, Any], decimal: str | None, *, has_quotes: bool) -> Any:
        return arrow_csv.read_csv(
            pa.BufferReader(data),
            arrow_csv.ReadOptions(column_names=[str(column) for column in range(width)], use_threads=False),
            arrow_csv.ParseOptions(
                delimiter=self._dialect.delimiter,
                quote_char='"' if has_quotes else False,
                newlines_in_values=has_quotes,
                ignore_empty_lines=False,
            ),
            arrow_csv.ConvertOptions(
                column_types={str(column): kind for column, kind in types.items()},
                include_columns=[str(column) for column in types],
                null_values=[""],
                decimal_point=decimal or ".",
                check_utf8=False,
            ),
        )


def _understood(head: list[list[str]], header: int | None, vocabulary: Vocabulary) -> int:
    """How many units and runs make sense in the first rows: what tells one code page from another."""
    cells = {cell for row in head[header or 0 :][:4] for cell in row if not cell.isascii()}
    return sum(cell in vocabulary.spec.runs or vocabulary.is_unit(vocabulary.split(cell)[1] or cell) for cell in cells)
