import codecs
import re

import pytest

from tests.ingest.support import BAD, CLEAN, EXPECTED

HEADER, *ROWS = CLEAN.splitlines(keepends=True)
BODY = "".join(ROWS)
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")
CYRILLIC = "Дата и время;Нитка;Давление, кПа;Температура, °С\n" + EUROPEAN.split("\n", 1)[1]

SAME_AS_CLEAN = {
    "clean": CLEAN,
    "bom": codecs.BOM_UTF8 + CLEAN.encode(),
    "utf-16": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-le"),
    "utf-16 big-endian": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "cp1252": ("Übersicht\n" + CLEAN.replace("degC", "°C")).encode("cp1252"),
    "cp1251": CYRILLIC.encode("cp1251"),
    "cp866": CYRILLIC.encode("cp866"),
    "cyrillic": CYRILLIC,
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "cr cr lf": CLEAN.replace("\n", "\r\r\n"),
    "no last line ending": CLEAN.rstrip(),
    "ctrl-z": CLEAN + "\x1a",
    "reserved zeros": CLEAN + "\0" * 500,
    "semicolons": CLEAN.replace(",", ";"),
    "sep line": "sep=;\n" + EUROPEAN,
    "bars": CLEAN.replace(",", " | "),
    "aligned with spaces": CLEAN.replace(",", "   "),
    "aligned, a space in the time": CLEAN.replace(",", "   ").replace("T04", " 04"),
    "decimal commas": EUROPEAN,
    "quoted decimal commas": re.sub(r"(-?\d+)\.(\d+)", r'"\1,\2"', CLEAN),
    "thousands points": re.sub(r";4(\d\d\d)", r";4.\1", EUROPEAN),
    "thousands spaces": re.sub(r";4(\d\d\d)", ";4\u00a0\\1", EUROPEAN),
    "thousands commas": re.sub(r",4(\d\d\d\.\d+)", r',"4,\1"', CLEAN),
    "all quoted": re.sub(r"[^,\n]+", r'"\g<0>"', CLEAN),
    "padded": CLEAN.replace(",", " , "),
    "trailing delimiters": CLEAN.replace("\n", ",,\n"),
    "trailing delimiter in rows": HEADER + BODY.replace("\n", ",\n"),
    "trailing delimiter in header": HEADER.replace("\n", ",\n") + BODY,
    "titles": "North inlet\nPressure,transmitter 7\nExported,2025-10-25 08:00\n\n" + CLEAN,
    "unit row": "timestamp,run,pressure,temperature\n,,[kPa],°C\n" + BODY,
    "description and unit rows": "timestamp,run,pressure,temperature\n,,Inlet,Inlet\nUTC,,kPa,°C\n" + BODY,
    "blank rows": HEADER + "\n" + "\n,,,\n".join(ROWS) + "\n\n",
    "joined files": HEADER + ROWS[0] + "\ufeff" + HEADER + ROWS[1] + ROWS[2],
    "case and spacing": " TIME STAMP ,Run,Press ( KPA ),TEMP[ deg c ]\n" + BODY.replace("A", "a"),
    "unit as a suffix": "time,run,pressure_kPa,temp_C\n" + BODY,
    "gauge said twice": "time,run,Pressure (gauge) [kPa(g)],T (°C)\n" + BODY,
    "column order": "".join(",".join(line.split(",")[::-1]) + "\n" for line in CLEAN.splitlines()),
    "unnamed time": CLEAN.replace("timestamp", ""),
    "time called t": CLEAN.replace("timestamp", "t"),
    "units in cells": CLEAN.replace("4921.93", "4921.93 kPa"),
    "minus sign, exponent": CLEAN.replace("-4.85", "−4.85").replace("4921.93", "+4.92193E3"),
    "run in the header": "time,A.pressure [kPa],A temp [C],B/pressure [kPa],B_temp [C]\n"
    "2025-10-24T04:00:00Z,4921.93,14.945,4892.74,-4.85\n2025-10-24T04:00:30Z,4924.87,14.977,,\n",
}


@pytest.mark.parametrize("form", SAME_AS_CLEAN)
def test_an_ordinary_file_gives_the_clean_result_and_no_note(read, form):
    assert read(SAME_AS_CLEAN[form]) == EXPECTED
    assert read.layout.notes() == []
    assert read.layout.rows_read == (2 if form == "run in the header" else 3)


def test_summary_rows_are_set_aside(read):
    assert read(CLEAN + "\nAverage,,4913.18,8.357\n,Total,14739.54,\n3 rows\n") == EXPECTED
    assert [row for row, _ in read.layout.set_aside] == [6, 7, 8]
    assert "'Average' is not a time" in read.layout.notes()[0]


def test_a_summary_after_a_long_table_has_its_row_number(read_once):
    assert len(read_once(HEADER + ROWS[0] * 5000 + "Total,,1,2\n")["A.pressure"]) == 5000
    assert read_once.layout.set_aside[0][0] == 5002


def test_a_line_break_in_a_quoted_remark(read):
    remarks = ("remark", '"valve\nopened, by hand"', "", '5" pipe')
    assert (
        read("".join(f"{line},{remark}\n" for line, remark in zip(CLEAN.split("\n"), remarks, strict=False)))
        == EXPECTED
    )
    assert read.layout.notes() == ["ignored, because no channel has that name: 'remark'"]


@pytest.mark.parametrize("closed", ["", '"'])
def test_a_stray_quotation_mark_cannot_swallow_rows(read_once, closed):
    remarks = ("remark", '"oops', "", closed)
    content = "".join(f"{line},{remark}\n" for line, remark in zip(CLEAN.split("\n"), remarks, strict=False))
    assert "row 2: a quotation mark is not closed" in read_once.refusal(content)


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("2025-10-24T04:00:00Z,B,4892.74\n", "3 fields where the header has 4"),
        ("2025-10-24T04:00:00Z,B,4892,74,14,85\n", "6 fields where the header has 4"),
        ("2025-10-24T25:00:00Z,B,4892.74,1\n", "'2025-10-24T25:00:00Z' is not a valid time"),
        ("2025-02-30T04:00:00Z,B,4892.74,1\n", "is not a valid time"),
        ("Subtotal,B,4892.74,1\n", "'Subtotal' is not a time"),
        ("########,B,4892.74,1\n", "is not a time"),
        (",B,4892.74,1\n", "no time"),
        ("timestamp,run,pressure [bar],temperature [degC]\n", "'timestamp' is not a time"),
        ("2025-10-24T04:00:00Z,C,4892.74,1\n", "no run 'C'; its runs are A, B"),
        ("2025-10-24T04:00:00Z,,4892.74,1\n", "nothing says which run"),
        ("2025-10-24T04:00:00,B,4892.74,1\n", "some times state their zone and some do not"),
        ('2025-10-24T04:00:00Z,B,"4892,74",1\n', "has a decimal comma"),
        ("2025-10-24T04:00:00Z,B,48.9 bar,1\n", "whose unit is another"),
    ],
)
def test_a_broken_row_amid_data_refuses_the_file(read, row, cause):
    message = read.refusal(HEADER + ROWS[0] + row + ROWS[2])
    assert message.startswith("data.csv, row 3: ")
    assert cause in message


def test_rows_that_all_lose_a_field_are_no_summary(read):
    assert "row 5: 3 fields" in read.refusal(CLEAN + "2025-10-24T04:01:00Z,A,4.1\n" * 2)


def test_readings_above_the_header_are_not_taken_for_a_title(read):
    assert "row 1: readings stand above the header" in read.refusal(ROWS[0] + CLEAN)


@pytest.mark.parametrize("word", ["Bad", "Comm Fail", "[-11059] No Good Data For Calculation", "NaN", "12.3.4", "#N/A"])
def test_a_status_word_is_a_bad_reading(read, word):
    assert read.values(CLEAN.replace("4924.87", word), "A.pressure") == [4921930.0, BAD]
    assert [batch.bad_words for batch in read.batches if batch.bad_words] == [{"pressure": {word: 1}}]


@pytest.mark.parametrize("number", ["inf", "1e999", "1e308"])
def test_no_reading_is_infinite(read, number):
    assert read.values(CLEAN.replace("4924.87", number), "A.pressure") == [4921930.0, BAD]


def test_a_code_page_that_shows_only_late(read_once):
    read_once((HEADER + ROWS[0] * 3000 + ROWS[2].replace("4924.87", "Обрыв")).encode("cp1251"))
    assert read_once.batches[0].bad_words == {"pressure": {"Обрыв": 1}}


def test_an_empty_cell_is_no_reading(read):
    assert read(CLEAN.replace("4924.87", "")) == {**EXPECTED, "A.pressure": EXPECTED["A.pressure"][:1]}


def test_a_header_without_rows_is_a_gap(read):
    assert read(HEADER) == read(HEADER.rstrip()) == {}
    assert read.layout.notes() == []


@pytest.mark.parametrize(("cell", "point", "comma"), [("1,234", 1234e3, 1234.0), ("1.234", 1234.0, 1234e3)])
def test_a_lone_separator_is_ambiguous_until_a_setting_or_a_later_row_tells(read, cell, point, comma):
    content = "time;pressure [kPa]\n" + f"2025-10-24T04:00Z;{cell}\n" * 30
    assert re.search("row 2: .* set decimal", read.refusal(content, runs="A"))
    for mark, value in ((".", point), (",", comma)):
        assert read.values(content, "A.pressure", runs="A", decimal=mark)[0] == value
        assert read.values(f"{content}2025-10-24T05:00Z;0{mark}125\n", "A.pressure", runs="A")[0] == value


def test_a_quoted_lone_comma_is_ambiguous(read):
    assert "set decimal" in read.refusal('time,pressure [kPa]\n2025-10-24T04:00Z,"1,234"\n', runs="A")


def test_a_file_without_a_header(read):
    names = ["time", "run", "pressure [kPa]", "temperature [degC]"]
    assert "gives header, if the file has none" in read.refusal(BODY)
    assert read(BODY, header=names) == read("Logger 7\n" + BODY.replace(",", "\t"), header=names) == EXPECTED


def test_settings_name_the_encoding_and_the_delimiter(read):
    assert read(CYRILLIC.encode("koi8_r"), encoding="koi8-r", delimiter=";") == EXPECTED


def test_the_layout_tells_how_the_file_was_read(read):
    read(("Архив\n" + CYRILLIC.replace("4924,87", "Bad")).encode("cp1251"))
    assert {
        "Encoding": "cp1251",
        "Delimiter": "semicolon",
        "Decimal mark": "comma",
        "Header row": "2",
        "Column 'Давление, кПа'": "pressure in kPa, run named in each row",
        "Rows read": "3",
        "Bad readings": "1 × 'Bad'",
    }.items() <= dict(read.layout.describe()).items()
