"""The small files that results are published in, as two other programs read them."""

import itertools
from datetime import date

import duckdb
import pyarrow as pa
import pyarrow.parquet as pq
from hypothesis import example, given, settings
from hypothesis import strategies as st

from gasledger.store.lake.parquet import Field, small_files

FIELDS = (
    Field("text", "text"),
    Field("day", "date", has_statistics=True),
    Field("start", "instant", has_statistics=True),
    Field("flag", "boolean"),
    Field("count", "integer"),
    # Lists of 15 and more have a longer heading.
    *(Field(f"größe_{n}", "double") for n in range(12)),
)
TYPES = [pa.string(), pa.date32(), pa.timestamp("us", "UTC"), pa.bool_(), pa.int32(), *[pa.float64()] * 12]
ROWS = st.tuples(
    st.text(),
    st.dates(date(1900, 1, 1), date(2999, 1, 1)),
    st.integers(-(2**51), 2**54),
    st.booleans(),
    st.integers(-(2**31), 2**31 - 1),
    st.none() | st.floats(allow_nan=False),
).map(lambda row: (*row, *[None] * 5, *[1.5] * 6))


def as_table(rows):
    return pa.table(list(zip(*rows, strict=True)), pa.schema(zip((f.name for f in FIELDS), TYPES, strict=True)))


def long_rows(count):
    return [("x" * (n % 300), date(2025, 1, 1), n, n % 3 == 0, n, *[n or None] * 12) for n in range(count)]


@settings(derandomize=True, deadline=None, max_examples=30, database=None)
@given(st.lists(st.lists(ROWS, min_size=1, max_size=20), min_size=1, max_size=3))
@example([long_rows(5000), long_rows(64)])
def test_pyarrow_and_duckdb_read_what_was_written(tmp_path_factory, groups):
    rows, path = [row for group in groups for row in group], tmp_path_factory.getbasetemp() / "small.parquet"
    spans = list(itertools.pairwise(itertools.accumulate(map(len, groups), initial=0)))
    for group, content in zip(groups, small_files(FIELDS, list(zip(*rows, strict=True)), spans), strict=True):
        path.write_bytes(content)
        assert pq.read_table(path).equals(as_table(group))
        assert pa.table(duckdb.read_parquet(str(path))).cast(as_table(group).schema).equals(as_table(group))
        day, start = (pq.read_metadata(path).row_group(0).column(n).statistics for n in (1, 2))
        assert (day.min, day.max) == (min(row[1] for row in group), max(row[1] for row in group))
        assert (start.min_raw, start.max_raw) == (min(row[2] for row in group), max(row[2] for row in group))
