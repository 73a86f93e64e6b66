"""Readings in the lake: Parquet files whose row groups, the segments, are indexed in SQL."""

import itertools
import uuid
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from operator import itemgetter
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from sqlalchemy import Connection, Row, bindparam, delete, func, select

from gasledger.arrow import INSTANT, to_arrow, to_numpy
from gasledger.core.arrays import Floats, Ints
from gasledger.core.instants import DAY
from gasledger.store.columns import insert_rows
from gasledger.store.lake.files import Lake, LakeError
from gasledger.store.statements import END, START, STATION, prepared
from gasledger.store.tables.work import segments

# Small enough that looking back into a neighbouring file reads little, and that a file's footer stays short.
_SEGMENT_ROWS = 16_384
SEGMENTS_PER_FILE = 64
# Ends the name of a file that is written to be small rather than quick.
DENSE = ".zstd.parquet"
_DENSE_LEVEL = 9

_MINE = segments.c.station == STATION
_OF_DELIVERY = _MINE, segments.c.delivery == bindparam("delivery")
_OF_SPAN = _MINE, segments.c.last_time.between(START, bindparam("latest")), segments.c.first_time < END
# By place, because a row is slow to give a column by name.
_PLACES = {name: place for place, name in enumerate(segments.c.keys())}
_by_precedence = itemgetter(_PLACES["delivery"], _PLACES["id"])

Columns = tuple[Ints, Mapping[str, Floats]]


@dataclass(frozen=True)
class Segment:
    """Readings of some channels of one run ("" for the station), in order of time, within one UTC day."""

    run: str
    channels: tuple[str, ...]
    first_time: int
    last_time: int
    path: str
    row_group: int
    loose: bool = False
    """Its file is small, and worth packing together with others."""
    streamed: bool = False
    """As for a `Frame`."""


_segment_fields = itemgetter(*(_PLACES[field.name] for field in fields(Segment)))


def readings_schema(channels: Iterable[str]) -> pa.Schema:
    """Values are in SI, and NaN is a reading marked as bad."""
    return pa.schema([pa.field("time", INSTANT, False), *(pa.field(name, pa.float64(), False) for name in channels)])


def write_segments(lake: Lake, station: str, run: str, time: Ints, values: Mapping[str, Floats]) -> list[Segment]:
    """Store a batch of readings. The files count for nothing until they are synced and their segments registered."""
    if np.any(time[1:] < time[:-1]):
        order = np.argsort(time, kind="stable")
        time, values = time[order], {name: column[order] for name, column in values.items()}
    day_starts = [0, *(np.flatnonzero(np.diff(time // DAY)) + 1).tolist(), len(time)]
    cuts = [cut for start, end in itertools.pairwise(day_starts) for cut in range(start, end, _SEGMENT_ROWS)]
    groups = [
        (time[start:end], {name: column[start:end] for name, column in values.items()})
        for start, end in itertools.pairwise([*cuts, len(time)])
    ]
    written = []
    for first in range(0, len(groups), SEGMENTS_PER_FILE):
        in_file = groups[first : first + SEGMENTS_PER_FILE]
        written += write_file(lake, station, run, in_file, loose=len(time) < _SEGMENT_ROWS and len(groups) <= 2)
    return written


def write_file(
    lake: Lake, station: str, run: str, groups: Sequence[Columns], *, loose: bool, dense: bool = False
) -> list[Segment]:
    """One file with a segment for each group. The groups have the same channels, and follow one another in time."""
    channels = tuple(sorted(groups[0][1]))
    schema, name = readings_schema(channels), uuid.uuid4().hex
    key = f"readings/{station}/{name[:2]}/{name}{DENSE if dense else '.parquet'}"
    encoding = _densest(max(groups, key=lambda group: len(group[0]))[1]) if dense else None
    with lake.scratch() as scratch:
        with _writer(str(scratch), schema, station, run, encoding) as writer:
            for time, values in groups:
                columns = [to_arrow(time, INSTANT), *(to_arrow(values[name], pa.float64()) for name in channels)]
                writer.write_table(pa.Table.from_arrays(columns, schema=schema))
        lake.place_for_now(scratch, key)
    return [Segment(run, channels, int(time[0]), int(time[-1]), key, n, loose) for n, (time, _) in enumerate(groups)]


def _densest(values: Mapping[str, Floats]) -> dict[str, str]:
    """Noisy numbers shrink most with their bytes sorted by weight, and those that recur when left whole."""
    codec, found = pa.Codec("zstd", _DENSE_LEVEL), {}
    for name, column in values.items():
        whole = np.ascontiguousarray(column).view(np.uint8)
        forms = {"PLAIN": whole.tobytes(), "BYTE_STREAM_SPLIT": whole.reshape(-1, 8).T.tobytes()}
        found[name] = min((len(codec.compress(content)), form) for form, content in forms.items())[1]
    return found


def _writer(path: str, schema: pa.Schema, station: str, run: str, dense: dict[str, str] | None) -> pq.ParquetWriter:
    return pq.ParquetWriter(
        path,
        schema.with_metadata({"station": station, "run": run}),
        compression="zstd" if dense else "lz4",
        compression_level=_DENSE_LEVEL if dense else None,
        use_dictionary=False,
        write_statistics=["time"],
        column_encoding={**(dense or {}), "time": "DELTA_BINARY_PACKED"},
        write_page_checksum=True,
    )


def read_segments(lake: Lake, neighbours: Sequence[Segment], channels: Sequence[str]) -> list[Columns]:
    """The times and the named channels of each of some segments that lie in one file."""
    key, groups = neighbours[0].path, [segment.row_group for segment in neighbours]
    try:
        with lake.filesystem.open_input_file(lake.path(key)) as source:
            file = pq.ParquetFile(source, page_checksum_verification=True, pre_buffer=lake.folder is None)
            columns = None if len(channels) == len(neighbours[0].channels) else ["time", *channels]
            table = file.read_row_groups(groups, columns, use_threads=False)
            cuts = list(itertools.accumulate((file.metadata.row_group(n).num_rows for n in groups), initial=0))
    except (OSError, pa.ArrowInvalid, LakeError) as error:
        if moved := _where_now(lake, neighbours):
            return [columns for segment in moved for columns in read_segments(lake, [segment], channels)]
        remedy = "if it is lost or damaged, restore it from a backup"
        raise LakeError(f"the lake's file {key} cannot be read ({error}); {remedy}") from None
    time, values = to_numpy(table["time"], np.int64), {name: to_numpy(table[name], np.float64) for name in channels}
    return [(time[a:b], {name: column[a:b] for name, column in values.items()}) for a, b in itertools.pairwise(cuts)]


def _where_now(lake: Lake, segments: Sequence[Segment]) -> list[Segment]:
    """Nothing, unless compaction has moved them all."""
    moved = []
    for segment in segments:
        if (place := lake.moved_to(segment.path, segment.row_group)) is None:
            return []
        moved.append(replace(segment, path=place[0], row_group=place[1]))
    return moved


def register_segments(connection: Connection, station: str, delivery: int, new: Sequence[Segment]) -> None:
    """Make these the segments of a delivery, in place of any from an earlier reading of it."""
    prepared(connection, lambda: delete(segments).where(*_OF_DELIVERY), station=station, delivery=delivery)
    rows = [vars(s) | {"station": station, "delivery": delivery, "channels": " ".join(s.channels)} for s in new]
    insert_rows(connection, segments, rows)


def find_segments(
    connection: Connection, station: str, span: tuple[int, int] | None = None, delivery: int | None = None
) -> list[Segment]:
    """The segments that overlap a half-open span, or belong to a delivery. Where two disagree, the later wins."""
    if delivery is not None:
        rows = prepared(connection, lambda: select(segments).where(*_OF_DELIVERY), station=station, delivery=delivery)
    elif span is not None:
        bounds = {"start": span[0], "end": span[1], "latest": span[1] + DAY}
        rows = prepared(connection, lambda: select(segments).where(*_OF_SPAN), station=station, **bounds)
    else:
        rows = prepared(connection, lambda: select(segments).where(_MINE), station=station)
    # Sorted here: an ORDER BY would tempt the database to walk the index by delivery, which covers all time.
    return [segment_from(row) for row in sorted(rows, key=_by_precedence)]


def segment_from(row: Row[Any]) -> Segment:
    run, channels, *rest = _segment_fields(row)
    return Segment(run, tuple(channels.split()), *rest)


def newest_reading(connection: Connection, station: str) -> int | None:
    found = prepared(connection, lambda: select(func.max(segments.c.last_time)).where(_MINE), station=station)
    newest: int | None = found.scalar()
    return newest
