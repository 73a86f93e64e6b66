"""Moves numbers between numpy and Arrow. pyarrow's own conversions import pandas, which costs more than they do."""

from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import DTypeLike, NDArray

INSTANT = pa.timestamp("us", tz="UTC")


def to_arrow(values: NDArray[Any], kind: pa.DataType) -> pa.Array:
    return pa.Array.from_buffers(kind, len(values), [None, pa.py_buffer(np.ascontiguousarray(values))])


def to_numpy(column: pa.ChunkedArray, dtype: DTypeLike) -> NDArray[Any]:
    """A read-only view of a column that has no nulls."""
    array = column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()
    return np.frombuffer(array.buffers()[1], dtype, len(array), array.offset * np.dtype(dtype).itemsize)
