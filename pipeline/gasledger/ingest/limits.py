"""Sizes well above real use, beyond which a file is refused before it can exhaust the machine."""

MIB = 1024**2
GIB = 1024**3

FILE_BYTES = 16 * GIB
UNPACKED_BYTES = 32 * GIB
# Real readings pack about tenfold, and frozen ones a few hundredfold. Deflate's own bound is 1,032.
PACKING_RATIO = 500
PACKING_RATIO_FROM_BYTES = 64 * MIB
ARCHIVE_MEMBERS = 10_000
ARCHIVE_DEPTH = 2
COLUMNS = 4096
LINE_BYTES = 1 * MIB
HEAD_ROWS = 200
TRAILING_ROWS = 100
# Excel can export all 1,048,576 rows of a sheet, however few it uses.
BLANK_ROWS = 2_000_000
REPEATED_HOUR_ROWS = 4_000_000
JSON_OBJECT_BYTES = 64 * MIB
JSON_DEPTH = 8
MARKUP_BYTES = 256 * MIB
MARKUP_DEPTH = 200
# A worksheet and a Parquet row group are the two things that their libraries unpack whole.
WORKBOOK_BYTES = 1 * GIB
SHEET_CELLS = 20_000_000
WORKBOOK_MEMORY = 4 * GIB
ROW_GROUP_BYTES = 2 * GIB


def size_text(size: int) -> str:
    """
    >>> size_text(16 * GIB), size_text(MIB)
    ('16 GiB', '1 MiB')
    """
    return f"{size / GIB:.3g} GiB" if size >= GIB else f"{size / MIB:.3g} MiB"
