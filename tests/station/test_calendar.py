from datetime import date, datetime, time

import pytest

from gasledger.core.instants import DAY, HOUR
from gasledger.errors import GasledgerError
from gasledger.station.calendar import Calendar, Period, to_instant

BERLIN = Calendar("Europe/Berlin", time(6), HOUR)


@pytest.mark.parametrize(
    ("zone", "start", "day", "hours"),
    [
        ("Europe/Berlin", 6, "2025-03-29", 23),
        ("Europe/Berlin", 6, "2025-10-25", 25),
        ("Europe/Berlin", 6, "2025-10-26", 24),
        ("Europe/Berlin", 0, "2025-10-26", 25),
        ("America/Chicago", 9, "2025-03-08", 23),
        ("Australia/Lord_Howe", 6, "2025-04-05", 24.5),
    ],
)
def test_length_of_a_gas_day(zone, start, day, hours):
    edges = Calendar(zone, time(start), HOUR).edges(date.fromisoformat(day))
    assert edges[-1] - edges[0] == hours * HOUR
    assert Calendar(zone, time(start), DAY).edges(date.fromisoformat(day)) == [edges[0], edges[-1]]


@pytest.mark.parametrize("start", [time(0), time(2, 30), time(6), time(23, 30)])
@pytest.mark.parametrize("month", ["2025-03", "2025-10"])
def test_every_instant_lies_in_the_day_that_it_is_given(start, month):
    calendar = Calendar("Europe/Berlin", start, HOUR)
    for day in Period.parse(month).days():
        first, end = calendar.span(Period(day, day))
        assert {calendar.day_of(instant) for instant in (*range(first, end, HOUR // 4), end - 1)} == {day}


def test_times_are_the_stations_unless_they_say_otherwise():
    noon = to_instant(datetime.fromisoformat("2025-07-01T10:00Z"))
    assert BERLIN.resolve("2025-07-01 12:00") == BERLIN.resolve("2025-07-01T13:00+03:00") == noon
    assert BERLIN.resolve("2025-07-01") == noon - 6 * HOUR


@pytest.mark.parametrize("text", ["2025-10-26 02:30", "2025-03-30 02:30"])
def test_a_repeated_or_skipped_clock_time_is_refused(text):
    with pytest.raises(GasledgerError, match="add the offset"):
        BERLIN.resolve(text)


@pytest.mark.parametrize("text", ["2025-13", "2025-02-30", "10/2025", "", "9999-12", "2025-10-00"])
def test_what_is_no_period_is_refused(text):
    with pytest.raises(GasledgerError, match="neither a month"):
        Period.parse(text)
