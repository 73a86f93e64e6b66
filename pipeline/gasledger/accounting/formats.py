"""Rows as CSV and JSON, with exact decimals and times that carry their offset."""

import csv
import io
import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import date
from decimal import Decimal
from typing import Any

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def csv_lines(rows: Iterable[Mapping[str, Any]], names: Sequence[str]) -> Iterator[str]:
    yield _csv_line(names)
    yield from (_csv_line([_csv_cell(row[name]) for name in names]) for row in rows)


def _csv_line(cells: Sequence[str]) -> str:
    line = io.StringIO()
    # Written with both characters, so that the writer quotes a cell that holds either.
    csv.writer(line, lineterminator="\r\n").writerow(cells)
    return line.getvalue().removesuffix("\r\n") + "\n"


def _csv_cell(value: Any) -> str:
    if isinstance(value, str):
        # A spreadsheet would run such a text as a formula.
        return f"'{value}" if value.startswith(_FORMULA_STARTS) else value
    if isinstance(value, date):
        return value.isoformat()
    return "" if value is None else json_text(value)


def json_lines(rows: Iterable[Mapping[str, Any]], names: Sequence[str]) -> Iterator[str]:
    """An array, with an object on each line."""
    yield "["
    for number, row in enumerate(rows):
        yield ("," if number else "") + "\n" + json_text({name: row[name] for name in names})
    yield "\n]\n"


def json_text(value: Any) -> str:
    """Like `json.dumps`, which cannot write a decimal as the number that it is."""
    if isinstance(value, Decimal):
        return f"{value:f}"
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{json_text(str(key))}: {json_text(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(json_text, value)) + "]"
    return json.dumps(value.isoformat() if isinstance(value, date) else value, ensure_ascii=False, allow_nan=False)
