import random

import pytest

from gasledger.ingest.readings import Layout
from gasledger.ingest.records import read_records
from gasledger.station.sources import Source
from tests.ingest.support import BAD, CLEAN, EXPECTED, series_of, spec_with

NOW = "2025-10-24T04:00:00Z"
LONG = """\
Tag,Time,Value,Quality
PT-1,2025-10-24T04:00:00Z,4921.93,Good
PT-1,2025-10-24T04:00:30Z,4924.87,Good
VALVE,2025-10-24T04:00:00Z,"1,5",0
tt-1,2025-10-24T04:00:00Z,14.945,Good
TT-1,2025-10-24T04:00:30Z,14.977,Good
PT-2,2025-10-24T04:00:00Z,48.9274,Good
TT-2,2025-10-24T04:00:00Z,23.27,Good
"""
TAGS = {
    "PT-1": {"channel": "pressure", "unit": "kPa", "run": "A"},
    "TT-1": {"channel": "temp", "unit": "°C", "run": "A"},
    "PT-2": {"channel": "pressure", "unit": "barg", "run": "B"},
    "TT-2": {"channel": "temperature", "unit": "°F", "run": "B"},
}


def one_row(cells):
    return ";".join(["time", *cells]) + "\n" + ";".join([NOW, *map(str, cells.values())]) + "\n"


def latest(read, cells, **settings):
    return {name: pairs[-1][1] for name, pairs in read(one_row(cells), **{"runs": "A", **settings}).items()}


@pytest.mark.parametrize(
    ("header", "number", "name", "si"),
    [
        ("t_with_1 [µs]", 500, "A.t_with_1", 500e-6),
        ("T against 16 (мкс)", 500, "A.t_against_16", 500e-6),
        ("pressure [barg]", 4, "A.pressure", 4e5),
        ("pressure (psi)", 1, "A.pressure", 6894.75729317),
        ("pressure [kgf/cm²]", 1, "A.pressure", 98066.5),
        ("temperature [°F]", -40, "A.temperature", 233.15),
        ("flow [m³/h]", 7200, "A.flow", 2),
        ("Витрата, тис. м3/год", 7.2, "A.flow", 2),
        ("standard counter [Sm3]", 5, "A.standard_counter", 5),
        ("CO2 [mol %]", 1.5, ".carbon_dioxide", 0.015),
        ("Methane (CH4) [mol%]", 95, ".methane", 0.95),
        ("C6+ (ppm)", 600, ".c6_plus", 0.0006),
        ("relative density", 0.61, ".relative_density", 0.61),
        ("GCV [MJ/Sm3]", 38, ".gross_calorific_value", 38e6),
    ],
)
def test_headers_to_channels_in_si(read_once, header, number, name, si):
    assert latest(read_once, {header: number}) == {name: si}


@pytest.mark.parametrize(
    ("header", "cause"),
    [
        ("pressure", "the unit is missing"),
        ("pressure [furlong]", "unknown unit 'furlong'"),
        ("pressure [K]", "not of pressure"),
        ("pressure [bara]", 'run A has kind = "gauge"'),
        ("absolute pressure [bar]", 'run A has kind = "gauge"'),
        ("pressure_backup (abs) [bar]", 'run A has kind = "gauge"'),
        ("barometer [kPag]", "a barometer gives absolute pressure"),
        ("flow [Sm3/h]", "standard conditions"),
        ("flow (Nm³/h)", "standard conditions"),
        ("flow [м3/ч ст.]", "unknown unit"),
        ("Расход, нм3/ч", "standard conditions"),
        ("counter [scf]", "standard conditions"),
        ("GCV [MJ/Nm3]", "usually at 0 °C"),
        ("methane [vol%]", "analyses are mole fractions"),
        ("valve", "no column is recognised"),
    ],
)
def test_headers_that_are_refused(read_once, header, cause):
    assert cause in read_once.refusal(one_row({header: 1.5}), runs="A")


def test_volume_fractions(read_once):
    assert latest(read_once, {"methane [% об.]": 95, "ethane [%]": 5}, volume_fractions=True) == {
        ".methane": 0.95,
        ".ethane": 0.05,
    }
    assert "analyses are volume fractions" in read_once.refusal(one_row({"methane [mol%]": 95}), volume_fractions=True)


def test_components_are_matched_by_name_and_not_normalised(read_once):
    cells = {"C1": 95, "C6": 0.5, "CO2": 1, "IC5": 0.25, "NC4": 3, "Total": 99.75}
    assert latest(read_once, {f"{name} [mol%]": value for name, value in cells.items()}) == {
        ".methane": 0.95,
        ".n_hexane": 0.005,
        ".carbon_dioxide": 0.01,
        ".isopentane": 0.0025,
        ".n_butane": 0.03,
    }


@pytest.mark.parametrize("unit", ["mol%", "%", "ppm"])
def test_an_unknown_component_is_refused_by_name(read_once, unit):
    assert "'xenonite" in read_once.refusal(one_row({"methane [mol%]": 95, f"xenonite [{unit}]": 5}))


def test_an_unknown_component_in_a_long_table(read):
    content = f"time,component,value,unit\n{NOW},xenonite,5,mol%\n{NOW},methane,95,mol%\n"
    assert "row 2: 'xenonite' is not a known gas component" in read.refusal(content)


def test_analyses_of_several_streams_are_not_mixed(read):
    content = "time,stream,methane [mol%]\n2025-10-24T04:00Z,{},95\n2025-10-24T04:05Z,{},90\n"
    assert read.values(content.format(1, 1), ".methane") == [0.95, 0.9]
    assert "several streams" in read.refusal(content.format(1, "cal"))


def test_runs_that_disagree_about_the_stations_gas(read_once):
    assert "disagree about 'methane'" in read_once.refusal(f"time,run,methane [mol%]\n{NOW},A,95\n{NOW},B,90\n")


def test_two_columns_for_one_channel(read_once):
    assert "are both pressure" in read_once.refusal(one_row({"pressure [kPa]": 1, "press [bar]": 2}), runs="A")


def test_a_file_without_runs(read_once):
    assert "name it in a 'run' column, or set run" in read_once.refusal(one_row({"flow [m3/s]": 2}))
    assert latest(read_once, {"flow [m3/s]": 2, "baro [kPa]": 99}, runs="AB", run="B") == {
        "B.flow": 2,
        ".barometric_pressure": 99e3,
    }


@pytest.mark.parametrize(
    ("cell", "code"), [("", 0), ("0", 0), ("OK", 0), ("good", 0), ("0400", 400), ("0x10", 16), ("Fault", 1)]
)
def test_status_codes(read_once, cell, code):
    assert latest(read_once, {"status": cell, "flow [m3/s]": 2})["A.status"] == code


@pytest.mark.parametrize(("status", "methane"), [("OK", 0.95), (0, 0.95), (7, BAD)])
def test_the_status_of_an_analysis_is_its_quality(read_once, status, methane):
    assert latest(read_once, {"methane [mol%]": 95, "status": status}, runs="AB") == {".methane": methane}


def test_quality_beside_one_column(read_once):
    cells = {"pressure [Pa]": 5, "pressure quality": "Bad", "flow [m3/s]": 2}
    assert latest(read_once, cells) == {"A.pressure": BAD, "A.flow": 2}


def test_a_mapping_ignores_other_columns_and_cannot_overrule_a_unit(read_once):
    columns = {"FT 1": {"channel": "flow", "unit": "m3/s"}}
    assert latest(read_once, {"ft 1": 2, "pressure": 1}, columns=columns) == {"A.flow": 2}
    assert read_once.layout.notes() == []
    assert "two units" in read_once.refusal(one_row({"FT 1 [m3/h]": 2}), runs="A", columns=columns)
    assert "standard conditions" in read_once.refusal(one_row({"FT 1 [Sm3/s]": 2}), runs="A", columns=columns)
    assert "narrow files" in read_once.refusal(CLEAN, columns=columns)


def test_a_long_table(read):
    assert read(LONG, tags=TAGS) == EXPECTED
    assert read.layout.notes() == []
    assert "no tag is recognised among 'PT-1'" in read.refusal(LONG)


def test_a_long_table_with_columns_of_other_names(read):
    names = {"tag_column": "id", "time_column": "at", "value_column": "x", "quality_column": "q"}
    assert read(LONG.replace("Tag,Time,Value,Quality", "id,at,x,q"), tags=TAGS, **names) == EXPECTED
    assert "no column 'id', which tag_column names" in read.refusal(LONG, tags=TAGS, tag_column="id")


@pytest.mark.parametrize(
    ("good", "bad", "settings"),
    [("Good", "Uncertain", {}), ("", "Bad_CommFailure", {}), ("192", "0", {}), ("0", "192", {"good_quality": [0]})],
)
def test_a_bad_quality_makes_a_bad_reading(read, good, bad, settings):
    rows = [(1, bad), ("", bad), (3, good), ("", good)]
    content = "time,tag,value,unit,quality\n" + "".join(
        f"2025-10-24T04:0{minute}Z,flow,{value},m3/s,{flag}\n" for minute, (value, flag) in enumerate(rows)
    )
    assert read.values(content, "A.flow", runs="A", **settings) == [BAD, BAD, 3]
    assert read.layout.bad_words == {f"quality {bad}": 2}


def test_a_quality_of_zero_alone_is_ambiguous(read):
    assert "good_quality" in read.refusal(f"time,tag,value,unit,quality\n{NOW},flow,1,m3/s,0\n", runs="A")


@pytest.mark.parametrize("paths", [2, 12])
def test_a_sparse_table_gives_each_filled_cell_once(read_once, paths):
    chance = random.Random(1)
    names = [f"t_with_{path}" for path in range(1, paths + 1)]
    expected, lines = {}, ["time,run," + ",".join(f"{name} [s]" for name in names)]
    for second in range(60):
        run, cells = chance.choice("AB"), [chance.choice(["", second, BAD]) for _ in names]
        lines.append(f"2025-10-24T04:00:{second:02}Z,{run}," + ",".join(map(str, cells)))
        for name, cell in zip(names, cells, strict=True):
            if cell != "":
                expected.setdefault(f"{run}.{name}", []).append((f"2025-10-24 04:00:{second:02}", cell))
    assert read_once("\n".join(lines) + "\n") == expected


def test_messages_use_the_same_mapping():
    messages = [
        {"time": NOW, "values": {"PT-1": 4921.93, "TT-1": 14.945, "PT-2": 48.9274, "TT-2": 23.27}},
        {"time": "2025-10-24T04:00:30Z", "values": {"PT-1": 4924.87, "TT-1": "14.977"}},
    ]
    assert series_of(read_records(messages, spec_with(), Source(tags=TAGS), Layout())) == EXPECTED
