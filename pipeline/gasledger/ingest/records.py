"""JSON Lines, and records such as messages: each object is a row, and its keys are the columns."""

import io
import json
from collections.abc import Callable, Iterator, Mapping, Sequence

from gasledger.errors import GasledgerError
from gasledger.ingest import limits
from gasledger.ingest.batches import Batch, RowError
from gasledger.ingest.formats import text
from gasledger.ingest.names import Vocabulary
from gasledger.ingest.plan import Plan, Row
from gasledger.ingest.readings import Layout, Readings, quoted
from gasledger.ingest.rows import cell_text, gather
from gasledger.ingest.tables import read_table
from gasledger.station.sources import ReadSpec, Source

Record = Mapping[str, object]
_ENVELOPES = ("values", "readings", "data", "fields")
_DEPTH = 4


def _flattened(record: Record, number: int, prefix: str = "", depth: int = 0) -> dict[str, object]:
    """Nested keys are joined with dots, except that an envelope such as `values` leaves no trace."""
    if not prefix and {list, dict}.isdisjoint(map(type, record.values())):
        plain = dict(zip(map(str.strip, record), record.values(), strict=True))
        if len(plain) == len(record):
            return plain
    flat: dict[str, object] = {}
    for key, value in record.items():
        inner: Record = {prefix + key.strip(): "[...]" if isinstance(value, list | dict) else value}
        if isinstance(value, dict) and depth < _DEPTH:
            inner = _flattened(value, number, prefix if key in _ENVELOPES else f"{prefix}{key}.", depth + 1)
        if twice := flat.keys() & inner.keys():
            raise RowError(number, f"the key {quoted(min(twice))} comes twice")
        flat.update(inner)
    return flat


class RecordTable:
    """Records need not all have the same keys, so they are gone through once to find the columns."""

    named_columns = True
    typed_cells = True
    point_is_usual = True

    def __init__(self, records: Callable[[Layout], Iterator[tuple[int, Record]]]) -> None:
        self._records = records
        first: dict[str, str] = {}
        for number, record in records(Layout()):
            for key, value in _flattened(record, number).items():
                if not first.get(key):
                    first[key] = cell_text(value)
            if len(first) > limits.COLUMNS:
                raise RowError(number, f"there are more than {limits.COLUMNS:,} keys; export fewer")
        self.head: Sequence[Row] = [list(first), list(first.values())]

    def batches(self, plan: Plan, layout: Layout, decimal: str | None) -> Iterator[Batch]:
        rows = (
            (number, list(map(_flattened(record, number).get, plan.names))) for number, record in self._records(layout)
        )
        return gather(rows, plan, typed=True)


def read_records(records: Sequence[Record], spec: ReadSpec, source: Source, layout: Layout) -> Iterator[Readings]:
    """Read decoded JSON objects, such as messages, by the rules and mapping of files. A row is a record, from 1."""
    return read_table(RecordTable(lambda _: enumerate(records, 1)), Vocabulary(spec, source), layout)


def _without_twins(pairs: list[tuple[str, object]]) -> dict[str, object]:
    record = dict(pairs)
    if len(record) < len(pairs):
        keys = [key for key, _ in pairs]
        twice = next(key for key, unique in zip(keys, [*record, None], strict=False) if key != unique)
        raise GasledgerError(f"the key {quoted(twice)} comes twice")
    return record


def json_lines(opener: text.Opener, encoding: str, layout: Layout, *, finished: bool) -> Iterator[tuple[int, Record]]:
    decode = json.JSONDecoder(object_pairs_hook=_without_twins, strict=False).decode
    lines = (line for block in text.blocks(opener, encoding, limits.MIB) for line in io.BytesIO(block))
    for number, line in enumerate(lines, 1):
        if stripped := line.decode().strip().removeprefix("\ufeff"):
            try:
                record = decode(stripped)
            except GasledgerError as error:
                raise RowError(number, str(error)) from None
            except (ValueError, RecursionError):
                record = None
            if isinstance(record, dict):
                yield number, record
            elif line.endswith(b"\n"):
                raise RowError(number, f"{quoted(stripped)} is not a JSON object; JSON Lines has one on each line")
            elif finished:
                layout.set_row_aside(number, "the last line is cut short")
            else:
                layout.held_back = True
