"""Between Arrow and numpy by way of buffers: pyarrow's own converters import pandas, which costs half a second."""

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from gasledger.core.arrays import Bools, Floats, Ints

Array: TypeAlias = Any
"""A `pyarrow.Array`, which has no type stubs."""

# Spaces of every kind, and what spreadsheets put round a cell to keep it text: 'A or ="A".
PADDING = " \t\r\n\0\u00a0\u202f\u2009\u200b\ufeff\"'="


def numbers_of(array: Array, dtype: type[np.generic]) -> NDArray[Any]:
    """A read-only view of a fixed-width array. What stands in the place of a null is arbitrary."""
    if not len(array):
        return np.empty(0, dtype)
    return np.frombuffer(array.buffers()[1], dtype, len(array), array.offset * np.dtype(dtype).itemsize)


def _bits(buffer: Any, array: Array) -> Bools:
    bits = np.unpackbits(np.frombuffer(buffer, np.uint8), bitorder="little")
    return bits[array.offset : array.offset + len(array)].view(np.bool_)


def is_valid(array: Array) -> Bools:
    return _bits(array.buffers()[0], array) if array.null_count else np.ones(len(array), np.bool_)


def is_true(array: Array) -> Bools:
    return _bits(array.buffers()[1], array) & is_valid(array) if len(array) else np.empty(0, np.bool_)


def take(array: Array, positions: Ints) -> Array:
    indices = np.ascontiguousarray(positions, np.int64)
    return array.take(pa.Array.from_buffers(pa.int64(), len(indices), [None, pa.py_buffer(indices)]))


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


def labels_of(array: Array) -> tuple[list[str], Ints]:
    """A column's distinct texts without their padding, and each cell's place among them."""
    if not pa.types.is_dictionary(array.type):
        array = array.cast(pa.string()).dictionary_encode()
    places: dict[str, int] = {}
    merged = [places.setdefault((text or "").strip(PADDING), len(places)) for text in array.dictionary.to_pylist()]
    codes = numbers_of(array.indices, np.int32)
    if array.null_count:
        codes = np.where(is_valid(array.indices), codes, len(merged))
        merged.append(places.setdefault("", len(places)))
    return list(places), np.array(merged, np.int64)[codes]
