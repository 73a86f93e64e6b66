"""Parquet files."""

from collections.abc import Iterator, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from gasledger.arrow import Array
from gasledger.errors import GasledgerError
from gasledger.ingest import limits
from gasledger.ingest.batches import PADDING, Batch, Row
from gasledger.ingest.plan import Plan
from gasledger.ingest.readings import Layout, quoted

_CELLS_PER_BATCH = 2_000_000
_READ_BUFFER = 1 * limits.MIB


def _plain(cells: Array, *, is_number: bool) -> Array:
    """Numbers as float64, timestamps as they are, and anything else as text."""
    if pa.types.is_dictionary(cells.type):
        cells = cells.dictionary_decode()
    kind = cells.type
    if is_number and (pa.types.is_float64(kind) or pa.types.is_integer(kind)):
        return cells.cast(pa.float64(), safe=False)
    if is_number and (pa.types.is_floating(kind) or pa.types.is_decimal(kind)):
        # By way of text, a 32-bit 4921.93 stays 4921.93 and gains no noise.
        return cells.cast(pa.string()).cast(pa.float64())
    if pa.types.is_timestamp(kind):
        return cells.cast(pa.timestamp("us", kind.tz and "UTC"), safe=kind.unit != "ns")
    if pa.types.is_float64(kind):
        # Arrow would write a large number with an exponent, which is no way to write an epoch time.
        whole = cells.cast(pa.decimal256(60, 12), safe=False).cast(pa.string())
        return pc.replace_substring_regex(whole, r"\.?0*(?:E-12)?$", "")
    texts = cells.cast(pa.string())
    texts.validate(full=True)
    return texts


class ParquetTable:
    """A column's unit is in its name, or under `unit` in its field's metadata."""

    named_columns = True
    typed_cells = True
    point_is_usual = True

    def __init__(self, source: pa.NativeFile) -> None:
        self._source = source
        with self._open() as file:
            schema, metadata = file.schema_arrow, file.metadata
            if metadata.num_columns > limits.COLUMNS:
                raise GasledgerError(f"it has more than {limits.COLUMNS:,} columns; export fewer")
            sizes = [metadata.row_group(group).total_byte_size for group in range(metadata.num_row_groups)]
            if max(sizes, default=0) > limits.ROW_GROUP_BYTES:
                raise GasledgerError(
                    f"it has a row group of over {limits.size_text(limits.ROW_GROUP_BYTES)}; write smaller ones"
                )
            if max(sum(sizes), metadata.num_rows * 8) > limits.UNPACKED_BYTES:
                raise GasledgerError(f"it unpacks to more than {limits.size_text(limits.UNPACKED_BYTES)}; split it")
            first = next(file.iter_batches(1, use_threads=False), None)
        self._fields = schema.names
        units = [(field.metadata or {}).get(b"unit", b"").decode(errors="replace") for field in schema]
        self.head: Sequence[Row] = [
            [name.strip(PADDING) for name in schema.names],
            units,
            [self._first_text(cells) for cells in (first.columns if first else ())],
        ]

    def _open(self) -> pq.ParquetFile:
        return pq.ParquetFile(self._source, buffer_size=_READ_BUFFER, pre_buffer=False)

    @staticmethod
    def _first_text(cells: Array) -> str:
        try:
            return str(_plain(cells, is_number=False).cast(pa.string())[0].as_py() or "").strip(PADDING)
        except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
            return ""

    def batches(self, plan: Plan, layout: Layout, decimal: str | None) -> Iterator[Batch]:
        fields = {column: self._fields[column] for column in plan.columns}
        numbers, row = set(plan.number_columns), 1
        for name in fields.values():
            if self._fields.count(name) > 1:
                raise GasledgerError(f"it has two columns named {quoted(name)}")
        with self._open() as file:
            for found in file.iter_batches(
                _CELLS_PER_BATCH // len(fields), columns=list(fields.values()), use_threads=False
            ):
                cells = {}
                for column, name in fields.items():
                    try:
                        cells[column] = _plain(found[name], is_number=column in numbers)
                    except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
                        raise GasledgerError(
                            f"{quoted(name)} holds {quoted(found[name].type)} that cannot be read"
                        ) from None
                yield Batch(np.arange(row, row + len(found)), cells)
                row += len(found)
