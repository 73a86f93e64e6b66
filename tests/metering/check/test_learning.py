"""What is learned from the past: never a fault, but a real change of regime."""

import numpy as np
import pytest

from gasledger.metering.results.review import review_day
from tests.metering.bench import Bench, events, figures, station_file

DAYS, STEP = 16, 10
MINUTES = np.arange(0, DAYS * 1440, STEP)


def plant(rest=""):
    """A bench, and a run's flow, pressure and temperature."""
    noise, daily = np.random.default_rng(3).normal(size=(3, len(MINUTES))), np.cos(2 * np.pi * MINUTES / 1440)
    channels = {
        "flow": 1 + 0.3 * daily + 0.005 * noise[0],
        "pressure": 5e6 - 1e5 * daily + 1e3 * noise[1],
        "temperature": 283.15 + 2 * daily + 0.03 * noise[2],
    }
    return Bench(station_file(period=f"{STEP} min", rest=rest)), channels


def day(bench, number):
    return bench.hours(24 * number, 24 * number + 24)


def since(number):
    return number * 1440 <= MINUTES


def test_a_change_of_unit_is_still_held_ten_days_later():
    bench, channels = plant()
    channels["flow"][since(5)] *= 35.3147
    bench.steady(MINUTES, **channels)
    for number in (5, 15):
        assert figures(*day(bench, number))["quality"] == "incomplete" or review_day(day(bench, number), 0.03)


def test_learning_starts_afresh_when_the_user_says_so():
    bench, channels = plant('[checks]\nlearn_from = "2025-01-15T06:00:00Z"')
    channels["flow"][since(5)] *= 35.3147
    assert events(*day(bench.steady(MINUTES, **channels), 5)) == []


def test_a_compressor_that_raises_all_three_is_a_new_regime():
    bench, channels = plant()
    rise = np.clip((MINUTES - 5.5 * 1440) / 60, 0, 1)
    channels = {
        name: channels[name] * (1 + share * rise) for name, share in zip(channels, (0.5, 0.2, 0.04), strict=True)
    }
    assert events(*bench.steady(MINUTES, **channels).hours(5 * 24, 9 * 24)) == []


@pytest.mark.parametrize("channel", ["pressure", "temperature"])
def test_a_dead_transmitter_gives_way_to_its_backup(channel):
    (sound, channels), (faulty, _) = plant(), plant()
    backup = {f"{channel}_backup": channels[channel] * 1.001}
    dead = {channel: np.where(since(5), np.nan, channels[channel])}
    true = figures(*day(sound.steady(MINUTES, **channels), 5))
    found = figures(*day(faulty.steady(MINUTES, **channels | backup | dead), 5))
    assert found["quality"] == "substituted"
    assert abs(found["energy_mj"] - true["energy_mj"]) < found["energy_uncertainty_mj"] < 0.01 * true["energy_mj"]


def test_small_daily_leaps_do_not_excuse_a_large_one():
    minutes = np.arange(5 * 1440)
    noise = np.random.default_rng(4).normal(1, 1e-4, (3, len(minutes)))
    pressure = 5e6 + 4e4 * (minutes % 1440 > 700) + 8e5 * (minutes > 4.2 * 1440)
    bench = Bench(station_file()).add(minutes, flow=noise[0], pressure=pressure * noise[1], temperature=283 * noise[2])
    assert review_day(day(bench, 3), 0.03) == []
    assert [item.item for item in review_day(day(bench, 4), 0.03)] == ["A.pressure.jump"]


def test_spikes_too_dense_to_pick_out_are_not_billed():
    minutes, rng = np.arange(0, 4 * 1440, 1 / 6), np.random.default_rng(5)
    flow, pressure, temperature = rng.normal(1, 1e-4, (3, len(minutes))) * [[1], [5e6], [283]]
    loose = (minutes > 3.2 * 1440) & (minutes < 3.7 * 1440) & (rng.random(len(minutes)) < 0.4)
    true, found = (
        figures(*day(Bench(station_file(period="10 s")).add(minutes, flow=flow, pressure=pressure, temperature=t), 3))
        for t in (temperature, temperature + loose * rng.uniform(8, 45, len(minutes)))
    )
    assert abs(found["energy_mj"] - true["energy_mj"]) < found["energy_uncertainty_mj"]


def test_a_buffer_that_loops_over_three_readings_is_not_believed():
    bench, channels = plant()
    looped = np.flatnonzero(since(5.25) & ~since(5.75))
    channels["flow"][looped] = np.resize(channels["flow"][looped[0] - 3 : looped[0]], len(looped))
    assert ("repeated", "meter") in [event[:2] for event in events(*day(bench.steady(MINUTES, **channels), 5))]
