import tomllib
from dataclasses import replace

import numpy as np
import pytest

from gasledger.core.instants import DAY, HOUR
from gasledger.simulate.recordings import times, write_files
from gasledger.simulate.station import Fault, SyntheticStation
from gasledger.simulate.truth import line_at
from tests.metering.bench import (
    AREA,
    PROFILE,
    SOUND_SPEED,
    START,
    Bench,
    events,
    figures,
    limit_of,
    methods,
    path_times,
    station_file,
)
from tests.sites import table

MINUTES = np.arange(180)
LAST_HOUR = MINUTES >= 120
BASELINE = "baseline = { profile_factor = 1.1536, symmetry = 1.0, crossflow = 1.0 }"


def bench(channels, meter="", rest="", minutes=MINUTES, **conditions):
    return Bench(station_file(meter, rest=rest, kind="ultrasonic")).steady(minutes, flow=None, **channels, **conditions)


def dead(channels, *paths, where=LAST_HOUR):
    return channels | {f"t_with_{n}": np.where(where, 0.0, channels[f"t_with_{n}"]) for n in paths}


def velocity(interval):
    return figures(interval)["actual_volume_m3"] / 3600 / AREA


def test_diagnostics_are_stored_with_the_interval():
    hour = bench(path_times(10.0, (0.9, 1.05, 1.0, 0.88), (1.001, 1, 1, 0.999)), BASELINE).hour(1)
    expected = {
        "profile_factor": 2.05 / 1.78,
        "symmetry": 1.95 / 1.88,
        "crossflow": 1.9 / 1.93,
        "measured_sound_speed_m_s": SOUND_SPEED,
        "computed_sound_speed_m_s": SOUND_SPEED,
        "path_1_sound_speed_deviation_pct": 0.1,
        "path_4_sound_speed_deviation_pct": -0.1,
    }
    assert {name: hour.details[name] for name in expected} == pytest.approx(expected, rel=1e-6)
    assert events(hour) == []


@pytest.mark.parametrize(
    ("changed", "kind", "channel"),
    [
        ({"profile": (0.85, 1.06, 1.06, 0.85)}, "profile", "profile_factor"),
        ({"profile": (0.93, 1.07, 1.0, 0.87)}, "profile", "symmetry"),
        ({"profile": (0.93, 1.0, 1.07, 0.87)}, "profile", "crossflow"),
        ({"sound_speed": (1, 1.0029, 1, 1)}, "sound_speed", "path_2"),
        ({"sound_speed": (1.004,) * 4}, "sound_speed", "gas"),
    ],
)
def test_a_diagnostic_beyond_its_limit_is_one_event_and_changes_no_quantity(changed, kind, channel):
    hours = bench(path_times(10.0, **changed), BASELINE).hours(0, 3)
    assert (events(*hours), {hour.quality for hour in hours}) == ([(kind, channel, 0, 180)], {"measured"})
    assert events(*bench(path_times(0.5, **changed), BASELINE).hours(0, 3)) == []
    wide = "".join(f'\n{name}_limit = "10 %"' for name in ("profile_factor", "symmetry", "crossflow"))
    wide += '\npath_sound_speed_limit = "1 %"\ngas_sound_speed_limit = "1 %"'
    assert events(*bench(path_times(10.0, **changed), BASELINE + wide).hours(0, 3)) == []


def test_a_diagnostic_must_last_for_the_hold_time():
    off = np.where(np.isin(MINUTES, [10, 11, 58, 59, 60, 61]), 1.0029, 1)
    station = bench(path_times(10.0, sound_speed=(1, off, 1, 1)), 'hold = "3 min"')
    assert events(station.hour(0), station.hour(1)) == [("sound_speed", "path_2", 60, 62)]


@pytest.mark.parametrize("method", ["vnic-smv", "gerg-91"])
def test_a_rough_method_borrows_the_sound_speed_of_detail(method):
    hour = bench(path_times(10.0), rest=f'[compressibility]\nmethod = "{method}"').hour(1)
    assert hour.details["computed_sound_speed_m_s"] == pytest.approx(SOUND_SPEED, rel=1e-6)


def test_a_dead_path_is_replaced_from_ratios_learned_at_a_similar_velocity():
    # The profile is more pointed in slow flow. The fault comes in slow flow, after an hour of fast.
    fast = (MINUTES >= 60) & ~LAST_HOUR
    profile = [np.where(fast, flat, pointed) for flat, pointed in zip(PROFILE, (0.8, 1.0764, 1.0764, 0.8), strict=True)]
    hour = bench(dead(path_times(np.where(fast, 15.0, 3.0), profile), 1)).hour(2)
    assert velocity(hour) == pytest.approx(3.0, rel=1e-5)
    assert events(hour) == [("path_failed", "path_1", 120, 180), ("substituted", "meter", 120, 180)]
    assert (hour.quality, methods(hour)) == ("substituted", {("meter", "learned_ratios"): 3600})
    assert limit_of(hour, "A.meter.substitution.learned_ratios") == pytest.approx(0.0035, rel=1e-5)


def test_ratios_from_another_velocity_double_the_error():
    hour = bench(dead(path_times(np.where(LAST_HOUR, 3.0, 15.0)), 2)).hour(2)
    assert limit_of(hour, "A.meter.substitution.learned_ratios") == pytest.approx(0.007, rel=1e-5)


def test_a_skipped_cycle_and_a_stuck_path_are_failures_too():
    flow = 10 + np.sin(MINUTES)
    healthy = path_times(flow)
    skipped = healthy | {"t_against_3": healthy["t_against_3"] + 8e-6 * LAST_HOUR}
    stuck = healthy | {name: healthy[name][np.minimum(MINUTES, 115)] for name in ("t_against_3", "t_with_3")}
    for channels in (skipped, stuck):
        hour = bench(channels).hour(2)
        assert ("path_failed", "path_3", 120, 180) in events(hour)
        assert velocity(hour) == pytest.approx(flow[120:].mean(), rel=1e-5)


def test_with_too_few_paths_the_sample_is_missing():
    channels = dead(path_times(10.0), 1, 2)
    hour = bench(channels).hour(2)
    assert (hour.quality, figures(hour)["actual_volume_m3"]) == ("incomplete", None)
    assert ("missing", "meter", 120, 180) in events(hour)
    hour = bench(channels, "min_paths = 2").hour(2)
    assert (velocity(hour), limit_of(hour, "A.meter.substitution.learned_ratios")) == pytest.approx((10, 0.007), 1e-5)


def test_without_learned_ratios_only_the_baseline_or_still_gas_gives_a_value():
    always = dead(path_times(10.0), 1, where=True)
    assert bench(always).hour(2).quality == "incomplete"
    assert bench(dead(path_times(np.where(LAST_HOUR, -10.0, 10.0)), 1)).hour(2).quality == "incomplete"
    assert bench(dead(path_times(10.0), 1), 'learning_period = "20 min"').hour(2).quality == "incomplete"
    hour = bench(always, f"baseline = {{ path_ratios = {list(PROFILE)} }}").hour(2)
    assert (velocity(hour), methods(hour)) == (pytest.approx(10, rel=1e-5), {("meter", "baseline_ratios"): 3600})
    hour = bench(dead(path_times(0.0), 1, where=True)).hour(2)
    assert (velocity(hour), methods(hour)) == (0, {("meter", "live_paths"): 3600})


def test_the_command_prints_a_baseline_that_the_station_file_takes(site):
    columns = {f"{name} [s]": float(value) for name, value in path_times(10.0).items()}
    text = station_file(kind="ultrasonic")
    site.station(text).deliver("1.csv", table("2025-01-10T06:00Z", 120, columns | {"p [kPa]": 5000, "t [degC]": 10}))
    site.run()
    assert [row["profile_factor"] for row in site.rows("diagnostics")] == pytest.approx([1.0382 / 0.9] * 2)
    assert "1.1536" in site.ok("diagnostics").out
    printed = site.ok("diagnostics", "--baseline").out
    expected = {"profile_factor": 1.1536, "symmetry": 1, "crossflow": 1, "path_ratios": pytest.approx(PROFILE, 1e-4)}
    assert tomllib.loads(printed)["runs"]["A"]["meter"]["baseline"] == expected
    site.station(text + printed).run()
    assert site.rows("events") == []
    assert "no ultrasonic run" in site.command("diagnostics", "--baseline", "--from", "2026-01").err


@pytest.mark.parametrize(("path", "first_hour"), [(1, 2), (2, 12)])
def test_losing_one_path_of_four_for_six_hours_moves_the_day_by_under_a_tenth_of_a_per_cent(site, path, first_hour):
    healthy = SyntheticStation("s", runs=("A",), timezone="UTC", gas_day_start="06:00")
    fault = Fault("dead_path", START + first_hour * HOUR, START + (first_hour + 6) * HOUR, path=path)
    days = {}
    for name, station in (("healthy", healthy), ("faulty", replace(healthy, faults=(fault,)))):
        site.station(station.station_file(), name)
        write_files(station, site.root / "inbox" / name, START, START + DAY, "day")
    site.run()
    for name in ("healthy", "faulty"):
        (days[name],) = site.volumes("day", "--station", name)
    good, day = days["healthy"], days["faulty"]
    assert (good["quality"], day["quality"]) == ("measured", "substituted")
    assert day["standard_volume_m3"] == pytest.approx(good["standard_volume_m3"], rel=0.001)

    truth = line_at(times(START, START + DAY, 30), "s", "A").velocity.sum() * 30 * healthy.area("A")
    assert day["actual_volume_m3"] == pytest.approx(truth, rel=0.001)
    # The simulated meter has no calibration error, so the added part alone must cover the estimate's.
    added = (day["actual_volume_uncertainty_m3"] ** 2 - good["actual_volume_uncertainty_m3"] ** 2) ** 0.5
    assert abs(day["actual_volume_m3"] - truth) < added
    assert [(row["kind"], row["channel"]) for row in site.rows("events")] == [
        ("path_failed", f"path_{path}"),
        ("substituted", "meter"),
    ]
