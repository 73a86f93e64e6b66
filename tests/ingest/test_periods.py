"""Records of periods: each is filed under its start, whatever says where that is."""

from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from gasledger.errors import GasledgerError
from gasledger.ingest.files import read_file
from gasledger.ingest.readings import Layout
from gasledger.ingest.records import read_records
from gasledger.station.station import parse_station
from tests.ingest.support import series_of
from tests.sites import FLOW_STATION

STATION = FLOW_STATION.replace('"UTC"', '"Europe/Berlin"').replace('"1 min"', '"1 h"')
BERLIN, HOUR = ZoneInfo("Europe/Berlin"), timedelta(hours=1)
DAYS = {"2025-01-15": 24, "2025-03-29": 23, "2025-10-25": 25}


def starts(day):
    first = datetime.fromisoformat(f"{day}T06:00").replace(tzinfo=BERLIN).astimezone(UTC)
    return [first + n * HOUR for n in range(DAYS[day])]


def local(moment, pattern="%Y-%m-%d %H:%M"):
    return moment.astimezone(BERLIN).strftime(pattern)


def amount(n):
    return 100 + 5 * (n % 7)


@pytest.fixture
def read_as(tmp_path):
    def read(text, source="", station=STATION):
        spec = parse_station("s", station + (source and f"[[sources]]\n{source}\n")).read_spec
        (tmp_path / "f").write_text(text, encoding="utf-8")
        read.layout = Layout()
        return series_of(list(read_file(tmp_path / "f", "f.csv", spec, read.layout)))

    return read


def day_of(header, cells, day="2025-01-15", column="volume [m3]"):
    rows = (f"{cells(start, n, day)};{amount(n)}\n" for n, start in enumerate(starts(day)))
    return f"{header};{column}\n" + "".join(rows)


def expected(day):
    return [(f"{start:%Y-%m-%d %H:%M:%S}", amount(n)) for n, start in enumerate(starts(day))]


def end(start, n, day):
    return local(start + HOUR)


def both(start, n, day):
    return f"{local(start)};{local(start + HOUR)}"


def numbered(start, n, day):
    return f"{day};{n + 1}"


def counted_like_a_clock(start, n, day):
    return f"{day};{n + 1:02}:00"


FORMS = {
    **dict.fromkeys(("End time", "period_end", "Interval Ending", "Time (end)", "Endzeit", "Intervallende"), end),
    **dict.fromkeys(
        ("Bis", "Fin de période", "Date de fin", "Hora final", "Hasta", "EndTimestamp", "Hour ending"), end
    ),
    **dict.fromkeys(("Start", "Beginn", "Date de début"), lambda start, n, day: local(start)),
    **dict.fromkeys(("Start;End", "Von;Bis", "Début;Fin", "Desde;Hasta", "interval_start;interval_end"), both),
    **dict.fromkeys(
        ("Gas day;Hour", "Gastag;Stunde", "Journée gazière;Heure", "Día de gas;Hora", "GasDay;Hour No."), numbered
    ),
    "End (UTC)": lambda start, n, day: f"{start + HOUR:%Y-%m-%d %H:%M}",
    "Timestamp (period end, UTC)": lambda start, n, day: f"{start + HOUR:%Y-%m-%d %H:%M}",
    "To;From": lambda start, n, day: f"{(start + HOUR).isoformat()};{start.isoformat()}",
    "from;to": lambda start, n, day: f"{start.timestamp():.0f};{start.timestamp() + 3600:.0f}",
    "Begin;Until": lambda start, n, day: f"{start.isoformat()};{(start + HOUR - timedelta(seconds=1)).isoformat()}",
    "Datum;Von;Bis": lambda start, n, day: f"{local(start, '%d.%m.%Y;%H:%M')};{local(start + HOUR, '%H:%M')}",
    "Date;End time": lambda start, n, day: local(start + HOUR, "%Y-%m-%d;%H:%M"),
    "End date;Time": lambda start, n, day: local(start + HOUR, "%Y-%m-%d;%H:%M"),
    "Start date;Start time;End date;End time": lambda start, n, day: both(start, n, day).replace(" ", ";"),
    "Datum;Zeit": lambda start, n, day: f"{local(start, '%d.%m.%Y;%H:%M')}-{local(start + HOUR, '%H:%M')}",
    "Period": lambda start, n, day: f"{local(start, '%d.%m.%Y %H:%M')} - {local(start + HOUR, '%d.%m.%Y %H:%M')}",
    "Gas day;Start time": lambda start, n, day: f"{day};{local(start, '%H:%M')}",
    "Gas day;End time": lambda start, n, day: f"{day};{local(start + HOUR, '%H:%M')}",
    "Gastag;Von;Bis": lambda start, n, day: f"{day};{local(start, '%H:%M')};{local(start + HOUR, '%H:%M')}",
    "Gas date;Hr": lambda start, n, day: f"{day};{n}",
    "Contract day;Hour": lambda start, n, day: f"{day};{local(start, '%H')}",
    "Flow date;Hour": lambda start, n, day: f"{day};{int(local(start, '%H')) + 1}",
    "Date;Hour Ending": lambda start, n, day: f"{local(start, '%Y-%m-%d')};{int(local(start, '%H')) + 1}",
    "end_ts": end,
    "Start;Bis": lambda start, n, day: f"{local(start)};{local(start + HOUR, '%H:%M')}",
    "Конец периода": end,
    "Datum;von;bis": lambda start, n, day: f"{local(start, '%d.%m.%Y;%H')};{int(local(start, '%H')) + 1}",
    "Date;Hour": lambda start, n, day: local(start, "%Y-%m-%d;%H"),
    **dict.fromkeys(("Till", "Finish time", "Gültig bis", "Jusqu'à", "Fecha y hora de fin", "Eindtijd"), end),
    **dict.fromkeys(("Du;Au", "Batch start;Batch end", "Timestamp;Period end", "Start;Timestamp"), both),
    **dict.fromkeys(("Gas day;Period", "Gas day;HE", "Flow day;Hour", "Datum (Gastag);Std."), numbered),
    "Gas day;Hour;Timestamp": lambda start, n, day: f"{day};{n + 1};{local(start + HOUR)}",
    "Gastag;Stunde;Uhrzeit": lambda start, n, day: f"{day};{n + 1};{local(start, '%H:%M Uhr')}",
    "Journée gazière;Heures": lambda start, n, day: f"{day};{n + 1}",
    "Gas day;Hour No": lambda start, n, day: f"{day};{local(start, '%H')}-{local(start + HOUR, '%H')}",
    "Date;HE": lambda start, n, day: f"{local(start, '%Y-%m-%d')};{int(local(start, '%H')) + 1}",
    "Date;Heure de fin": lambda start, n, day: local(start + HOUR, "%d/%m/%Y;%Hh%M"),
    "Day;End time": lambda start, n, day: f"{local(start, '%Y-%m-%d')};{local(start + HOUR, '%H:%M')}",
    "time": lambda start, n, day: f"{local(start)}-{local(start + HOUR, '%H:%M')}",
    "Interval": lambda start, n, day: f"{start.isoformat()}/{(start + HOUR).isoformat()}",
}


@pytest.mark.parametrize("header", FORMS)
def test_a_record_is_filed_at_its_start_also_when_the_clocks_change(read_as, header):
    for day in DAYS:
        found = read_as(day_of(header, FORMS[header], day))
        assert found["A.volume"] == expected(day), day
        assert {seconds for _, seconds in found["A.period"]} == {3600}, day


def test_rows_may_come_newest_first(read_as):
    for header in ("End time", "Gas day;Hour", "Contract day;Hour", "Start;End"):
        head, *rows = day_of(header, FORMS[header], "2025-10-25").splitlines(keepends=True)
        assert read_as(head + "".join(rows[::-1]))["A.volume"] == expected("2025-10-25"), header


def test_the_source_can_say_which_end(read_as):
    assert read_as(day_of("time", end), 'stamped = "end"')["A.volume"] == expected("2025-01-15")
    assert read_as(day_of("Gas day;Hour", counted_like_a_clock), 'hours = "from-1"')["A.volume"] == expected(
        "2025-01-15"
    )
    named = 'gas_day_column = "D"\nhour_column = "N"'
    assert read_as(day_of("D;N", numbered), named)["A.volume"] == expected("2025-01-15")


def test_a_header_is_followed_also_where_a_setting_names_its_column(read_as):
    assert read_as(day_of("End time", end), 'time_column = "End time"')["A.volume"] == expected("2025-01-15")


HOURS_7_TO_9 = "Gas day;Hour;volume [m3]\n2025-01-15;7;1\n2025-01-15;8;2\n"
DOUBTS = {
    "a quantity": (day_of("time", end), "", "'volume .m3.' shows that each row covers a period"),
    "a mean": (day_of("time", end, column="Avg flow [m3/h]"), "", "set stamped"),
    "a mapped mean": (
        day_of("time", end, column="Q_Avg"),
        'columns.Q_Avg = { channel = "flow", unit = "m3/h" }',
        "set stamped",
    ),
    "a header": (day_of("Period", end, column="flow [m3/h]"), "", "the header 'Period'"),
    "a title": ("Values are hour ending\n" + day_of("time", end, column="flow [m3/h]"), "", "the title"),
    "a title of means": ("Stundenmittelwerte\n" + day_of("time", end, column="flow [m3/h]"), "", "the title"),
    "a row of means": (day_of("time", end, column="flow\n;m3/h\n;Average"), "", "'Average' under the header"),
    "an end among other words": (day_of("Batch close", end, column="flow [m3/h]"), "", "the header 'Batch close'"),
    "a time that closes its gas day": (
        day_of("Gas day;Time", FORMS["Gas day;End time"], column="flow [m3/h]"),
        "",
        "06:00 at the end of its 'Gas day'",
    ),
    "hours that are counted like a clock": (day_of("Gas day;Hour", counted_like_a_clock), "", "pass 06:00"),
    "a broken hour": (
        "Gas day;Hour;volume [m3]\n2025-01-15;#N/A;1\n2025-01-15;2;2\n",
        "",
        "row 2: '2025-01-15 #N/A' is not a time",
    ),
    "a gas day given once": ("Gas day;Hour;volume [m3]\n2025-01-15;1;1\n;2;2\n", "", "row 3: its gas day is empty"),
    "a contradiction": (day_of("End time", end), 'stamped = "start"', "correct one of the two"),
    "hours that could be the clock's": (HOURS_7_TO_9, "", "may count the day's hours"),
    "a date that could be the gas day": (day_of("Date;Hour", numbered), "", "set gas_day_column"),
    "an hour too many": (
        day_of("Gas day;Hour", numbered) + "2025-01-15;25;1\n",
        "",
        "row 26: 25 is not an hour of that day",
    ),
    "a day for an hourly meter": (
        "Gas day;volume [m3]\n2025-01-15;2400\n",
        "",
        "covers 1 d, but .* sample_period of 1 h",
    ),
    "an end before its start": (day_of("End;Start", both), "", "row 2: the period does not end after it starts"),
    "a total": (
        "Start;Volume (m3)\n" + "".join(f"2025-01-15 {n:02}:00;{50000 + 9 * n}\n" for n in range(20)),
        "",
        "only ever rises",
    ),
    "Mcf on a meter at line conditions": (day_of("End", end, column="Volume (Mcf)"), "", "line or at standard"),
}


@pytest.mark.parametrize("doubt", DOUBTS)
def test_what_is_not_settled_is_asked(read_as, doubt):
    text, source, message = DOUBTS[doubt]
    with pytest.raises(GasledgerError, match=message):
        read_as(text, source)


def test_the_setting_hours_settles_what_the_rows_do_not(read_as):
    settings = {'hours = "from-1"': "11", 'hours = "from-0"': "12", 'hours = "clock"\nstamped = "end"': "05"}
    for setting, hour in settings.items():
        assert read_as(HOURS_7_TO_9, setting)["A.volume"][0] == (f"2025-01-15 {hour}:00:00", 1)


def test_quantities_that_fill_a_gas_day_as_starts_are_read_with_a_note(read_as):
    assert read_as(day_of("time", FORMS["Start"]))["A.volume"] == expected("2025-01-15")
    assert "set stamped" in read_as.layout.notes()[0]


def test_messages_are_never_judged_by_how_many_came_together():
    spec = parse_station("s", STATION).read_spec
    records = [
        {"timestamp": start.isoformat(), "volume [m3]": amount(n)} for n, start in enumerate(starts("2025-01-15"))
    ]
    with pytest.raises(GasledgerError, match="set stamped"):
        list(read_records(records, spec, spec.source_for("x"), Layout()))


def test_hourly_ends_are_not_moved_by_another_sample_period(read_as):
    text, station = day_of("End time", end, column="pressure [kPa]"), STATION.replace('"1 h"', '"1 min"')
    with pytest.raises(GasledgerError, match="1 h apart, but sample_period is 1 min"):
        read_as(text, station=station)
    with pytest.raises(GasledgerError, match="1 h apart, but sample_period is 2 h"):
        read_as(text, station=STATION.replace('"1 h"', '"2 h"'))
    assert read_as(text, 'period = "1 h"', station)["A.pressure"][0] == ("2025-01-15 05:00:00", 100_000)


@pytest.mark.parametrize(
    ("header", "cells", "source"),
    [
        ("Gas day", "{0}", ""),
        ("Date", "{0}", 'stamped = "start"'),
        ("Date", "{1}", 'stamped = "end"'),
        ("From;To", "{0};{1}", ""),
        ("From;To", "{0};{0}", ""),
        ("End time", "{1} 06:00", ""),
    ],
)
def test_a_daily_record_is_as_long_as_its_gas_day(read_as, header, cells, source):
    for day, hours in DAYS.items():
        following = f"{datetime.fromisoformat(day) + timedelta(days=1):%Y-%m-%d}"
        text = f"{header};volume [m3]\n{cells.format(day, following)};2400\n"
        found = read_as(text, source, STATION.replace('"1 h"', '"1 d"'))
        assert found["A.period"] == [(expected(day)[0][0], hours * 3600)]


TOA5 = """"TOA5","Yard","CR1000","1","OS","CPU:gas.CR1","1","Hourly"
"TIMESTAMP","RECORD","Flow_Avg","Press","Counter"
"TS","RN","m^3/h","kPa","m3"
"","","{}","Smp","Smp"
"2025-01-15 07:00:00",0,3600,500,80
"2025-01-15 08:00:00",1,"NAN",510,90
"""


def test_toa5_averages_are_stamped_at_their_end_and_its_samples_are_not(read_as):
    averaged, sampled = read_as(TOA5.format("Avg")), read_as(TOA5.format("Smp"))
    assert averaged["A.flow"] == [("2025-01-15 05:00:00", 1), ("2025-01-15 06:00:00", "bad")]
    assert averaged["A.pressure"][0] == ("2025-01-15 05:00:00", 500_000)
    assert averaged["A.counter"][0] == sampled["A.counter"][0] == ("2025-01-15 06:00:00", 80)
    assert sampled["A.flow"][0] == ("2025-01-15 06:00:00", 1)


def test_a_row_under_the_header_can_say_which_end(read_as):
    assert read_as(day_of("time", end, column="volume\nend of period;m3"))["A.volume"] == expected("2025-01-15")
    assert read_as(TOA5.format("Avg").partition("\n")[2]) == read_as(TOA5.format("Avg"))


def test_samples_keep_their_times_beside_a_gas_day_an_hour_or_a_batch(read_as):
    rows = "".join(f"2025-01-15;1;2025-01-01 06:00;2025-01-15 06:0{n};3600\n" for n in range(3))
    found = read_as(f"Gas day;Hour;Start;time;flow [m3/h]\n{rows}")
    assert found == {"A.flow": [(f"2025-01-15 05:0{n}:00", 1) for n in range(3)]}


def test_a_long_table_has_periods_too(read_as):
    text = "Start,End,tag,value,unit\n" + "".join(
        f"2025-01-15T05:00Z,2025-01-15T05:{minutes}Z,{tag},2,{unit}\n"
        for minutes, tag, unit in ((20, "volume", "m3"), (20, "pressure", "bar"), (20, "counter", "m3"))
    )
    found = read_as(text)
    assert found["A.period"] == [("2025-01-15 05:00:00", 1200)]
    assert (found["A.pressure"], found["A.counter"]) == ([("2025-01-15 05:00:00", 2e5)], [("2025-01-15 05:20:00", 2)])


def test_start_and_end_may_be_a_meters_index(read_as):
    found = read_as("time;Start;End;flow [m3/h]\n2025-01-15 06:00;51234,5;51334,5;3600\n")
    assert found == {"A.flow": [("2025-01-15 05:00:00", 1)]}


@pytest.mark.parametrize(
    "header",
    [
        "Datum;Uhrzeit;Betriebsdurchfluss [m³/h];Absolutdruck in bar;Temperatur (°C);Zählerstand [m³]",
        "DATUM;ZEIT;Volumenstrom [Bm³/h];Druck abs. [bar];Gastemperatur [°C];Zaehlerstand [m3]",
        "Date;Heure;Débit brut (m³/h);Pression absolue (bar);Température (°C);Index brut (m³)",
        "Datum;Zeit;Ø Durchfluss in m³/h;Druck (Mittelwert) [bara];Temperatur [°C Mittel];Zählwerk [m3]",
        "Date;Heure;Débit de gaz en m3/h;Pression mesurée (bar);Température gaz (°C);Compteur (m³)",
        "Date;Time;Gas flow (m3 h-1);AvgPressure (bar);Temp [degC] (avg);Meter reading (m3)",
        "Fecha;Hora;Caudal [m³/h];Presión [bara];Temperatura [ºC];Contador [m³]",
    ],
)
def test_headers_in_german_french_and_spanish(read_as, header):
    found = read_as(f"{header}\n15.01.2025;06:00;7200;4,5;10;17\n", 'stamped = "start"')
    at = "2025-01-15 05:00:00"
    assert {name: series for name, series in found.items() if name not in ("A.period", "A.stamped")} == {
        "A.flow": [(at, 2)],
        "A.pressure": [(at, 4.5e5)],
        "A.temperature": [(at, 283.15)],
        "A.counter": [(at, 17)],
    }


def test_months_in_french_and_spanish(read_as):
    dates = ("15-ene-2025", "15 févr. 2025", "15 juin 2025", "15 juil. 2025", "15 août 2025", "15-dic-2025")
    found = read_as("Fecha;flow [m3/h]\n" + "".join(f"{day} 12:00;1\n" for day in dates))
    assert [int(time[5:7]) for time, _ in found["A.flow"]] == [1, 2, 6, 7, 8, 12]


def test_a_semicolon_outranks_the_spaces_within_a_header(read_as):
    assert read_as("Start;Gross flow (m3/h)\n2025-01-15 06:00:00;3600\n")["A.flow"] == [("2025-01-15 05:00:00", 1)]


def test_a_mapping_fits_however_its_unit_is_set(read_as):
    text = day_of("End", end, column="Verbrauch （m3）")
    assert read_as(text, 'columns."Verbrauch (m³)".channel = "volume"')["A.volume"] == expected("2025-01-15")
    text = day_of("End", end, column="Net Gas(m3)")
    assert read_as(text, 'columns."NetGas (m3)".channel = "volume"')["A.volume"] == expected("2025-01-15")


def test_a_gauge_name_is_held_against_the_transmitter(read_as):
    for name in ("Überdruck [bar]", "Druck [barü]", "Pression relative (bar)", "Presión manométrica [bar]"):
        with pytest.raises(GasledgerError, match="is gauge pressure"):
            read_as(f"time;{name}\n2025-01-15 06:00;4\n")


def test_a_name_that_was_ignored_before_spoils_no_table(read_as):
    found = read_as(
        "time,flow [m3/h],pressure [kPa],Druck [bar],Mass,Gravity [API],Gas alarm\n2025-01-15 06:00,3600,500,5,1,2,1\n"
    )
    assert set(found) == {"A.flow", "A.pressure"}


def test_normal_cubic_metres_are_not_taken_for_those_at_15_degrees(read_as):
    station = STATION.replace('"flow"', '"standard-flow"')
    for unit, usual in (("Nm3/h", "0 °C"), ("MMSCFD", "60 °F")):
        with pytest.raises(GasledgerError, match=f"usually at {usual}"):
            read_as(f"time,standard_flow [{unit}]\n2025-01-15 06:00,3600\n", station=station)
    assert read_as("time,flow [Sm3/h]\n2025-01-15 06:00,3600\n", station=station)["A.standard_flow"][0][1] == 1
