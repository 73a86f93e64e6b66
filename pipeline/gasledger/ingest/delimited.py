"""CSV, TSV and other delimited text. Each block goes to pyarrow first, and row by row only if it is irregular."""

import csv
import io
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv as arrow_csv

from gasledger.ingest import text
from gasledger.ingest.arrays import PADDING, is_true
from gasledger.ingest.batches import Batch, RowError
from gasledger.ingest.dates import TIME_SHAPE
from gasledger.ingest.last_line import is_cut_short
from gasledger.ingest.names import Vocabulary, split_header
from gasledger.ingest.plan import Plan, Row, cell_at, find_header
from gasledger.ingest.readings import Layout, quoted
from gasledger.ingest.rows import RowSifter, gather
from gasledger.station.units import find_unit

_ISO = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d(?::\d\d(?:\.\d{1,6})?)?(Z|[+-]\d\d:?\d\d)?")
_GAPS = re.compile(r"\s+(?![\s\[(])(?![^\[\]]{0,20}\])")
_GAPS_OUTSIDE_TIMES = re.compile(_GAPS.pattern + r"(?!\d\d?:\d\d)")
_LINES_COMPARED = 100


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


class DelimitedText:
    """A text table, with the encoding and delimiter in which its header makes most sense."""

    named_columns = False

    def __init__(
        self, opener: text.Opener, encodings: list[str], vocabulary: Vocabulary, layout: Layout, *, finished: bool
    ) -> None:
        self._opener, self._source, self._finished = opener, vocabulary.source, finished
        trials: list[tuple[tuple[int, ...], str, _Dialect, list[list[str]]]] = []
        for encoding in encodings:
            lines, unended = text.head_lines(opener, encoding)
            lines += [unended] if unended and finished else []
            layout.held_back |= bool(unended) and not finished
            for dialect in _DIALECTS:
                wanted = self._source.delimiter in (None, dialect.delimiter)
                if wanted and (not trials or any(dialect.delimiter in line for line in lines)):
                    if dialect.gaps and any(trial[0][0] > 1 for trial in trials if not trial[2].gaps):
                        continue
                    head = dialect.rows(lines)
                    rank, header = find_header(head, vocabulary)
                    # With nothing recognised, the way that gives most columns makes the most useful message.
                    width = max(map(len, head), default=0) if header is None and not dialect.gaps else 0
                    trials.append(((*rank, width, _understood(head, header, vocabulary)), encoding, dialect, head))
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
                continue
            if not block.endswith(b"\n"):
                if not self._finished:
                    layout.held_back = True
                    break
                if not self._is_whole(block.decode(), number, recent, plan, sifter, layout):
                    break
            elif batch := self._by_arrow(block, start, number, plan, sifter, decimal):
                sifter.data_follows()
                number, recent = number + len(batch), block[max(start, len(block) - text.HEAD_BYTES) :]
                yield batch
                continue
            yield from gather(sifter.sift(self._records(block[start:], number, plan)), plan, typed=False)
            number, recent = number + block.count(b"\n", start), block[max(start, len(block) - text.HEAD_BYTES) :]
        sifter.finish()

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
        """Whether a finished file's last line, which has no line ending, is to be read."""
        row = next(iter(self._dialect.rows([line])), [])
        if not re.match(r"\d", cell_at(row, plan.time_columns[0])) and len(row) > plan.time_columns[0]:
            return True
        last = len(row) - 1
        verdict: bool | None = not sifter.has_all_fields(row) or line.count('"') % 2 == 1
        if not verdict and last in plan.columns and not line.endswith('"'):
            lines = recent.decode(errors="replace").split("\n")[len(recent) == text.HEAD_BYTES : -1]
            above = [other for other in self._dialect.rows(lines[-_LINES_COMPARED:]) if len(other) > last]
            # Runs and tags differ in size, so the line is compared with its own kind where there is any.
            kind = [column for column in (plan.run, plan.tag) if column is not None and column != last]
            alike = [other for other in above if all(other[column] == row[column] for column in kind)]
            verdict = is_cut_short(row[last], [other[last] for other in alike], is_time=last in plan.time_columns)
            if not alike and last in plan.number_columns:
                verdict = None
        if verdict:
            layout.set_row_aside(number, "the last line has no line ending and seems cut short; end it if it is whole")
        elif verdict is None:
            layout.warn(f"row {number} has no line ending, so its last value, {quoted(row[last])}, may be cut short")
        return not verdict

    def _by_arrow(
        self, block: bytes, start: int, number: int, plan: Plan, sifter: RowSifter, decimal: str | None
    ) -> Batch | None:
        """The block if it is nothing but data rows: with typed columns if it can be, else with text."""
        width = len(plan.first_row)
        if self._dialect.gaps or not sifter.has_all_fields(plan.first_row):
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
        if plan.date is None and not self._source.time_format and (iso := _ISO.fullmatch(plan.first_row[plan.time])):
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
    return sum(cell in vocabulary.spec.runs or find_unit(split_header(cell)[1] or cell) is not None for cell in cells)
