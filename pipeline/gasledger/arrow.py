"""Between Arrow and numpy by way of buffers: pyarrow's own converters import pandas, which costs half a second."""

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
import pyarrow as pa
from numpy.typing import DTypeLike, NDArray

from gasledger.core.arrays import Bools, Floats, Ints

Array: TypeAlias = Any
"""A `pyarrow.Array`, which has no type stubs."""

INSTANT = pa.timestamp("us", tz="UTC")


def to_arrow(values: NDArray[Any], kind: pa.DataType) -> Array:
    return pa.Array.from_buffers(kind, len(values), [None, pa.py_buffer(np.ascontiguousarray(values))])


def to_numpy(array: Array, dtype: DTypeLike) -> NDArray[Any]:
    """A read-only view of a fixed-width array or column. What stands in the place of a null is arbitrary."""
    if not len(array):
        return np.empty(0, dtype)
    if isinstance(array, pa.ChunkedArray):
        array = array.chunk(0) if array.num_chunks == 1 else array.combine_chunks()
    return np.frombuffer(array.buffers()[1], dtype, len(array), array.offset * np.dtype(dtype).itemsize)


def _bits(buffer: Any, array: Array) -> Bools:
    bits = np.unpackbits(np.frombuffer(buffer, np.uint8), bitorder="little")
    return bits[array.offset : array.offset + len(array)].view(np.bool_)


def is_valid(array: Array) -> Bools:
    return _bits(array.buffers()[0], array) if array.null_count else np.ones(len(array), np.bool_)


def is_true(array: Array) -> Bools:
    return _bits(array.buffers()[1], array) & is_valid(array) if len(array) else np.empty(0, np.bool_)


def take(array: Array, positions: Ints) -> Array:
    return array.take(to_arrow(positions.astype(np.int64, copy=False), pa.int64()))


def float_array(values: Floats, present: Bools) -> Array:
    validity = pa.py_buffer(np.packbits(present, bitorder="little"))
    return pa.Array.from_buffers(pa.float64(), len(values), [validity, pa.py_buffer(values)])


def text_array(texts: Sequence[str]) -> Array:
    encoded = [text.encode(errors="replace") for text in texts]
    offsets = np.zeros(len(encoded) + 1, np.int32)
    np.cumsum(np.fromiter(map(len, encoded), np.int32, len(encoded)), out=offsets[1:])
    buffers = [None, pa.py_buffer(offsets), pa.py_buffer(b"".join(encoded))]
    return pa.Array.from_buffers(pa.string(), len(encoded), buffers)


def byte_matrix(texts: Array) -> NDArray[np.uint8] | None:
    """One row of bytes for each text, if all are equally long."""
    _, offsets, data = texts.buffers()
    ends = np.frombuffer(offsets, np.int32, len(texts) + 1, texts.offset * 4)
    if texts.null_count or np.ptp(np.diff(ends)):
        return None
    return np.frombuffer(data, np.uint8)[ends[0] : ends[-1]].reshape(len(texts), -1)
