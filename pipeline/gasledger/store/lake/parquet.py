"""Writes a table as many very small Parquet files.

pyarrow takes about 20 µs to set up each column of each file, which for hourly results is a fifth of all the work.
These files are of the plainest kind: one row group, and for each column one page of PLAIN values under snappy.
The numbers of fields and codes are those of the format's `parquet.thrift`, in Thrift's compact protocol.
"""

import itertools
from collections.abc import Collection, Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from gasledger.arrow import INSTANT, Array, is_true, is_valid, to_numpy
from gasledger.version import __version__

_MAGIC = b"PAR1"
_TRUE, _I32, _I64, _BINARY, _LIST, _STRUCT = 1, 5, 6, 8, 9, 12
_PLAIN, _RLE, _SNAPPY, _OPTIONAL = 0, 3, 1, 1
# In bytes: a page that is worth remembering.
_SMALL = 16_384
_compress = pa.Codec("snappy").compress

# A field's type and its encoded value.
_Field = tuple[int, bytes]


@lru_cache(maxsize=1 << 14)
def _varint(number: int) -> bytes:
    return bytes([number]) if number < 128 else bytes([number & 127 | 128]) + _varint(number >> 7)


def _number(number: int, kind: int = _I32) -> _Field:
    """Not negative."""
    return kind, _varint(2 * number)


def _binary(content: bytes) -> _Field:
    return _BINARY, _varint(len(content)) + content


def _list(kind: int, items: Sequence[bytes]) -> _Field:
    heading = bytes([len(items) << 4 | kind]) if len(items) < 15 else bytes([0xF0 | kind]) + _varint(len(items))
    return _LIST, heading + b"".join(items)


def _fields(fields: dict[int, _Field], after: int = 0) -> bytes:
    steps = zip(itertools.pairwise((after, *fields)), fields.values(), strict=True)
    return b"".join([bytes([number - before << 4 | kind]) + value for (before, number), (kind, value) in steps])


def _struct(fields: dict[int, _Field]) -> _Field:
    return _STRUCT, _fields(fields) + b"\0"


# For each of Arrow's types: Parquet's, numpy's, and the older and the newer way to say what the values mean.
_EMPTY = _struct({})
_KINDS: dict[pa.DataType, tuple[int, str, dict[int, _Field]]] = {
    pa.bool_(): (0, "", {}),
    pa.int32(): (1, "<i4", {}),
    pa.date32(): (1, "<i4", {6: _number(6), 10: _struct({6: _EMPTY})}),
    INSTANT: (2, "<i8", {6: _number(10), 10: _struct({8: _struct({1: (_TRUE, b""), 2: _struct({2: _EMPTY})})})}),
    pa.float64(): (5, "<f8", {}),
    pa.string(): (6, "", {6: _number(0), 10: _struct({1: _EMPTY})}),
}


class _Chunk(NamedTuple):
    """One column of one file. Its description lacks only the page's place in the file."""

    page: bytes
    uncompressed: int
    before_place: bytes
    after_place: bytes


def small_files(table: pa.Table, cuts: Sequence[int], with_statistics: Collection[str]) -> Iterator[bytes]:
    """A file for the rows between each two cuts, which rise strictly. Only dates and instants can have statistics."""
    columns = [_chunks(field, table[field.name].combine_chunks(), cuts, with_statistics) for field in table.schema]
    heading, ending = _frame(table.schema)
    for (first, last), chunks in zip(itertools.pairwise(cuts), zip(*columns, strict=True), strict=True):
        pages, sizes, befores, afters = zip(*chunks, strict=True)
        places = itertools.accumulate(map(len, pages), initial=len(_MAGIC))
        described = [a + _varint(2 * place) + b for a, place, b in zip(befores, places, afters, strict=False)]
        rows = _number(last - first, _I64)
        group = _struct({1: _list(_STRUCT, described), 2: _number(sum(sizes), _I64), 3: rows})
        footer = heading + _fields({3: rows, 4: _list(_STRUCT, [group[1]])}, after=2) + ending
        yield b"".join((_MAGIC, *pages, footer, len(footer).to_bytes(4, "little"), _MAGIC))


@lru_cache(maxsize=8)
def _frame(schema: pa.Schema) -> tuple[bytes, bytes]:
    """The footer's fields before and after those about the rows."""
    elements = [_struct({4: _binary(b"schema"), 5: _number(len(schema))})]
    for field in schema:
        physical, _, meaning = _KINDS[field.type]
        elements.append(
            _struct({1: _number(physical), 3: _number(_OPTIONAL), 4: _binary(field.name.encode())} | meaning)
        )
    heading = _fields({1: _number(1), 2: _list(_STRUCT, [element for _, element in elements])})
    # Readers trust statistics only if the file says that they follow each type's own order.
    orders = _list(_STRUCT, [_struct({1: _EMPTY})[1]] * len(schema))
    return heading, _fields({6: _binary(f"gasledger version {__version__}".encode()), 7: orders}, after=4) + b"\0"


def _chunks(field: pa.Field, array: Array, cuts: Sequence[int], with_statistics: Collection[str]) -> list[_Chunk]:
    (physical, dtype, _), name, known = _KINDS[field.type], field.name, is_valid(array)
    spans = places = list(itertools.pairwise(cuts))
    if array.null_count:
        array, places = array.drop_null(), list(itertools.pairwise(np.append(0, known.cumsum())[list(cuts)].tolist()))
    bounds = [b""] * len(spans)
    if field.type == pa.bool_():
        marks = is_true(array)
        values = [np.packbits(marks[first:last], bitorder="little").tobytes() for first, last in places]
    else:
        numbers = to_numpy(array, dtype) if dtype else np.empty(0)
        whole, starts = (numbers.tobytes(), range(0, numbers.nbytes + 1, numbers.itemsize)) if dtype else _texts(array)
        values = [whole[starts[first] : starts[last]] for first, last in places]
        if name in with_statistics:
            ends = (ufunc.reduceat(numbers[: cuts[-1]], cuts[:-1]) for ufunc in (np.maximum, np.minimum))
            bounds = [pair.tobytes() for pair in np.column_stack(list(ends))]
    flags, chunk = known.tobytes(), _chunk if max(map(len, values)) <= _SMALL else _chunk.__wrapped__
    return [
        chunk(name, physical, flags[first:last], own, own_bounds)
        for (first, last), own, own_bounds in zip(spans, values, bounds, strict=True)
    ]


def _texts(array: Array) -> tuple[bytes, list[int]]:
    """Each after its length, and where each begins."""
    _, offsets, content = array.buffers()
    ends = np.frombuffer(offsets, np.int32, len(array) + 1, 4 * array.offset)
    starts = ends - ends[0] + 4 * np.arange(len(ends))
    whole, is_text = np.empty(starts[-1], np.uint8), np.ones(starts[-1], bool)
    of_lengths = (starts[:-1, None] + np.arange(4)).ravel()
    whole[of_lengths], is_text[of_lengths] = np.diff(ends).astype("<i4").view(np.uint8), False
    whole[is_text] = np.frombuffer(content or b"", np.uint8)[ends[0] : ends[-1]]
    return whole.tobytes(), starts.tolist()


# Many columns are the same from one file to the next.
@lru_cache(maxsize=256)
def _chunk(name: str, physical: int, known: bytes, values: bytes, bounds: bytes) -> _Chunk:
    """`known` has a byte for each row, and `bounds` are the largest and the smallest value, if they are wanted."""
    content = _levels(known) + values
    packed = _compress(content, asbytes=True)
    heading, uncompressed, before_place = _described(name, physical, len(known), len(content), len(packed))
    statistics = b""
    if bounds:
        largest, smallest = _binary(bounds[: len(bounds) // 2]), _binary(bounds[len(bounds) // 2 :])
        statistics = _fields({12: _struct({3: _number(0, _I64), 5: largest, 6: smallest})}, after=9)
    return _Chunk(heading + packed, uncompressed, before_place, statistics + b"\0\0")


@lru_cache(maxsize=256)
def _levels(known: bytes) -> bytes:
    """Which rows have a value: one run of bits, after its length."""
    bits = np.packbits(np.frombuffer(known, np.uint8), bitorder="little").tobytes()
    run = _varint(len(bits) << 1 | 1) + bits
    return len(run).to_bytes(4, "little") + run


@lru_cache(maxsize=4096)
def _described(name: str, physical: int, rows: int, size: int, packed: int) -> tuple[bytes, int, bytes]:
    """The page's heading, its size with that if it were not compressed, and the start of the column's description."""
    encodings = {2: _number(_PLAIN), 3: _number(_RLE), 4: _number(_RLE)}
    _, heading = _struct(
        {1: _number(0), 2: _number(size), 3: _number(packed), 5: _struct({1: _number(rows)} | encodings)}
    )
    sizes = {n: _number(each, _I64) for n, each in ((5, rows), (6, len(heading) + size), (7, len(heading) + packed))}
    column = {
        1: _number(physical),
        2: _list(_I32, [_number(_PLAIN)[1], _number(_RLE)[1]]),
        3: _list(_BINARY, [_binary(name.encode())[1]]),
        4: _number(_SNAPPY),
    }
    unfinished = _STRUCT, _fields(column | sizes | {9: (_I64, b"")})
    return heading, len(heading) + size, _fields({2: _number(0, _I64), 3: unfinished})
