import numpy as np
import pytest

from tests.metering.bench import Bench, events, figures, limit_of, methods, station_file

MINUTES = np.arange(360)
RAMP = 1 + MINUTES / 100


def with_gap(first, last, meter=""):
    kept = (first > MINUTES) | (last <= MINUTES)
    return Bench(station_file(meter)).steady(MINUTES, flow=None).add(MINUTES[kept], flow=RAMP[kept])


def actual(*intervals):
    return figures(*intervals)["actual_volume_m3"]


def test_a_short_gap_is_interpolated_across_the_hour():
    hours = with_gap(58, 63).hours(0, 2)
    assert [actual(hour) for hour in hours] == pytest.approx([60 * RAMP[:60].sum(), 60 * RAMP[60:120].sum()])
    assert [methods(hour) for hour in hours] == [{("meter", "interpolated"): seconds} for seconds in (120, 180)]
    assert events(*hours) == [("substituted", "meter", 58, 63)]
    expected = (0.05 * RAMP[58:60].sum() + 2 * (RAMP[63] - RAMP[57]) / 2) / RAMP[:60].sum()
    assert limit_of(hours[0], "A.meter.substitution.interpolated") == pytest.approx(expected, rel=1e-5)


def test_a_longer_gap_stays_incomplete():
    hour = with_gap(70, 76).hour(1)
    assert (hour.quality, hour.coverage, events(hour)) == ("incomplete", 0.9, [("missing", "meter", 70, 76)])


@pytest.mark.parametrize(("rule", "flow"), [("interpolate", RAMP[120:180].mean()), ("last_good", RAMP[29])])
def test_a_named_rule_fills_a_long_gap(rule, flow):
    hour = with_gap(30, 300, f'long_gap_rule = "{rule}"').hour(2)
    assert (hour.quality, methods(hour)) == ("substituted", {("meter", f"long_gap_{rule}"): 3600})
    assert actual(hour) == pytest.approx(3600 * flow)
    half_step = (RAMP[300] - RAMP[29]) / 2
    assert limit_of(hour, f"A.meter.substitution.long_gap_{rule}") == pytest.approx(0.25 + half_step / flow, rel=1e-5)


def test_no_rule_fills_a_gap_beyond_its_limit_or_after_the_last_reading():
    assert with_gap(30, 300, 'long_gap_rule = "last_good"\nlong_gap_limit = "4 h"').hours(2, 3) == []
    assert with_gap(30, 360, 'long_gap_rule = "last_good"').hours(1, 6) == []


@pytest.mark.parametrize(
    ("channels", "kind"),
    [({"flow": np.nan}, "bad_reading"), ({"flow": 9.0}, "out_of_range"), ({"flow": 1.5, "status": 4}, "status")],
)
def test_a_bad_sample_is_reported_and_bridged(channels, kind):
    marked = {name: np.where(MINUTES == 70, value, name == "flow") for name, value in channels.items()}
    hour = Bench(station_file('range = ["0 m3/s", "2 m3/s"]')).steady(MINUTES, **marked).hour(1)
    assert (actual(hour), events(hour)) == (3600, [(kind, "meter", 70, 71), ("substituted", "meter", 70, 71)])


def test_a_flow_a_little_over_the_range_is_counted_and_reported():
    hour = Bench(station_file('range = ["0 m3/s", "2 m3/s"]')).steady(MINUTES, flow=2.25).hour(1)
    assert (actual(hour), events(hour)) == (8100, [("meter_range", "meter", 60, 120)])


def test_the_station_says_which_status_codes_are_good():
    assert events(Bench(station_file("good_status = [0, 4]")).steady(MINUTES, status=4).hour(1)) == []
    hour = Bench(station_file()).steady(MINUTES, status=4).hour(1)
    assert (actual(hour), hour.findings[0].cause) == (None, "the device reports status 4")


def test_a_frozen_flow_is_missing():
    flow = np.where((MINUTES >= 60) & (MINUTES < 100), 2.5, RAMP)
    hour = Bench(station_file('frozen_after = "10 min"')).steady(MINUTES, flow=flow).hour(1)
    assert (events(hour), hour.coverage) == ([("frozen", "meter", 70, 100)], 0.5)
