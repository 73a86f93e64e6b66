import gzip
import io
import os
import subprocess
import sys
import tracemalloc
import zipfile
from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal

import psutil
import pyarrow as pa
import pytest

from gasledger.errors import GasledgerError
from gasledger.ingest import limits
from gasledger.ingest.files import read_file
from gasledger.ingest.formats import text
from gasledger.ingest.readings import Layout
from tests.ingest.samples import JSON_LINES, NAMES, ROWS, TABLE, parquet, workbook, zipped
from tests.ingest.support import BAD, CLEAN, EXPECTED, series_of, spec_with
from tests.support import ROOT

HEADER, *LINES = CLEAN.splitlines(keepends=True)
SHEET = [NAMES, *ROWS]
CELL = "<c><v>1</v></c>"
EPOCH = [1761278400, 1761278400, 1761278430]


def with_column(name, cells):
    return parquet(TABLE.set_column(NAMES.index(name), name, cells))


def with_part(name, xml):
    with zipfile.ZipFile(io.BytesIO(workbook(data=SHEET))) as book:
        return zipped({part: book.read(part) for part in book.namelist()} | {name: xml})


FORMATS = {
    "json lines": lambda: JSON_LINES,
    "json lines in utf-16": lambda: JSON_LINES.encode("utf-16"),
    "gzip": lambda: gzip.compress(CLEAN.encode()),
    "gzip appended to": lambda: (
        gzip.compress((HEADER + LINES[0]).encode()) + gzip.compress("".join(LINES[1:]).encode())
    ),
    "zip": lambda: zipped({"a.csv": HEADER + LINES[0], "b/b.csv": HEADER + "".join(LINES[1:]), "__MACOSX/._a": "\0"}),
    "gzip in zip": lambda: zipped({"a.csv.gz": gzip.compress(CLEAN.encode())}),
    "xlsx": lambda: workbook(data=SHEET),
    "xlsx in zip": lambda: zipped({"a.xlsx": workbook(data=SHEET)}),
    "xlsx with a title and a margin": lambda: workbook(data=[[], [None, "North"], *([None, *row] for row in SHEET)]),
    "xlsx with date and time apart": lambda: workbook(
        data=[["date", "time", *NAMES[1:]], *([row[0].date(), row[0].time(), *row[1:]] for row in ROWS)]
    ),
    "xlsx with a decimal comma in text": lambda: workbook(data=[*SHEET[:3], [*ROWS[2][:2], "4924,87", 14.977]]),
    "xlsx with a sheet for each period": lambda: workbook(one=SHEET[:3], two=[NAMES, ROWS[2]]),
    "xlsx with a hidden copy": lambda: workbook(hidden=["copy"], data=SHEET, copy=SHEET),
    "parquet": lambda: parquet(TABLE, row_group_size=2),
    "parquet in gzip": lambda: gzip.compress(parquet(TABLE)),
    "parquet with a zone": lambda: with_column("timestamp", pa.array(EPOCH, pa.timestamp("s", "Asia/Tokyo"))),
    "parquet with nanoseconds": lambda: with_column("timestamp", TABLE["timestamp"].cast(pa.timestamp("ns"))),
    "parquet with epoch times": lambda: with_column("timestamp", pa.array(EPOCH)),
    "parquet with float epoch times": lambda: with_column("timestamp", pa.array([1e3 * time for time in EPOCH])),
    "parquet with categories": lambda: with_column("run", TABLE["run"].dictionary_encode()),
    "parquet with float32": lambda: with_column(NAMES[2], TABLE[NAMES[2]].cast(pa.float32())),
    "parquet with decimals": lambda: with_column(NAMES[2], pa.array([Decimal(str(row[2])) for row in ROWS])),
    "parquet with a unit in metadata": lambda: parquet(
        TABLE.set_column(2, pa.field("pressure", pa.float64(), metadata={"unit": "kPa"}), TABLE[NAMES[2]])
    ),
}


@pytest.mark.parametrize("form", FORMATS)
def test_every_format_is_told_by_content_and_gives_the_clean_result(read_once, form):
    assert read_once(FORMATS[form]()) == EXPECTED
    assert read_once.layout.notes() == []


def test_words_and_a_summary_in_a_sheet(read_once):
    rows = [[], *SHEET[:3], [*ROWS[2][:2], "Bad", 14.977], ["Mean", None, 4907.3]]
    assert read_once.values(workbook(data=rows), "A.pressure") == [4921930.0, BAD]
    assert read_once.layout.set_aside == [(6, "'Mean' is not a time")]


def test_sheets_that_overlap_need_a_choice(read_once):
    book = workbook(cover=[["North inlet"]], data=SHEET, copy=SHEET)
    assert "sheet 'copy': it gives pressure for the same period as sheet 'data'" in read_once.refusal(book)
    assert read_once(book, sheet="DATA") == EXPECTED
    assert "no sheet 'other'" in read_once.refusal(book, sheet="other")


def test_a_member_without_readings_is_noted_and_a_broken_one_refuses_the_archive(read_once):
    assert read_once(zipped({"a.csv": CLEAN, "readme.txt": "Hello"})) == EXPECTED
    assert "'readme.txt' was passed over" in read_once.layout.notes()[0]
    broken = zipped({"a.csv": CLEAN, "b.csv": CLEAN.replace(",B,", ",C,")})
    assert read_once.refusal(broken, name="x.zip").startswith("x.zip, 'b.csv', row 3: ")


@pytest.mark.parametrize("form", ["json lines", "gzip", "zip", "xlsx", "parquet"])
def test_a_refused_file_is_closed_while_the_error_is_still_held(read, form):
    with pytest.raises(GasledgerError, match="row") as held:
        read(FORMATS[form](), runs="AC")
    assert str(read.path) not in [file.path for file in psutil.Process().open_files()], held


def test_a_source_matches_a_member_of_an_archive(read_once):
    found = read_once(
        zipped({"b_1.csv": "time,flow [m3/s]\n2025-10-24T04:00Z,2\n"}), name="x.zip", files="b_*", run="B"
    )
    assert list(found) == ["B.flow"]


def test_a_json_key_may_first_come_late(read):
    late = '{"timestamp": "2025-10-24 08:00:00", "run": "A", "flow [m3/s]": 2}\n'
    assert read(JSON_LINES + late) == {**EXPECTED, "A.flow": [("2025-10-24 05:00:00", 2)]}


REFUSED = {
    "it is empty": lambda: b"",
    "it is not text": lambda: bytes(range(256)) * 4,
    "the workbook is damaged or protected": lambda: b"\xd0\xcf\x11\xe0" + bytes(600),
    "no column is recognised among .a.": lambda: '[{"a": 1}]',
    "row 2: '{oops' is not a JSON object": lambda: JSON_LINES.replace("\n", "\n{oops\n", 1),
    "row 1: the key 'run' comes twice": lambda: JSON_LINES.replace('"run"', '"run": "B", "run"'),
    "damaged or incomplete \\('Compressed": lambda: gzip.compress(CLEAN.encode())[:-9],
    "damaged or incomplete \\('File is not a zip": lambda: zipped({"a.csv": CLEAN})[:-30],
    "damaged or incomplete \\('Parquet": lambda: parquet(TABLE)[:-30],
    "unusual method": lambda: zipped({"a.csv": CLEAN}, zipfile.ZIP_BZIP2),
    "more than 2 deep": lambda: gzip.compress(gzip.compress(gzip.compress(CLEAN.encode()))),
    "longer than 1 MiB": lambda: CLEAN + "1" * 2**21,
    "more than 4,096 columns": lambda: HEADER.rstrip() + ",x" * 5000 + "\n",
    "1,048,576 rows and 16,384 columns": lambda: workbook(cells=["XFD1048576"], data=SHEET),
    "5,001 rows and 5,000 columns": lambda: with_part(
        "xl/worksheets/sheet2.xml", f"<row>{CELL * 5000}</row>" + f"<row>{CELL}</row>" * 5000
    ),
    "over 20,000,000 cells": lambda: with_part("xl/sharedStrings.xml", '<sst uniqueCount="99999999999"></sst>'),
}


@pytest.mark.parametrize("cause", REFUSED)
def test_refusals_name_the_file_and_the_cause(read_once, cause):
    with pytest.raises(ValueError, match=f"^data.csv[:,] .*{cause}"):
        read_once(REFUSED[cause]())


def test_endless_blank_rows(read_once, monkeypatch):
    monkeypatch.setattr(limits, "BLANK_ROWS", 1000)
    assert read_once(CLEAN + "\n" * 1000) == EXPECTED
    assert "row 1005: more than 1,000 blank rows" in read_once.refusal(CLEAN + "\n" * 10**6)


def test_a_file_beyond_the_size_limit_is_refused_unread(tmp_path):
    path = tmp_path / "sparse"
    with path.open("wb") as file:
        file.truncate(limits.FILE_BYTES + 1)
    with pytest.raises(ValueError, match="larger than 16 GiB"):
        next(read_file(path, "big.csv", spec_with(), Layout()))


@pytest.mark.parametrize("pack", [gzip.compress, lambda data: zipped({"a.csv": data})], ids=["gzip", "zip"])
def test_an_archive_that_unpacks_too_far(read_once, monkeypatch, pack):
    monkeypatch.setattr(limits, "PACKING_RATIO_FROM_BYTES", limits.MIB)
    assert "unpacks to more than" in read_once.refusal(pack(CLEAN.encode() + b"\n" * 4 * limits.MIB))


@pytest.mark.parametrize("pack", [bytes, gzip.compress], ids=["plain", "gzip"])
def test_memory_does_not_grow_with_the_file(tmp_path, monkeypatch, pack):
    monkeypatch.setattr(text, "BLOCK_BYTES", 2**17)

    def peak(rows):
        path = tmp_path / "long.csv"
        path.write_bytes(pack((HEADER + LINES[0] * rows).encode()))
        tracemalloc.start()
        batches = read_file(path, "long.csv", spec_with(), Layout())
        counts = [(len(readings.time), pa.total_allocated_bytes()) for readings in batches]
        python = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert sum(count for count, _ in counts) == rows
        return python + max(arrow for _, arrow in counts)

    peak(10)
    assert peak(200_000) < 1.3 * peak(20_000)


def test_files_can_be_read_on_several_threads(tmp_path):
    def read(form):
        (tmp_path / form).write_bytes(content.encode() if isinstance(content := contents[form], str) else content)
        return series_of(read_file(tmp_path / form, form, spec_with(), Layout()))

    contents = {form: make() for form, make in FORMATS.items()}
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(read, FORMATS)) == [EXPECTED] * len(FORMATS)


def test_reading_text_imports_no_heavy_library(tmp_path):
    (tmp_path / "clean").write_text(CLEAN)
    (tmp_path / "untidy").write_text("time;run;flow [m3/h]\n24.10.2025 04:00;A;1,5\n24.10.2025 04:01;A;Bad\nSum;;1\n")
    program = """
import sys
from pathlib import Path
from gasledger.ingest.files import Layout, ReadSpec, read_file
for path in Path().iterdir():
    assert list(read_file(path, path.name, ReadSpec("UTC", ("A", "B")), Layout()))
assert not {"pandas", "python_calamine", "charset_normalizer"} & sys.modules.keys()
"""
    environment = {**os.environ, "PYTHONPATH": str(ROOT / "pipeline")}
    subprocess.run([sys.executable, "-c", program], cwd=tmp_path, env=environment, check=True)
