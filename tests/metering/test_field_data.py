"""Public files from real plants, delivered as they are. What is expected is read from them with pandas."""

import re

import numpy as np
import pandas as pd
import pytest

from tests.metering.field import HISTORIAN, PLANT_LOG, corrector, uci_flags
from tests.sites import standard_ratio
from tests.support import shared

HOUR = pd.Timedelta("1h")


def run(site, station, name):
    path = shared(f"field-data/{name}")
    site.station(station).deliver(name, path.read_bytes())
    site.run()
    events = pd.DataFrame(site.rows("events"), columns=["kind", "channel", "start", "end", "cause"])
    for column in ("start", "end"):
        events[column] = pd.to_datetime(events[column], utc=True).dt.tz_localize(None)
    intervals = pd.DataFrame(site.volumes("interval", run=None)).query("run != 'total'")
    intervals.index = pd.to_datetime(intervals["start"], utc=True).dt.tz_localize(None)
    return pd.read_csv(path, index_col=0, parse_dates=True), events, intervals


def reported(events, times, kind, channel, cause=""):
    """Whether each time lies within such an event."""
    chosen = events[(events.kind == kind) & (events.channel == channel) & events.cause.str.contains(cause)]
    times = np.asarray(times)[:, None]
    return ((times >= chosen.start.to_numpy()) & (times < chosen.end.to_numpy())).any(axis=1)


def test_the_plants_one_second_log_raises_no_event(site):
    rows, events, intervals = run(site, PLANT_LOG, "historian_gas_plant_1s.csv")
    assert (intervals.quality.iloc[0], list(events.kind)) == ("measured", ["missing"])
    assert events.start[0] > rows.index[-1]
    assert intervals.actual_volume_m3.iloc[0] == pytest.approx(rows.UTGCA_1231_FIT_201_A[:3600].mean())


@pytest.mark.slow
def test_every_fault_of_the_historian_export_is_reported_and_kept_out(site):
    cells, events, intervals = run(site, HISTORIAN, "historian_gas_plant_12h.csv")
    rows = cells.apply(pd.to_numeric, errors="coerce").rename(columns=lambda tag: tag.removeprefix("UTGCA_1231_"))
    flow, pressure, temperature, gas = rows.FIT_215_D, rows.PIT_225_D, rows.TIT_221_D, rows.filter(like="AI_")
    total = gas.sum(axis=1, skipna=False)
    faults = {
        ("bad_reading", "meter", ""): flow.isna(),
        ("bad_reading", "pressure", ""): pressure.isna(),
        ("bad_reading", "temperature", ""): temperature.isna(),
        ("bad_analysis", "analysis", "marked as bad"): total.isna(),
        ("out_of_range", "pressure", ""): pressure == -4000,
        ("out_of_range", "temperature", ""): temperature == 100,
        ("bad_analysis", "analysis", "zero"): total == 0,
        ("bad_analysis", "analysis", "implausible"): (total > 0) & (gas.AI_002_C1 < 1),
    }
    assert [where.sum() for where in faults.values()][4:] == [35, 243, 16, 12]
    for fault, where in faults.items():
        assert list(rows.index[reported(events, rows.index, *fault) != where]) == [], fault
    frozen = pd.Series(reported(events, rows.index, "frozen", "analysis"), rows.index)
    assert list(frozen["2019-10-24":"2019-11-12"]) == [True] * 40

    # The train is vented, and its flow keeps all seven digits for ten days.
    stuck = pd.Series(reported(events, rows.index, "frozen", "meter"), rows.index)
    assert (flow[stuck].nunique(), stuck.sum(), pressure[stuck].max() < 20) == (1, 18, True)

    intervals = intervals.reindex(rows.index)
    faulty = np.logical_or.reduce([*faults.values(), frozen, stuck])
    # No flow is no gas, whatever else is missing.
    flowing = flow != 0
    assert list(rows.index[flowing & ((intervals.quality == "measured") == faulty)]) == []
    assert intervals.actual_volume_m3[flow.isna()].isna().all()
    assert intervals.pressure_kpa.min() > 0
    assert intervals.temperature_degc.max() < 50
    assert intervals.calorific_value_mj_m3.dropna().between(35, 52).all()

    first = gas.iloc[0] / gas.iloc[0].sum()
    names = "methane ethane propane n_hexane carbon_dioxide isobutane isopentane nitrogen n_butane n_pentane"
    composition = dict(zip(names.split(), first, strict=True))
    ratio = standard_ratio(composition, pressure.iloc[0] + 101.3, temperature.iloc[0], (101.325, 20))
    assert intervals.standard_volume_m3.iloc[0] == pytest.approx(12 * flow.iloc[0] * ratio, rel=1e-6)


@pytest.mark.slow
def test_without_any_range_no_day_of_the_historians_stuck_thermometer_can_be_billed(site):
    bare = re.sub(r"(?m)^(range|frozen_after) = .*", "", HISTORIAN)
    cells, _, intervals = run(site, bare, "historian_gas_plant_12h.csv")
    rows = cells.apply(pd.to_numeric, errors="coerce")
    # Below this flow the train is vented, and its meter shows only its zero's error.
    stuck = rows.index[(rows.UTGCA_1231_TIT_221_D == 100) & (rows.UTGCA_1231_FIT_215_D > 200)]
    believed = {f"{time:%Y-%m-%d}" for time in stuck if intervals.quality[time] == "measured"}
    whole = {day["gas_day"] for day in site.volumes("day") if day["quality"] != "incomplete"}
    assert believed & whole
    assert (believed & whole) - {item["gas_day"] for item in site.rows("review", "list")} == set()


@pytest.mark.slow
@pytest.mark.parametrize(("number", "interval"), [(10, "1 d"), (15, "1 h")])
def test_a_corrector_archive_reconciles_with_its_counters(site, number, interval):
    rows, events, intervals = run(site, corrector(interval), f"corrector_hourly_{number}.csv")
    since = rows.iloc[1 if number == 15 else 0]
    counted = rows.iloc[-1] - since
    assert intervals.actual_volume_m3.sum() == pytest.approx(counted.GTotal, abs=1e-3)
    assert intervals.device_standard_volume_m3.sum() == pytest.approx(counted.BTotal, abs=1e-3)
    assert intervals.standard_volume_m3.sum() == pytest.approx(counted.BTotal, rel=0.01)
    assert intervals.reverse_actual_volume_m3.sum() == 0

    # The device's gas is not known, nor whether it always applies a compressibility ratio, which is 0.7 % here.
    measured = intervals[intervals.quality == "measured"]
    assert measured.standard_volume_m3.sum() == pytest.approx(measured.device_standard_volume_m3.sum(), rel=0.007)

    starts, steps = rows.index[:-1], np.diff(rows.index)
    reset = reported(events, rows.index[1:] - HOUR / 3600, "counter_reset", "meter")
    assert list(np.flatnonzero(reset)) == ([0] if number == 15 else [])
    # A step of minutes between two gaps lies within their one event.
    spread, own_event = reported(events, starts, "substituted", "meter"), steps > HOUR / 12
    assert list(starts[own_event & ((spread | reset) != (steps > 1.001 * HOUR))]) == []
    assert reported(events, rows.index[rows.Alarm.notna()], "status", "meter").all()
    assert list(rows.index[reported(events, rows.index, "out_of_range", "pressure") != (rows.Pa == 50)]) == []
    assert intervals.pressure_kpa.min() > 0.95 * rows.Pa[rows.Pa > 50].min()


def test_diagnostics_flag_at_most_two_per_cent_of_the_healthy_uci_rows(site):
    flags = uci_flags(site)
    for meter, rows in (("B", 19), ("C", 54), ("D", 51)):
        assert len(flags[meter, "healthy"]) == rows
        assert np.mean(flags[meter, "healthy"]) <= 0.02
    # The path sound speeds alone catch 126 of 150 and 43 of 70, by the data's own columns.
    for state, share in (("waxing", 126 / 150), ("gas injection", 43 / 70)):
        assert np.concatenate([flags[meter, state] for meter in "BCD"]).mean() >= share
