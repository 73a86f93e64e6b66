"""xls, OpenDocument, and the web pages and XML that go by a workbook's name."""

import gzip
import io
import zipfile
from datetime import datetime

import pytest
import xlwt
from odf.opendocument import OpenDocumentSpreadsheet
from odf.table import Table, TableCell, TableRow
from odf.text import P

from gasledger.ingest import limits

ROWS = [
    ["Station north"],
    ["time", "pressure [kPa]", "Température [°C]"],
    [datetime(2025, 10, 24, 0), 4921.93, 14.945],
    [datetime(2025, 10, 24, 7, 0, 30), 4924.87, "Bad"],
]
EXPECTED = {
    "A.pressure": [("2025-10-23 21:00:00", 4921930), ("2025-10-24 04:00:30", 4924870)],
    "A.temperature": [("2025-10-23 21:00:00", 288.095), ("2025-10-24 04:00:30", "bad")],
}


def xls(rows=ROWS):
    book, buffer = xlwt.Workbook(), io.BytesIO()
    book.add_sheet("Cover").write(0, 0, "Monthly report")
    sheet, dated = book.add_sheet("Data"), xlwt.easyxf(num_format_str="DD.MM.YYYY hh:mm")
    for row, cells in enumerate(rows):
        for column, cell in enumerate(cells):
            sheet.write(row, column, cell, *[dated] * isinstance(cell, datetime))
    book.save(buffer)
    return buffer.getvalue()


def ods(rows=ROWS, repeats=1):
    book, sheet, buffer = OpenDocumentSpreadsheet(), Table(name="Data"), io.BytesIO()
    for cells in rows:
        sheet.addElement(row := TableRow(numberrowsrepeated=repeats))
        for value in cells:
            if isinstance(value, datetime):
                cell = TableCell(valuetype="date", datevalue=value.isoformat())
            elif isinstance(value, float):
                cell = TableCell(valuetype="float", value=value, numbercolumnsrepeated=repeats)
            else:
                cell = TableCell(valuetype="string")
            cell.addElement(P(text=str(value)))
            row.addElement(cell)
    book.spreadsheet.addElement(sheet)
    book.write(buffer)
    return buffer.getvalue()


def page(rows=ROWS, opening="<html><body>", cell="<td>{}</td>"):
    return opening + "<table>" + "".join(f"<tr>{''.join(map(cell.format, row))}</tr>\n" for row in rows) + "</table>"


def excel_xml():
    def cell(value):
        kind = {datetime: "DateTime", float: "Number", str: "String"}[type(value)]
        return (
            f'<Cell><Data ss:Type="{kind}">{value.isoformat() + ".000" if kind == "DateTime" else value}</Data></Cell>'
        )

    space = '"urn:schemas-microsoft-com:office:spreadsheet"'
    rows = "".join(f"<Row>{''.join(map(cell, row))}</Row>" for row in ROWS)
    return (
        f'<?xml version="1.0"?><?mso-application progid="Excel.Sheet"?><Workbook xmlns={space} xmlns:ss={space}>'
        f'<Worksheet ss:Name="Data"><Table>{rows}</Table></Worksheet></Workbook>'
    )


FILES = {
    "xls": xls,
    "ods": ods,
    "xls in gzip": lambda: gzip.compress(xls()),
    "Excel XML": excel_xml,
    "HTML": page,
    "HTML, a bare table": lambda: page(opening=""),
    "HTML, in its declared code page": lambda: page(opening='<html><meta charset="windows-1252">').encode("cp1252"),
    "HTML, below a line of text": lambda: page(opening="Monthly report\n"),
    "HTML, in UTF-16": lambda: page().encode("utf-16"),
    "HTML, with cells left open": lambda: page(cell="<TD NOWRAP><font>&nbsp;{}<!-- 9 --><style>b {{}}</style>"),
    "HTML, within a table for layout": lambda: "<table><tr><td>Menu</td><td>" + page(opening="") + "</td></tr></table>",
}


@pytest.mark.parametrize("form", FILES)
def test_each_gives_the_same_readings(read_once, form):
    assert read_once(FILES[form](), runs="A") == EXPECTED
    assert read_once.layout.format == form.partition(",")[0]


def test_a_page_gives_the_number_behind_a_rounded_one_and_a_date_for_every_row_that_it_spans(read_once):
    text = """<html xmlns:x="urn:schemas-microsoft-com:office:excel"><table>
    <tr><th rowspan=2>Date<th rowspan=2>Time<th>pressure<tr><th>kPa
    <tr><td rowspan=2>24.10.2025<td>07:00<td x:num="4921.93">4.922<tr><td>08:00<td>4924,87</table>"""
    assert read_once(text, runs="A") == {
        "A.pressure": [("2025-10-24 04:00:00", 4921930), ("2025-10-24 05:00:00", 4924870)]
    }


def test_the_text_above_a_table_is_its_title(read_once):
    for text in (page(opening="<h1>All times in UTC</h1>"), page().replace("<tr>", "<caption>In UTC</caption><tr>", 1)):
        assert "the title speaks of UTC" in read_once.refusal(text, runs="A")
    assert "row 4" in read_once.refusal(page([*ROWS[:3], ["x", 1, 2], ROWS[3]], "<p>One<p>Two"), runs="A")


def test_a_gas_day_that_is_given_once_stands_for_the_hours_below_it(read_once):
    rows = [
        ["Gas day", "Hour", "counter [m3]"],
        ["2025-01-15", 1, 5],
        ["", 2, 6],
        ["2025-01-16", 1, 7],
        ["", "Sum", 18],
    ]
    [first, second, third] = (datetime.fromisoformat(time) for time, _ in read_once(xls(rows), runs="A")["A.counter"])
    assert [(later - first).total_seconds() / 3600 for later in (second, third)] == [1, 24]


def test_a_page_that_breaks_off_waits_while_it_is_written_and_is_then_refused(read_once):
    assert read_once(page()[:-40], runs="A", finished=False) == {}
    assert read_once.layout.held_back
    assert "cut short" in read_once.refusal(page()[:-40], runs="A")


def test_the_limits_hold_for_each(read_once, monkeypatch):
    assert "nested more than 200 deep" in read_once.refusal(page(opening="<div>" * 5000), runs="A")
    assert "4,096 columns" in read_once.refusal(page(cell="<td colspan=900000>{}</td>"), runs="A")
    assert "entities" in read_once.refusal(excel_xml().replace("<Work", '<!DOCTYPE a [<!ENTITY b "c">]><Work', 1))
    monkeypatch.setattr(limits, "WORKBOOK_MEMORY", 256 * limits.MIB)
    assert "workbook is damaged" in read_once.refusal(ods(repeats=16_000), runs="A")
    monkeypatch.setattr(limits, "SHEET_CELLS", 8)
    for make in (xls, ods, page, excel_xml):
        assert "over 8 cells" in read_once.refusal(make(), runs="A")
    monkeypatch.setattr(limits, "WORKBOOK_BYTES", 100)
    monkeypatch.setattr(limits, "MARKUP_BYTES", 100)
    for make in (xls, ods, page):
        assert "more than" in read_once.refusal(make(), runs="A")


def test_a_damaged_workbook_is_refused(read_once):
    assert "damaged" in read_once.refusal(xls()[:1500], runs="A")
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.text")
        archive.writestr("content.xml", "<a/>")
    assert "damaged" in read_once.refusal(buffer.getvalue(), runs="A")
