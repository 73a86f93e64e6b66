import numpy as np
import pytest

from tests.metering.bench import Bench, events, figures, limit_of, methods, station_file
from tests.sites import standard_ratio

ROLLOVER = 'rollover = "838860.7 m3"'
RANGE = 'range = ["0 m3/h", "100 m3/h"]'


def hours(totals, meter="", minutes=None, **channels):
    minutes = np.arange(len(totals)) * 60 if minutes is None else minutes
    bench = Bench(station_file(meter, kind="counter", period="1 h"))
    return bench.steady(minutes, flow=None, counter=totals, **channels).hours(0, int(minutes[-1]) // 60 + 1)


def volumes(intervals, column="actual_volume_m3"):
    return [figures(interval)[column] for interval in intervals]


def kinds(intervals):
    return [event[0] for event in events(*intervals)]


def test_each_step_is_converted_and_the_devices_volume_stands_beside_ours():
    ratio = standard_ratio()
    found = hours([100, 110, 110, 135], standard_counter=[5000, 5560, 5560, 6960])
    assert (volumes(found), kinds(found)) == ([10, 0, 25], [])
    assert volumes(found, "standard_volume_m3") == pytest.approx([10 * ratio, 0, 25 * ratio])
    assert volumes(found, "device_standard_volume_m3") == [560, 0, 1400]
    assert [hour.quality for hour in found] == ["measured"] * 3


def test_a_device_that_converts_otherwise_is_reported():
    assert kinds(hours([100, 110], standard_counter=[5000, 5100])) == ["device_mismatch"]


def test_the_devices_volume_is_unknown_where_its_own_counter_fails():
    found = hours([0, 10, 20, 30, 40], standard_counter=[1000, 1560, 0, 2680, 3240])
    assert volumes(found, "device_standard_volume_m3") == [560, None, None, 560]


def test_a_wrap():
    found = hours([838850, 838857.6, 10.0, 20.0], ROLLOVER)
    assert (volumes(found), kinds(found)) == (pytest.approx([7.6, 13.1, 10]), ["counter_wrap"])


@pytest.mark.parametrize(
    ("totals", "meter"),
    [
        ([838850, 838857, 0, 10], ROLLOVER),
        ([500000, 500007, 3, 13], ROLLOVER),
        ([838000, 838007, 3, 13], f"{ROLLOVER}\n{RANGE}"),
        ([838850, 838857, 10, 20], ""),
    ],
)
def test_a_reset_is_no_wrap_and_its_step_is_unknown(totals, meter):
    found = hours(totals, meter)
    assert (volumes(found), found[1].quality) == ([7, None, 10], "incomplete")
    assert kinds(found) == ["counter_reset", "missing"]


def test_a_small_step_back_is_no_wrap_and_is_not_counted_twice():
    found = hours([500, 510, 509.976, 509.976, 520], ROLLOVER)
    assert (volumes(found), kinds(found)) == ([10, 0, 0, 10], ["counter_backward"])
    assert volumes(found, "reverse_actual_volume_m3") == [0] * 4


def test_jitter_about_the_rollover_is_no_whole_turn():
    assert sum(volumes(hours([838850.7, 838860.6, 0.1, 838860.6, 10], ROLLOVER))) == pytest.approx(20, abs=0.3)


@pytest.mark.parametrize("false", [[0], [0, 0], [9e6], [np.nan], [-9999]])
def test_a_false_reading_is_passed_over(false):
    found = hours([5000, 5010, *false, 5020 + 10 * len(false)])
    assert (volumes(found), kinds(found)) == ([10] * (2 + len(false)), ["bad_reading", "substituted"])


def test_a_jump_that_the_meter_cannot_have_counted_is_kept_out():
    found = hours([0, 10, 90000, 90010], RANGE)
    assert (volumes(found), kinds(found)) == ([10, None, 10], ["missing", "out_of_range"])


def test_event_rows_off_the_hour_only_split_a_step():
    found = hours([0, 1, 2, 10, 30], RANGE, [0, 20, 20.02, 60, 120], status=[0, 400, 400, 0, 0])
    assert (volumes(found), kinds(found), found[0].quality) == ([10, 20], ["status"], "measured")


def test_what_was_counted_across_a_gap_is_spread_and_flagged():
    found = hours([0, 10, 50, 60], minutes=[0, 60, 300, 360], pressure=[5e6, 5e6, 5.5e6, 5.5e6])
    assert volumes(found) == [10] * 6
    assert [hour.quality for hour in found] == ["measured", *["substituted"] * 4, "measured"]
    assert set(methods(found[2])) == {("meter", "spread"), ("pressure", "last_good"), ("temperature", "last_good")}
    assert limit_of(found[2], "A.meter.substitution.spread") == pytest.approx(1, rel=1e-5)
    moved = standard_ratio(pressure_kpa=5500) / standard_ratio() - 1
    assert limit_of(found[2], "A.pressure.substitution.spread") == pytest.approx(moved, rel=0.02)


def test_a_gap_beyond_the_limit_is_left_open():
    assert volumes(hours([0, 10, 50, 60], 'interpolate_up_to = "3 h"', [0, 60, 300, 360])) == [10, 10]


def test_a_step_in_which_the_line_is_filled_is_an_estimate():
    found = hours([0, 0, 10, 20], pressure=[1e5, 2e5, 4e5, 4.1e5])
    assert [methods(hour) for hour in found] == [{}, {("pressure", "step_start"): 3600}, {}]
    assert limit_of(found[1], "A.pressure.substitution.step_start") == pytest.approx(1, rel=0.01)
