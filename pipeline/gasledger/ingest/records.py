"""Records such as JSON objects and messages: each is a row, and its keys are the columns."""

from collections.abc import Callable, Iterator, Sequence

from gasledger.ingest import limits
from gasledger.ingest.batches import Batch, Row, RowError
from gasledger.ingest.names import Vocabulary
from gasledger.ingest.payloads import Payloads, Record, flattened
from gasledger.ingest.plan import Plan
from gasledger.ingest.readings import Layout, Readings
from gasledger.ingest.rows import cell_text, gather
from gasledger.ingest.tables import read_table
from gasledger.station.sources import ReadSpec, Source


class RecordTable:
    """Records need not all have the same keys, so they are gone through once to find the columns."""

    named_columns = True
    typed_cells = True
    point_is_usual = True

    def __init__(self, records: Callable[[Layout], Iterator[tuple[int, Record]]], vocabulary: Vocabulary) -> None:
        self._records = records
        self._payloads = Payloads(vocabulary) if vocabulary.edition > 1 else None
        first: dict[str, str] = {}
        for number, record in self._flat(Layout()):
            for key, value in record.items():
                if not first.get(key):
                    first[key] = cell_text(value)
            if len(first) > limits.COLUMNS:
                raise RowError(number, f"there are more than {limits.COLUMNS:,} keys; export fewer")
        self.head: Sequence[Row] = [list(first), list(first.values())]

    def _flat(self, layout: Layout) -> Iterator[tuple[int, Record]]:
        for number, record in self._records(layout):
            for each in self._payloads.unfolded(record, number) if self._payloads else (record,):
                yield number, flattened(each, number)

    def batches(self, plan: Plan, layout: Layout, decimal: str | None) -> Iterator[Batch]:
        rows = ((number, list(map(record.get, plan.names))) for number, record in self._flat(layout))
        return gather(rows, plan, typed=True)


def read_records(records: Sequence[Record], spec: ReadSpec, source: Source, layout: Layout) -> Iterator[Readings]:
    """Read decoded JSON objects, such as messages, by the rules and mapping of files. A row is a record, from 1."""
    vocabulary = Vocabulary(spec, source)
    return read_table(RecordTable(lambda _: enumerate(records, 1), vocabulary), vocabulary, layout, is_file=False)
