"""Whatever the bytes, reading gives well-formed readings or a refusal that names the file."""

import gzip
import io
import zipfile

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from gasledger.errors import GasledgerError
from tests.ingest.samples import JSON_LINES, NAMES, ROWS, TABLE, parquet, workbook, zipped
from tests.ingest.support import CLEAN

pytestmark = [pytest.mark.filterwarnings("error"), pytest.mark.slow]
FUZZ = settings(
    max_examples=120, derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)

with zipfile.ZipFile(io.BytesIO(workbook(data=[NAMES, *ROWS]))) as book:
    # The properties hold the time of writing, which would make each run differ.
    PARTS = {name: book.read(name) for name in book.namelist() if not name.startswith("docProps")}
SHEET = "xl/worksheets/sheet2.xml"
SEEDS = {
    "csv": CLEAN.encode(),
    "local": "Архив\nДата;Время;Давление;T\n;;кПа;°С\n"
    "26.10.2025;03:00;1.234,5;Bad\n26.10.2025;03:00;7;1\nИтого\n".encode("cp1251"),
    "long": b"tag,time,value,unit,quality\nflow,1761278400,1.5,m3/h,192\nCH4,1761278460,95,mol%,0\n",
    "utf-16": CLEAN.replace(",", "  ").encode("utf-16"),
    "json": JSON_LINES.encode(),
    "gzip": gzip.compress(CLEAN.encode(), mtime=0),
    "zip": zipped({"a.csv": CLEAN, "b.csv": CLEAN}, zipfile.ZIP_STORED),
    "parquet": parquet(TABLE, compression="none", store_schema=False),
    "xlsx": zipped(PARTS),
    "sheet": PARTS[SHEET],
    "hours": b"Gas day,Hour,flow [m3/h],flow_time [min]\n2025-10-25,1,5,60\n2025-10-25,25,6,30\n",
    "periods": b"Datum;Von;Bis;Druck [bar]\n26.10.2025;01:00;02:00;4,5\n26.10.2025;05:00;06:00;4,6\n",
    "payload": b'[{"t": 1761278400, "values": [{"id": "flow [m3/h]", "v": 1.5, "q": true}], "p": {"value": 1}}]',
    "page": b"<html><table><tr><th>End<th colspan=2>p [kPa]<tr><td rowspan=2>2025-10-24 04:00<td>5<td></table>",
}
WORDS = [
    *("", " ", '"', "'", ",", ";", "\t", "\n", "\r", "\0", ".", "-", "#", "[", "(", "{", "}", "null", "true", "[]"),
    *("²", "٣", "é"),
    *("time", "date", "Time (UTC)", "run", "tag", "value", "unit", "quality", "status", "A", "B", "Bad", "Good", "nan"),
    *("pressure", "pressure [kPa]", "A.flow [m3/h]", "methane [mol%]", "x [mol%]", "kPa", "pressure quality", "t"),
    *("0", "1", "192", "1.5", "1,234", "1e999", "9" * 30, "45954.5", "1761278400", "04:00", "24:00", "0.5", "20251024"),
    *("2025-10-26 03:30", "2025-10-24T04:00:00Z", "03/04/2025", "24.10.25", "0000-01-01", "9999-12-31 24:00"),
    *("1 May 25", "Gas day", "Hour", "HE", "End", "Start", "06:00", "06:00-07:00", "Avg"),
]  # fmt: skip
SETTINGS = st.sampled_from(
    [
        *[{}] * 4,
        {"runs": "A"},
        {"runs": "A", "decimal": ",", "date_order": "mdy", "repeated_hour": "first"},
        {"runs": "A", "header": ["time", "flow [m3/h]"]},
        {"runs": "A", "time_format": "%d/%m/%Y", "time_column": "time"},
        {
            "runs": "A",
            "time_format": "excel",
            "columns": {"value": {"channel": "status"}, "t": {"channel": "c1", "unit": "%"}},
        },
    ]
)
EDITS = st.lists(
    st.tuples(
        st.integers(0, 10_000),
        st.sampled_from([0, 1, 1, 2, 9, 10_000]),
        st.sampled_from(WORDS).map(str.encode) | st.binary(max_size=2),
    ),
    min_size=1,
    max_size=3,
)


def check(read, content, **options):
    try:
        read.batches_of(content, **options)
    except GasledgerError as error:
        assert str(error).startswith("data.csv")
        assert len(str(error)) < 1500
        return
    for readings in read.batches:
        assert readings.time.dtype == np.int64
        assert len(readings.time) and readings.values
        for values in readings.values.values():
            assert (values.dtype, values.shape) == (np.float64, readings.time.shape)
            assert not np.isinf(values).any()
    "".join([*read.layout.notes(), *(text for _, text in read.layout.describe())]).encode()


def edited(content, edits):
    for place, length, insert in edits:
        start = place % (len(content) + 1)
        content = content[:start] + insert + content[start + length :]
    return content


@pytest.mark.parametrize("seed", SEEDS)
@FUZZ
@given(edits=EDITS, options=SETTINGS, finished=st.booleans())
def test_damaged_files(read_once, seed, edits, options, finished):
    content = edited(SEEDS[seed], edits)
    content = zipped({**PARTS, SHEET: content}) if seed == "sheet" else content
    check(read_once, content, **{"run": "A", **options}, finished=finished)


@settings(FUZZ, max_examples=400)
@given(
    rows=st.integers(1, 4).flatmap(
        lambda width: st.lists(st.lists(st.sampled_from(WORDS), min_size=width, max_size=width), min_size=1, max_size=4)
    ),
    first=st.sampled_from(["time,flow [m3/h],", "date,time,status,", "time,tag,value [kPa],", ""]),
    options=SETTINGS,
)
def test_tables_of_likely_words(read_once, rows, first, options):
    stamp = ["2025-10-26 03:30", "1", "pressure"][: first.count(",")]
    lines = [first + ",".join(rows[0]), *(",".join(stamp + row) for row in rows[1:])]
    check(read_once, "\n".join(lines), **options)
