"""Writes a table as many very small Parquet files.

pyarrow takes about 20 µs to set up each column of each file, which for hourly results is a fifth of all the work.
These files are of the plainest kind: one row group, and for each column one page of PLAIN values under snappy.
The numbers of fields and codes are those of the format's `parquet.thrift`, in Thrift's compact protocol.
"""

import itertools
import struct
from collections.abc import Iterator, Sequence
from datetime import date
from functools import lru_cache
from typing import Any, Literal, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from gasledger.version import __version__

_MAGIC = b"PAR1"
_TRUE, _I32, _I64, _BINARY, _LIST, _STRUCT = 1, 5, 6, 8, 9, 12
_PLAIN, _RLE, _SNAPPY, _OPTIONAL = 0, 3, 1, 1
_FEW_ROWS = 1000
_compress = pa.Codec("snappy").compress

# A Thrift type and an encoded value of it.
_Value = tuple[int, bytes]


@lru_cache(maxsize=1 << 14)
def _varint(number: int) -> bytes:
    return bytes([number]) if number < 128 else bytes([number & 127 | 128]) + _varint(number >> 7)


def _number(number: int, kind: int = _I32) -> _Value:
    """Not negative."""
    return kind, _varint(2 * number)


def _binary(content: bytes) -> _Value:
    return _BINARY, _varint(len(content)) + content


def _list(kind: int, items: Sequence[bytes]) -> _Value:
    heading = bytes([len(items) << 4 | kind]) if len(items) < 15 else bytes([0xF0 | kind]) + _varint(len(items))
    return _LIST, heading + b"".join(items)


def _fields(fields: dict[int, _Value], after: int = 0) -> bytes:
    steps = zip(itertools.pairwise((after, *fields)), fields.values(), strict=True)
    return b"".join([bytes([number - before << 4 | kind]) + value for (before, number), (kind, value) in steps])


def _struct(fields: dict[int, _Value]) -> _Value:
    return _STRUCT, _fields(fields) + b"\0"


# For each kind: Parquet's type, how `struct` packs it, and the older and the newer way to say what it means.
_EMPTY = _struct({})
_KINDS: dict[str, tuple[int, str, dict[int, _Value]]] = {
    "boolean": (0, "", {}),
    "integer": (1, "i", {}),
    "date": (1, "i", {6: _number(6), 10: _struct({6: _EMPTY})}),
    "instant": (2, "q", {6: _number(10), 10: _struct({8: _struct({1: (_TRUE, b""), 2: _struct({2: _EMPTY})})})}),
    "double": (5, "d", {}),
    "text": (6, "", {6: _number(0), 10: _struct({1: _EMPTY})}),
}
_EPOCH = date(1970, 1, 1).toordinal()


class Field(NamedTuple):
    """An instant is given in microseconds. Only a double may be None, and only dates and instants have statistics."""

    name: str
    kind: Literal["boolean", "integer", "date", "instant", "double", "text"]
    has_statistics: bool = False


class _Chunk(NamedTuple):
    """One column of one file. Its description lacks only the page's place in the file."""

    page: bytes
    uncompressed: int
    before_place: bytes
    after_place: bytes


def small_files(
    fields: tuple[Field, ...], columns: Sequence[Sequence[Any]], spans: Sequence[tuple[int, int]]
) -> Iterator[bytes]:
    """A file for each half-open range of rows. None of them is empty."""
    heading, ending = _frame(fields)
    for first, last in spans:
        # Many columns are the same from one file to the next.
        chunk = _chunk if last - first <= _FEW_ROWS else _chunk.__wrapped__
        chunks = [chunk(field, tuple(column[first:last])) for field, column in zip(fields, columns, strict=True)]
        pages, sizes, befores, afters = zip(*chunks, strict=True)
        places = itertools.accumulate(map(len, pages), initial=len(_MAGIC))
        described = [a + _varint(2 * place) + b for a, place, b in zip(befores, places, afters, strict=False)]
        _, group = _struct({1: _list(_STRUCT, described), 2: _number(sum(sizes), _I64), 3: _number(last - first, _I64)})
        yield _file(pages, heading, last - first, [group], ending)


def arrow_schema(fields: tuple[Field, ...]) -> pa.Schema:
    """As pyarrow reads the files."""
    heading, ending = _frame(fields)
    return pq.read_schema(pa.BufferReader(_file([], heading, 0, [], ending)))


def _file(pages: Sequence[bytes], heading: bytes, rows: int, groups: Sequence[bytes], ending: bytes) -> bytes:
    footer = heading + _fields({3: _number(rows, _I64), 4: _list(_STRUCT, groups)}, after=2) + ending
    return b"".join((_MAGIC, *pages, footer, len(footer).to_bytes(4, "little"), _MAGIC))


@lru_cache(maxsize=8)
def _frame(schema: tuple[Field, ...]) -> tuple[bytes, bytes]:
    """The footer's fields before and after those about the rows."""
    elements = [_struct({4: _binary(b"schema"), 5: _number(len(schema))})]
    for field in schema:
        physical, _, meaning = _KINDS[field.kind]
        elements.append(
            _struct({1: _number(physical), 3: _number(_OPTIONAL), 4: _binary(field.name.encode())} | meaning)
        )
    heading = _fields({1: _number(1), 2: _list(_STRUCT, [element for _, element in elements])})
    # Readers trust statistics only if the file says that they follow each type's own order.
    orders = _list(_STRUCT, [_struct({1: _EMPTY})[1]] * len(schema))
    return heading, _fields({6: _binary(f"gasledger version {__version__}".encode()), 7: orders}, after=4) + b"\0"


@lru_cache(maxsize=256)
def _chunk(field: Field, values: tuple[Any, ...]) -> _Chunk:
    rows, statistics = len(values), b""
    try:
        content = _all_known(rows) + _plain(field.kind, values)
    except struct.error:
        known = [value is not None for value in values]
        content = _levels(_varint(-(-rows // 8) << 1 | 1) + _bits(known))
        content += _plain(field.kind, list(itertools.compress(values, known)))
    packed = _compress(content, asbytes=True)
    heading, uncompressed, before_place = _described(field.name, _KINDS[field.kind][0], rows, len(content), len(packed))
    if field.has_statistics:
        largest, smallest = (_binary(_plain(field.kind, [end(values)])) for end in (max, min))
        statistics = _fields({12: _struct({3: _number(0, _I64), 5: largest, 6: smallest})}, after=9)
    return _Chunk(heading + packed, uncompressed, before_place, statistics + b"\0\0")


def _plain(kind: str, values: Sequence[Any]) -> bytes:
    if kind == "boolean":
        return _bits(values)
    if kind == "text":
        texts = {text: text.encode(errors="replace") for text in set(values)}
        encoded = {text: len(content).to_bytes(4, "little") + content for text, content in texts.items()}
        return b"".join(map(encoded.__getitem__, values))
    if kind == "date":
        values = [day - _EPOCH for day in map(date.toordinal, values)]
    return struct.pack(f"<{len(values)}{_KINDS[kind][1]}", *values)


def _bits(marks: Sequence[bool]) -> bytes:
    return np.packbits(np.array(marks, bool), bitorder="little").tobytes()


def _all_known(rows: int) -> bytes:
    return _levels(_varint(rows << 1) + b"\1")


def _levels(run: bytes) -> bytes:
    """Which rows have a value: one run, of a repeated value or of single bits, after its length."""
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
