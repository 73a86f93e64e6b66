from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest


def table(*stamps, header="time"):
    return f"{header};counter [m3]\n" + "".join(f"{stamp};{row}\n" for row, stamp in enumerate(stamps))


def times(read, content, **settings):
    """The UTC times of `table`'s rows, in the order of the rows."""
    pairs = read(content, runs="A", **settings)["A.counter"]
    return [time for time, _ in sorted(pairs, key=lambda pair: pair[1])]


@pytest.mark.parametrize(
    "stamp",
    [
        "2025-10-24T16:05:00Z",
        "2025-10-24 19:05:00+03:00",
        "2025-10-24T12:35:00-0330",
        "2025-10-24T16:05:00.000000000Z",
        "2025-10-24 16:05 UTC",
        "2025-10-24 18:05:00 CEST",
        "2025-10-24 19:05",
        "2025/10/24 19:05:00",
        "20251024T160500Z",
        "20251024190500",
        "202510241905",
        "24.10.2025 19:05:00",
        "24.10.25 19:05",
        "24/10/2025 19.05.00",
        "10/24/2025 7:05:00 PM",
        "24-Oct-25 19:05:00",
        "Fri, 24 October 2025 16:05:00 GMT",
        "Oct 24, 2025 7:05 pm",
        "24 окт 2025 19:05",
        "1761321900",
        "1761321900000",
        "1761321900000000",
        "1761321900000000000",
        "45954.795138888891",
        "45954,79514",
    ],
)
def test_forms_of_one_instant(read, stamp):
    assert times(read, table(stamp)) == ["2025-10-24 16:05:00"]


@pytest.mark.parametrize("stamp", ["2025-10-24T16:05:00.25Z", "24.10.2025 19:05:00,250", "1761321900.25"])
def test_fractions_of_a_second(read, stamp):
    assert times(read, table(stamp)) == ["2025-10-24 16:05:00.250000"]


@pytest.mark.parametrize("stamp", ["24.10.2025 24:00", "10/25/2025 12:00 AM", "2025-10-25", "25.10.2025"])
def test_midnight(read, stamp):
    assert times(read, table(stamp)) == ["2025-10-24 21:00:00"]


@pytest.mark.parametrize("header", ["Date;Time", "Datum;Uhrzeit", "Date;Clock", "When;Time"])
@pytest.mark.parametrize("stamp", ["24.10.2025;19:05", "2025-10-24 00:00:00;19:05:00", "10/24/2025;7:05 PM"])
def test_date_and_time_in_two_columns(read, header, stamp):
    assert times(read, table(stamp, header=header)) == ["2025-10-24 16:05:00"]


@pytest.mark.parametrize("stamp", ["45954;19:05:00", "45954;0.7951388889", "2025-10-24;0.7951388889"])
def test_two_columns_that_excel_left_as_numbers(read, stamp):
    assert times(read, table(stamp, header="date;time")) == ["2025-10-24 16:05:00"]


def test_a_days_total_under_its_date_is_a_summary(read):
    assert len(times(read, table("24.10.2025;19:05", "24.10.2025;Total", header="date;time"))) == 1
    assert read.layout.set_aside == [(3, "'24.10.2025 Total' is not a time")]


def test_a_date_whose_time_is_missing_is_not_midnight(read):
    assert "row 3" in read.refusal(table("24.10.2025;19:05", "24.10.2025;", header="date;time"), runs="A")


@pytest.mark.parametrize(
    ("header", "settings", "utc"),
    [
        ("time", {}, "09:00"),
        ("time", {"timezone": "Europe/Berlin"}, "10:00"),
        ("Time (UTC)", {}, "12:00"),
        ("timestamp_utc", {"timezone": "Europe/Berlin"}, "12:00"),
        ("time [UTC+1]", {}, "11:00"),
        ("time (America/Chicago)", {}, "17:00"),
        ("time (CET)", {"timezone": "Etc/GMT-1"}, "11:00"),
        ("time (local)", {}, "09:00"),
        ("time (dd.mm.yyyy hh:mm)", {}, "09:00"),
    ],
)
def test_whose_zone_applies(read, header, settings, utc):
    assert times(read, table("2025-10-24 12:00", header=header), **settings) == [f"2025-10-24 {utc}:00"]


@pytest.mark.parametrize("header", ["time (CET)", "All times in UTC\ntime"])
def test_a_hint_of_another_zone_is_not_passed_over(read, header):
    assert "set timezone" in read.refusal(table("2025-10-24 12:00", header=header), runs="A")


def test_day_or_month_first_is_refused_until_something_tells(read):
    stamps = ["03/04/2025 10:00", "03/04/2025 11:00", "03/04/2025 23:00"]
    assert read.refusal(table(*stamps), runs="A") == (
        "data.csv, row 2: '03/04/2025 10:00' could be day first or month first; "
        'set date_order = "dmy" or "mdy" in a [[sources]] table'
    )
    april, march = "2025-04-03 10:00:00", "2025-03-04 10:00:00"
    assert times(read, table(*stamps), zone="UTC", date_order="dmy")[0] == april
    assert times(read, table(*stamps), zone="UTC", date_order="mdy")[0] == march
    for clue, first in [("13/04", april), ("03/14", march), ("04/04", april), ("03/05", march)]:
        assert times(read, table(*stamps, f"{clue}/2025 00:00"), zone="UTC")[0] == first


@pytest.mark.parametrize("stamps", [["01/03/2025", "02/03/2025", "03/03/2025"], ["24/10/25 10:00"]])
def test_daily_rows_and_short_years_prove_no_order(read, stamps):
    assert "date_order" in read.refusal(table(*stamps), runs="A")


def test_both_orders_in_one_file(read):
    assert "row 3: '04/13/2025 10:00'" in read.refusal(table("13/04/2025 10:00", "04/13/2025 10:00"), runs="A")


def test_a_format_of_ones_own(read):
    assert times(read, table("D297/2025 19h05"), time_format="D%j/%Y %Hh%M") == ["2025-10-24 16:05:00"]
    assert "set time_format" in read.refusal(table("86400"), runs="A")
    assert times(read, table("86400"), time_format="epoch_s") == ["1970-01-02 00:00:00"]


def test_times_that_lost_their_seconds(read_once):
    stamps = [f"24.10.2025 10:{half // 2:02}" for half in range(20)]
    assert "lost their seconds" in read_once.refusal(table(*stamps), runs="A")


CHANGES = [
    ("Europe/Berlin", "2025-03-30T01:00"),
    ("Europe/Berlin", "2025-10-26T01:00"),
    ("America/Sao_Paulo", "2018-02-18T02:00"),
    ("Australia/Lord_Howe", "2025-04-05T15:00"),
    ("America/Chicago", "2045-11-05T07:00"),
]


@pytest.mark.parametrize("direction", [1, -1])
@pytest.mark.parametrize("minutes", [10, 30, 60])
@pytest.mark.parametrize(("zone", "change"), CHANGES)
def test_local_times_through_a_clock_change(read, zone, change, minutes, direction):
    minutes = min(minutes, 30) if "Howe" in zone else minutes
    start = datetime.fromisoformat(change).replace(tzinfo=UTC)
    instants = [start + timedelta(minutes=step) for step in range(-120, 121, minutes)][::direction]
    stamps = [f"{instant.astimezone(ZoneInfo(zone)):%d.%m.%Y %H:%M}" for instant in instants]
    assert times(read, table(*stamps), zone=zone) == [f"{instant:%Y-%m-%d %H:%M:%S}" for instant in instants]


@pytest.mark.parametrize("by_run", [False, True])
def test_each_run_passes_the_repeated_hour_on_its_own(read, by_run):
    rows = [(run, f"2025-10-26 0{hour}:00", value) for value, hour in enumerate("2334") for run in "AB"]
    rows = sorted(rows, key=lambda row: row[0]) if by_run else rows
    found = read("run,time,counter [m3]\n" + "".join(f"{run},{time},{value}\n" for run, time, value in rows))
    hours = ["2025-10-25 23", "2025-10-26 00", "2025-10-26 01", "2025-10-26 02"]
    assert found["A.counter"] == found["B.counter"] == [(f"{hour}:00:00", n) for n, hour in enumerate(hours)]


def test_a_busy_tag_places_a_rare_one(read):
    rows = [("03:00", "counter"), ("03:40", "counter"), ("03:00", "counter"), ("03:10", "standard_counter")]
    content = "time,tag,value [m3]\n" + "".join(f"2025-10-26 {time},{tag},1\n" for time, tag in rows)
    assert read(content, runs="A")["A.standard_counter"] == [("2025-10-26 01:10:00", 1)]


def test_a_lone_repeated_hour(read):
    content = table("2025-10-26 02:30", "2025-10-26 03:30", "2025-10-26 04:30")
    message = read.refusal(content, runs="A")
    assert "row 3: 2025-10-26 03:30:00 came twice" in message
    assert "repeated_hour" in message
    assert times(read, content, repeated_hour="first")[1] == "2025-10-26 00:30:00"
    assert times(read, content, repeated_hour="second")[1] == "2025-10-26 01:30:00"


@pytest.mark.parametrize("minutes", [(0, 0, 30, 30), (10, 12, 11, 13)], ids=["sorted", "out of order"])
def test_an_order_that_does_not_show_the_change(read, minutes):
    assert "came twice" in read.refusal(table(*(f"2025-10-26 03:{minute:02}" for minute in minutes)), runs="A")


def test_a_growing_file_that_ends_in_the_repeated_hour_waits(read):
    assert times(read, table("2025-10-26 02:30", "2025-10-26 03:30"), finished=False) == ["2025-10-25 23:30:00"]
    assert read.layout.held_back


def test_a_time_that_the_clocks_skipped(read):
    assert "row 2: 2025-03-30 03:30:00 never was in Europe/Kyiv" in read.refusal(table("2025-03-30 03:30"), runs="A")


def test_the_far_future_is_left_for_validation(read_once):
    read_once(table("2025-01-01 02:00", "9999-12-31 02:00"), runs="A")
    assert read_once.batches[0].time.astype("datetime64[us]").tolist() == [datetime(2025, 1, 1), datetime(9999, 12, 31)]
