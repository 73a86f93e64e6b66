"""The sample table in each binary format."""

import io
import json
import zipfile
from datetime import datetime

import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq

NAMES = ["timestamp", "run", "pressure [kPa]", "temperature [degC]"]
ROWS = [
    [datetime(2025, 10, 24, 7), "A", 4921.93, 14.945],
    [datetime(2025, 10, 24, 7), "B", 4892.74, -4.85],
    [datetime(2025, 10, 24, 7, 0, 30), "A", 4924.87, 14.977],
]
JSON_LINES = "".join(json.dumps(dict(zip(NAMES, row, strict=True)), default=str) + "\n" for row in ROWS)
TABLE = pa.table(dict(zip(NAMES, zip(*ROWS, strict=True), strict=True)))


def zipped(members, method=zipfile.ZIP_DEFLATED):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, content in members.items():
            archive.writestr(zipfile.ZipInfo(name), content, method)
    return buffer.getvalue()


def workbook(hidden=(), cells=(), **sheets):
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        sheet.sheet_state = "hidden" if name in hidden else "visible"
        for row in rows:
            sheet.append(row)
        for cell in cells:
            sheet[cell] = 1
    book.save(buffer)
    return buffer.getvalue()


def parquet(table, **options):
    buffer = io.BytesIO()
    pq.write_table(table, buffer, **options)
    return buffer.getvalue()
