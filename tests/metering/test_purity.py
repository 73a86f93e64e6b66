"""A result is a function of the readings within the stated reach: not of the window, nor of the order of arrival."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from gasledger.accounting.selection import Selection, station_views
from gasledger.compute.affected import affected_ranges
from gasledger.compute.revisions import differences
from gasledger.core.instants import DAY, HOUR
from gasledger.metering.reach import reach_of
from gasledger.metering.results.interval import EDITION
from gasledger.station.station import parse_station
from gasledger.store.workspace import Workspace
from tests.metering.bench import MINUTE, START, Bench, path_times, station_file
from tests.sites import FLOW_STATION_GAS, SiteUnderTest, flow_table, table

HOURS = 12
KINDS = ("flow", "ultrasonic", "counter")
METERS = {
    "flow": (
        'frozen_after = "6 min"\nlong_gap_rule = "interpolate"\nlong_gap_limit = "3 h"\nrange = ["0 m3/s", "9 m3/s"]'
    ),
    "ultrasonic": 'learning_period = "4 h"\nhold = "2 min"\nlong_gap_rule = "last_good"\nlong_gap_limit = "2 h"',
    "counter": 'interpolate_up_to = "3 h"\nrollover = "9000 m3"',
}
UNITS = {
    "flow": "m3/s",
    "pressure": "Pa",
    "temperature": "K",
    "counter": "m3",
    "standard": "m3",
    "t": "s",
    "status": "",
}


def station(kind):
    return station_file(
        METERS[kind],
        pressure='frozen_after = "12 min"\nlast_good_for = "2 h"\nlimits = ["1 MPa", "7 MPa"]',
        rest='[runs.A.temperature]\nlast_good_for = "3 h"\nfallback = "5 degC"',
        kind=kind,
        chromatograph='max_age = "20 min"\nfrozen_after = "30 min"\nlast_good_for = "3 h"',
    )


def faulty_tables(kind, seed):
    """Each is a run, its minutes and its channels, with faults of every sort and length."""
    random = np.random.default_rng(seed)

    def stretches(count, longest=200):
        where = np.zeros(len(minutes), bool)
        for start, length in zip(random.uniform(0, 60 * HOURS, count), longest ** random.random(count), strict=True):
            where |= (minutes >= start) & (minutes < start + length)
        return where

    def noisy(mean):
        return mean * (1 + 0.002 * random.standard_normal(len(minutes)))

    def stuck(values, where):
        return values[np.maximum.accumulate(np.where(where, 0, np.arange(len(values))))]

    def spoilt(values, rail):
        values = np.where(stretches(2), rail, stuck(values, stretches(3)))
        return np.where(stretches(2), np.nan, values)

    def kept(run, channels, gaps=4):
        rows = ~stretches(gaps)
        return run, minutes[rows], {name: values[rows] for name, values in channels.items()}

    minutes = np.arange(60 * HOURS) + random.choice([0, 0.25], 60 * HOURS)
    flow = noisy(1.0) + 0.5 * np.sin(minutes / 100)
    if kind == "flow":
        meter = {"flow": spoilt(flow, 99.0)}
    elif kind == "ultrasonic":
        meter = path_times(8 * flow, sound_speed=(1, 1 + 0.0029 * stretches(4), 1, 1 + 0.02 * stretches(2)))
        meter["t_with_1"][stretches(4)] = 0.0
        frozen = stretches(2)
        meter |= {name: stuck(meter[name], frozen) for name in ("t_against_3", "t_with_3")}
    else:
        total = np.cumsum(30 * flow * ~stretches(3)) + 100
        total -= np.maximum.accumulate(np.where(stretches(1, 2), total, 0))
        total = (total - 0.02 * stretches(8, 10) + 0.02) % 9000
        meter = {"counter": spoilt(total, 0.0) * ~stretches(4, 8), "standard_counter": np.cumsum(1700 * flow)}
    tables = [kept("A", meter | {"status": 1.0 * stretches(2, 30)}, 6)]
    tables.append(kept("A", {"pressure": spoilt(noisy(5e6), 7e6), "temperature": spoilt(noisy(283.15), -1.0)}))
    tables.append(kept("A", {"pressure_backup": spoilt(noisy(5e6), 0.0)}, 12))
    minutes = np.arange(0.0, 60 * HOURS, 5)
    frozen = stretches(4)
    gas = {name: stuck(noisy(fraction), frozen) for name, fraction in FLOW_STATION_GAS.items()}
    tables.append(kept("", {"methane": gas["methane"] * ~stretches(3), "ethane": gas["ethane"]}))
    minutes = minutes + 0.1
    tables.append(kept("", {"nitrogen": gas["nitrogen"]}, 2))
    return tables


def bench(kind, tables, edition, within=(-np.inf, np.inf)):
    found = Bench(station(kind), edition)
    for run, minutes, channels in tables:
        rows = (minutes >= within[0]) & (minutes < within[1])
        if rows.any():
            found.add(minutes[rows], run, **{name: values[rows] for name, values in channels.items()})
    return found


def assert_same(ours, theirs):
    assert [interval.start for interval in ours] == [interval.start for interval in theirs]
    for one, other in zip(ours, theirs, strict=True):
        assert differences(one, other) == [], (one, other)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", [0, 1, *(pytest.param(n, marks=pytest.mark.slow) for n in range(2, 15))])
def test_an_interval_of_edition_1_is_the_same_in_any_window_and_from_its_reach_alone(kind, seed):
    tables = faulty_tables(kind, seed)
    whole = bench(kind, tables, 1).hours(-1, HOURS + 2)
    assert any("substitutions" in interval.details for interval in whole)
    reach = reach_of(parse_station("s", station(kind)))
    for hour in range(-1, HOURS + 2):
        expected = [interval for interval in whole if interval.start == START + hour * HOUR]
        measured = expected and expected[0].quality == "measured"
        back, ahead = (reach.near_back, reach.near_ahead) if measured else (reach.back, reach.ahead)
        within = 60 * hour - back / MINUTE, 60 * (hour + 1) + ahead / MINUTE
        assert_same(bench(kind, tables, 1, within).hours(hour, hour + 1), expected)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", [0, *(pytest.param(n, marks=pytest.mark.slow) for n in range(1, 6))])
def test_an_interval_is_the_same_in_any_range_that_is_asked_for(kind, seed):
    faulty = bench(kind, faulty_tables(kind, seed), EDITION)
    whole = faulty.hours(-1, HOURS + 2)
    assert any("substitutions" in interval.details for interval in whole)
    assert_same([interval for span in ((-1, 3), (3, 4), (4, HOURS + 2)) for interval in faulty.hours(*span)], whole)


def as_csv(minutes, channels):
    units = {name: UNITS.get(name.split("_")[0], "mol/mol") for name in channels}
    frame = pd.DataFrame({f"{name} [{units[name]}]".removesuffix(" []"): v for name, v in channels.items()})
    frame.index = pd.to_datetime(START + np.rint(minutes * MINUTE).astype(np.int64), unit="us", utc=True)
    return frame.to_csv(index_label="timestamp", na_rep="Bad", float_format="%.17g")


def results(site):
    with Workspace(site.root) as workspace:
        return [replace(i, revision=0) for view in station_views(workspace, Selection()) for i in view.intervals()]


@pytest.mark.parametrize(
    ("kind", "seed"),
    [("ultrasonic", 0), *(pytest.param(kind, seed, marks=pytest.mark.slow) for kind in KINDS for seed in (1, 2))],
)
def test_deliveries_split_and_reordered_give_what_one_batch_gives(tmp_path, kind, seed):
    random, files = np.random.default_rng(seed), []
    for _, minutes, channels in faulty_tables(kind, 100 + seed):
        cuts = np.sort(random.choice(np.arange(1, len(minutes)), 5 if "status" in channels else 1, replace=False))
        for rows in np.split(np.arange(len(minutes)), cuts):
            files.append(as_csv(minutes[rows], {name: values[rows] for name, values in channels.items()}))
    batch, piecemeal = (SiteUnderTest(tmp_path / name).station(station(kind)) for name in ("batch", "piecemeal"))
    for number in random.permutation(len(files)):
        batch.deliver(f"{number}.csv", files[number])
        piecemeal.deliver(f"{number}.csv", files[number])
        piecemeal.run()
    batch.run()
    assert_same(results(piecemeal), results(batch))
    assert piecemeal.rows("events") == batch.rows("events") != []


@pytest.mark.parametrize("kind", KINDS)
def test_a_day_reads_no_further_than_the_look_back(kind):
    minutes = np.arange(-20 * 1440, 3 * 1440, 30)
    meters = {"flow": {"flow": 1.0}, "ultrasonic": path_times(10.0), "counter": {"counter": 1e5 + minutes}}
    text = station_file(kind=kind, chromatograph="", period="30 min", rest='[checks]\nlook_back = "3 d"')
    clean = Bench(text).steady(minutes, **{"flow": None} | meters[kind])
    assert clean.add(minutes, "", **FLOW_STATION_GAS).hour(0).quality == "measured"
    assert START - 7 * DAY < min(start for start, _ in clean.asked) < START - 3 * DAY
    assert max(end for _, end in clean.asked) <= START + DAY + reach_of(clean.station).near_ahead


def queued_hours(site, text, first, last):
    """The hours from `START` that readings from one hour to another would have computed again."""
    with Workspace(site.root) as workspace, workspace.database.reading() as connection:
        ranges = affected_ranges(connection, parse_station("s", text), [(START + first * HOUR, START + last * HOUR)])
    return [(round((start - START) / HOUR), round((end - START) / HOUR)) for start, end in ranges]


def test_new_readings_queue_their_own_time_and_late_ones_the_days_that_learn_from_them(any_site):
    text = station_file(period="1 h", rest='[checks]\nlook_back = "2 d"')
    any_site.station(text).deliver("1.csv", flow_table(minutes=10 * 24 * 60, step_s=3600))
    any_site.run()
    assert queued_hours(any_site, text, 240, 241) == [(235, 244)]
    [(first, last)] = queued_hours(any_site, text, 20, 21)
    assert (first, 21 + 3 * 24 <= last < 21 + 5 * 24) == (15, True)


def test_a_counters_new_reading_queues_the_gap_before_it_and_no_more(any_site):
    text = station_file(kind="counter")
    columns = {"counter [m3]": lambda n: n, "pressure [kPa]": 5000, "temperature [degC]": 10}
    any_site.station(text).deliver("1.csv", table("2025-01-10T06:00Z", 30 * 60 + 1, columns))
    any_site.run()
    assert queued_hours(any_site, text, 100, 101) == [(30, 101)]
