"""Days that are converted in one window give what each gives alone, whatever lies between them."""

import numpy as np
import pytest

from gasledger.core.instants import DAY
from gasledger.metering import intervals
from tests.metering.bench import START, Bench, path_times, station_file
from tests.metering.check import campaign
from tests.metering.check.faults import FAULTS
from tests.metering.check.oddities import HEALTHY
from tests.metering.test_purity import assert_same
from tests.sites import FLOW_STATION_GAS

DAYS = 12


def assert_as_day_by_day(bench, start, days):
    def between(first, last):
        return intervals.evaluate(bench.station, bench, start + first * DAY, start + last * DAY)

    whole = between(0, days)
    assert_same(whole, [interval for day in range(days) for interval in between(day, day + 1)])
    return whole


@pytest.mark.parametrize("kind", ["flow", "counter", "ultrasonic"])
def test_days_on_which_an_instrument_lacks_are_computed_alone(kind, monkeypatch):
    """The meter is sound throughout, so only the conversion shows which days need their survey."""
    rng, hours = np.random.default_rng(3), np.arange(24 * DAYS + 2)
    flow = 1 + 0.3 * np.cos(hours / 4) + rng.normal(0, 0.02, len(hours))
    meters = {"flow": {"flow": flow}, "counter": {"counter": 3600 * flow.cumsum()}, "ultrasonic": path_times(8 * flow)}
    rest = '[checks]\noff = ["sound_speed"]\n[limits]\nflow = "9 %"'
    text = station_file(kind=kind, period="1 h", chromatograph="", rest=rest)
    # Samples that straddle the ends of the days.
    minutes, bench = 60 * hours - 20, Bench(text)
    bench.add(minutes, **meters[kind])
    bench.add(np.delete(minutes, 130), temperature=rng.normal(283.15, 0.05, len(hours) - 1))
    has_pressure, has_gas = (hours // 3 != 44) & (hours != 8 * 24), hours // 6 != 41
    bench.add(minutes[has_pressure], pressure=rng.normal(5e6, 2e3, has_pressure.sum()))
    bench.add(minutes[has_gas], "", **{n: rng.normal(x, x / 3e3, has_gas.sum()) for n, x in FLOW_STATION_GAS.items()})
    join, together = intervals.as_one_window, []
    monkeypatch.setattr(intervals, "as_one_window", lambda group: together.append(len(group)) or join(group))
    whole = assert_as_day_by_day(bench, START, DAYS)
    assert together == [DAYS]
    assert {(i.start - START) // DAY for i in whole if i.quality == "substituted"} == {5, 7, 8, 10}


@pytest.mark.slow
@pytest.mark.parametrize("scenario", (FAULTS + HEALTHY)[::4], ids=lambda scenario: scenario[0])
def test_so_it_is_with_faults_and_oddities(scenario):
    plant, tables, _, _ = campaign.record(*scenario, seed=1, period=3600)
    bench, made = (
        campaign.bench_of(plant, tables, 60 if scenario[1] == "corrector" else 3600),
        campaign.shared_module("plant"),
    )
    assert assert_as_day_by_day(bench, made.START.value // 1000 + (made.JUDGED - 3) * DAY, 5)
