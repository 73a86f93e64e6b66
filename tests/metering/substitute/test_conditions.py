import numpy as np
import pytest

from gasledger.errors import GasledgerError
from tests.metering.bench import Bench, events, figures, limit_of, methods, station_file
from tests.sites import flow_table, standard_ratio

MINUTES = np.arange(180)
RANGE = 'range = ["0 kPa", "7000 kPa"]'


def during(first, last, inside, outside, minutes=MINUTES):
    return np.where((minutes >= first) & (minutes < last), inside, outside)


def test_a_bad_reading_within_max_age_of_a_good_one_is_only_reported():
    hour = Bench(station_file()).steady(MINUTES, pressure=during(70, 73, np.nan, 5e6)).hour(1)
    assert (hour.quality, events(hour)) == ("measured", [("bad_reading", "pressure", 70, 73)])
    assert figures(hour)["standard_volume_m3"] == pytest.approx(3600 * standard_ratio())


@pytest.mark.parametrize(("settings", "value"), [(RANGE, 7e6), (RANGE, 7.1e6), (RANGE, 0.0), ("", -4e6)])
def test_rails_and_impossible_pressures_are_kept_out(settings, value):
    hour = Bench(station_file(pressure=settings)).steady(MINUTES, pressure=during(60, 120, value, 5e6)).hour(1)
    assert events(hour) == [("out_of_range", "pressure", 60, 120), ("substituted", "pressure", 65, 120)]
    assert figures(hour)["standard_volume_m3"] == pytest.approx(3600 * standard_ratio())


def test_limits_take_the_place_of_the_range():
    text = station_file(pressure=f'{RANGE}\nlimits = ["40 bar", "75 bar"]')
    assert events(Bench(text).steady(MINUTES, pressure=7.2e6).hour(1)) == []
    assert Bench(text).steady(MINUTES, pressure=4e6).hour(1).quality == "incomplete"


def test_pressure_falls_back_on_the_backup_then_the_last_good_value_then_the_configured_one():
    minutes = np.arange(300)
    bench = Bench(station_file(pressure='max_age = "30 s"\nlast_good_for = "1 h"\nfallback = "4500 kPa"'))
    bench.steady(minutes, pressure=None).add(minutes[:60], pressure=5e6).add(minutes[:120], pressure_backup=4.9e6)
    expected = [(None, 5000, 0), ("backup", 4900, 0.005), ("last_good", 4900, 0.05), ("fallback", 4500, 0.1)]
    for hour, (method, kpa, error) in zip(bench.hours(0, 4), expected, strict=True):
        assert figures(hour)["standard_volume_m3"] == pytest.approx(3600 * standard_ratio(pressure_kpa=kpa))
        assert (hour.quality, hour.substituted_share) == (("substituted", 1) if method else ("measured", 0))
        if method:
            assert methods(hour) == {("pressure", method): 3600}
            moved = standard_ratio(pressure_kpa=kpa * 1.0001) / standard_ratio(pressure_kpa=kpa) - 1
            assert limit_of(hour, f"A.pressure.substitution.{method}") == pytest.approx(error * moved / 1e-4, rel=1e-3)


def test_without_a_substitute_the_volume_is_counted_but_not_converted():
    bench = Bench(station_file(rest='[runs.A.temperature]\nlast_good_for = "30 min"'))
    hours = bench.steady(MINUTES, temperature=None).add(MINUTES[:60], temperature=283.15).hours(1, 3)
    assert events(*hours) == [("missing", "temperature", 90, 180), ("substituted", "temperature", 65, 90)]
    assert [(hour.quality, hour.coverage) for hour in hours] == [("incomplete", 0.5), ("incomplete", 0)]
    assert (figures(hours[1])["actual_volume_m3"], figures(hours[1])["standard_volume_m3"]) == (3600, None)
    moved = 1 - standard_ratio(temperature_c=10.01) / standard_ratio()
    assert limit_of(hours[0], "A.temperature.substitution.last_good") == pytest.approx(500 * moved * 25 / 30, rel=1e-3)


def test_the_substituted_share_is_that_of_the_volume():
    bench = Bench(station_file(pressure='max_age = "30 s"'))
    hour = bench.steady(MINUTES, flow=during(90, 120, 3, 1), pressure=during(90, 120, np.nan, 5e6)).hour(1)
    assert (hour.substituted_share, hour.coverage, hour.flow_time_s) == (0.75, 1, 3600)


def test_steady_values_are_not_frozen_unless_the_station_says_when():
    days = np.arange(3 * 1440)
    assert events(*Bench(station_file()).steady(days).hours(70, 72)) == []

    pressure = during(30, 150, 5e6, 5e6 + MINUTES + 1)
    hours = Bench(station_file(pressure='frozen_after = "40 min"')).steady(MINUTES, pressure=pressure).hours(0, 3)
    assert events(*hours) == [("frozen", "pressure", 70, 150), ("substituted", "pressure", 75, 150)]


def test_an_idle_run_is_not_frozen():
    text = station_file(meter='frozen_after = "10 min"', pressure='frozen_after = "10 min"')
    hour = Bench(text).steady(MINUTES, flow=0).hour(2)
    assert (hour.quality, events(hour), hour.pressure_kpa) == ("measured", [], 5000)


def test_the_barometer_is_one_cause_for_the_station():
    text = station_file(rest='[barometer]\nfallback = "100 kPa"').replace('"absolute"', '"gauge"')
    hour = Bench(text).steady(MINUTES, pressure=4.9e6).hour(1)
    assert figures(hour)["standard_volume_m3"] == pytest.approx(3600 * standard_ratio())
    assert [line.scope for line in hour.budget if "substitution" in line.source] == ["station"]


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ({"pressure": 'fallback = "4 barg"'}, "is gauge pressure"),
        ({"pressure": 'fallback = "0 kPa"'}, "above zero"),
        ({"pressure": f'{RANGE}\nfallback = "8 MPa"'}, "outside the instrument's range"),
        ({"pressure": 'limits = ["5 MPa", "1 MPa"]'}, "lower limit first"),
        ({"pressure": 'last_good_for = "1e9 d"'}, "last_good_for"),
        ({"meter": 'long_gap_rule = "zero"'}, "long_gap_rule"),
        ({"kind": "ultrasonic", "meter": "min_paths = 5"}, "the meter has 4"),
        ({"kind": "ultrasonic", "meter": "baseline = { path_ratios = [1, 1] }"}, "each of the 4 paths"),
        ({"kind": "counter", "meter": 'long_gap_rule = "interpolate"'}, "does not apply to a counter"),
    ],
)
def test_settings_that_cannot_be_meant_are_refused(lines, message):
    with pytest.raises(GasledgerError, match=message):
        Bench(station_file(**lines))


def test_real_data_that_arrives_later_replaces_the_estimate_as_a_new_revision(site):
    site.station().deliver("1.csv", flow_table(minutes=120, pressure=lambda row: 5000 if row < 60 else "Comm Fail"))
    site.run()
    assert [row["quality"] for row in site.volumes()] == ["measured", "substituted"]
    assert [(row["kind"], row["start"], row["end"]) for row in site.rows("events")] == [
        ("bad_reading", "2025-01-10T07:00:00+00:00", "2025-01-10T08:00:00+00:00"),
        ("substituted", "2025-01-10T07:05:00+00:00", "2025-01-10T08:00:00+00:00"),
    ]
    site.deliver("2.csv", flow_table("2025-01-10T07:00:00Z", flow=None, pressure=5200, temperature=None))
    site.run()
    hour = site.volumes()[1]
    assert hour["quality"] == "measured"
    assert hour["standard_volume_m3"] == pytest.approx(1000 * standard_ratio(pressure_kpa=5200))
    stored = site.sql("SELECT quality FROM interval_revisions WHERE coverage = 1 ORDER BY start_time, revision")
    assert [row["quality"] for row in stored] == ["measured", "substituted", "measured"]


def test_rows_from_the_far_future_are_reported_and_kept_out(site):
    future = flow_table("2205-01-10T07:00:00Z", minutes=3).split("\n", 1)[1]
    site.station().deliver("1.csv", flow_table() + future)
    assert "more than a day after their delivery: 3" in site.command("run").err
    assert [(row["start"][:10], row["actual_volume_m3"]) for row in site.volumes("day")] == [("2025-01-10", 1000)]
