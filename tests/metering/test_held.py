"""Values that are stored only when they change, and totals that restart daily."""

import numpy as np
import pytest

from tests.metering.bench import Bench, events, figures, station_file

EVERY_MINUTE = np.arange(4 * 1440)
CONDITIONS = {"pressure": 5e6 + EVERY_MINUTE % 7, "temperature": 283.15 + EVERY_MINUTE % 5 / 100}


def stored_on_change(minutes, flows):
    return Bench(station_file('held_for = "6 h"')).add(EVERY_MINUTE, **CONDITIONS).add(minutes, flow=flows)


def test_a_flow_stands_until_it_changes():
    found = stored_on_change([0, 90, 300], [1.0, 2.0, 0.5]).hours(0, 6)
    assert [figures(hour)["actual_volume_m3"] for hour in found] == [3600, 5400, 7200, 7200, 7200, 1800]
    assert events(*found) == []


def test_it_stands_no_longer_than_held_for():
    found = stored_on_change([0, 600], [1.0, 2.0]).hours(5, 8)
    assert [figures(hour)["actual_volume_m3"] for hour in found] == [3600]


def test_a_total_that_restarts_daily_loses_nothing():
    # The reading of midnight, 18 hours after the first, still holds the old day's total.
    counter = 2.5 * ((EVERY_MINUTE - 1081) % 1440 + 1)
    bench = Bench(station_file('resets_at = "00:00"', kind="counter")).add(EVERY_MINUTE, counter=counter, **CONDITIONS)
    found = bench.hours(0, 48)
    assert [figures(hour)["actual_volume_m3"] for hour in found] == pytest.approx([150] * 48)
    assert events(*found) == []
