"""Billing lines as CSV, JSON, Parquet and xlsx, and a period as a file of any format."""

import hashlib
import io
from collections.abc import Callable, Mapping, Sequence
from datetime import UTC, date, datetime
from pathlib import Path
from typing import Any

from gasledger.accounting.billing.feed import AMOUNT_COLUMNS, LINE_COLUMNS, billing_lines
from gasledger.accounting.billing.mscons import mscons
from gasledger.accounting.files import with_checksum
from gasledger.accounting.formats import csv_lines, json_lines
from gasledger.accounting.results.contract_units import CONTRACT_AMOUNTS, CONTRACT_NUMBERS
from gasledger.errors import GasledgerError, suggestion
from gasledger.metering.results.columns import DECIMALS, REFERENCE_COLUMNS, UNCERTAINTY_COLUMNS
from gasledger.station.calendar import Period
from gasledger.store.ledger.billing_lines import Resolution
from gasledger.store.workspace import Workspace

Lines = Sequence[Mapping[str, Any]]

_SHEET_ROWS = 1_048_576


def _parquet(lines: Lines) -> bytes:
    import pyarrow as pa
    import pyarrow.parquet as pq

    kinds = {
        "gas_day": pa.date32(),
        **dict.fromkeys(("start", "end"), pa.timestamp("us", tz="UTC")),
        **dict.fromkeys(CONTRACT_NUMBERS, pa.float64()),
        **dict.fromkeys((*AMOUNT_COLUMNS, *CONTRACT_AMOUNTS), pa.decimal128(24, DECIMALS)),
        **dict.fromkeys((*UNCERTAINTY_COLUMNS, *REFERENCE_COLUMNS, "calorific_value_mj_m3"), pa.float64()),
    }
    schema = pa.schema([(name, kinds.get(name, pa.string())) for name in LINE_COLUMNS])
    in_utc = [{**line, "start": line["start"].astimezone(UTC), "end": line["end"].astimezone(UTC)} for line in lines]
    buffer = io.BytesIO()
    pq.write_table(pa.Table.from_pylist(in_utc, schema), buffer, compression="snappy")
    return buffer.getvalue()


def _xlsx(lines: Lines) -> bytes:
    import xlsxwriter

    if len(lines) >= _SHEET_ROWS:
        raise GasledgerError(f"{len(lines)} lines do not fit in a sheet; use another format, or --limit")
    buffer = io.BytesIO()
    with xlsxwriter.Workbook(buffer, {"in_memory": True}) as book:
        sheet, day_format = book.add_worksheet("billing"), book.add_format({"num_format": "yyyy-mm-dd"})
        sheet.write_row(0, 0, LINE_COLUMNS, book.add_format({"bold": True}))
        for row, line in enumerate(lines, 1):
            for column, value in enumerate(line[name] for name in LINE_COLUMNS):
                # A time is text because a cell cannot hold its offset, without which a repeated hour is ambiguous.
                if isinstance(value, str | datetime):
                    sheet.write_string(row, column, value if isinstance(value, str) else value.isoformat())
                elif isinstance(value, date):
                    sheet.write_datetime(row, column, value, day_format)
                elif value is not None:
                    sheet.write_number(row, column, float(value))
        sheet.freeze_panes(1, 1)
        sheet.autofit()
    return buffer.getvalue()


FORMATS: dict[str, Callable[[Lines], bytes]] = {
    "csv": lambda lines: "".join(csv_lines(lines, LINE_COLUMNS)).encode(),
    "json": lambda lines: "".join(json_lines(lines, LINE_COLUMNS)).encode(),
    "parquet": _parquet,
    "xlsx": _xlsx,
}
ENDINGS = {**{form: form for form in FORMATS}, "mscons": "edi"}
"""Every format of an export, with the usual ending of its files."""


def render(lines: Lines, form: str = "csv") -> bytes:
    if form not in FORMATS:
        raise GasledgerError(f"no format '{form}'; {suggestion(form, FORMATS)}")
    return FORMATS[form](lines)


def export_file(
    workspace: Workspace,
    station: str,
    period: Period,
    form: str = "csv",
    by: Resolution = "hour",
    as_of: str | datetime | None = None,
    decimals: int | None = None,
) -> bytes:
    if form not in ENDINGS:
        raise GasledgerError(f"no format '{form}'; {suggestion(form, ENDINGS)}")
    if form != "mscons":
        return render(billing_lines(workspace, station, period, by, as_of, decimals), form)
    if by != "hour":
        raise GasledgerError("an MSCONS profile is by the hour; leave out --by")
    return mscons(workspace, station, period, as_of, decimals)


def write_lines(lines: Lines, path: Path, form: str = "csv") -> str:
    return write_file(render(lines, form), path)


def write_file(content: bytes, path: Path) -> str:
    """Write the file at once, and PATH.sha256 after it. Returns the checksum."""
    with with_checksum(path) as draft:
        draft.write_bytes(content)
    return hashlib.sha256(content).hexdigest()
