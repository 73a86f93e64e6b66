"""`gasledger run` on volume correctors that keep one record an hour, against a run that is nearly all start-up.

First the archives of three correctors over two years. Then a new day at each of 1,000 stations, which have four weeks
behind them so that every check has its past; `--stations N` takes fewer.
"""

import argparse
import itertools
import os
import shutil
import tempfile
import time
from pathlib import Path

import numpy as np

from tests.benchmarks.processes import FIRST_DAY, GASLEDGER, cost_of, fresh_run, mean

STATION = """
timezone = "Europe/Berlin"
gas_day_start = "06:00"
reference = { temperature = "0 degC", combustion_temperature = "25 degC" }
composition.constant = { methane = "92 mol%", ethane = "4 mol%", propane = "1 mol%", nitrogen = "3 mol%" }

[runs.A]
meter = { type = "counter", sample_period = "1 h", errors = [{ name = "calibration", value = "0.5 %", k = 2 }] }
pressure = { kind = "absolute", errors = [{ name = "sensor", value = "0.2 %", k = 2 }] }
temperature.errors = [{ name = "sensor", value = "0.3 K", k = 2 }]
"""
HEADER = "timestamp,counter [m3],standard_counter [m3],pressure [kPa],temperature [degC]\n"
PAST = 28
REPEATS = 3


def records(seed, days):
    """The lines of one corrector, with that of the last day's end."""
    hours = np.arange(24 * days + 1)
    noise = np.random.default_rng(seed).normal(size=(len(hours), 3)).T
    daily, yearly = np.cos(2 * np.pi * hours / 24), np.cos(2 * np.pi * hours / 8766)
    volume = 40 * (1 + 0.3 * daily + 0.4 * yearly) * (1 + 0.03 * noise[0])
    kpa, celsius = 400 - 8 * daily + noise[1], 11 + 2 * daily - 7 * yearly + 0.2 * noise[2]
    standard = volume * kpa / 101.325 * 273.15 / (273.15 + celsius) * 1.008
    stamps = np.datetime_as_string(np.datetime64(f"{FIRST_DAY}T05:00") + hours.astype("m8[h]"), "s", "UTC")
    columns = stamps, np.cumsum(volume) - volume + 1000, np.cumsum(standard) - standard + 4000, kpa, celsius
    return ["{},{:.2f},{:.2f},{:.2f},{:.2f}\n".format(*row) for row in zip(*columns, strict=True)]


def deliver(site, stations, first, last):
    """The records that complete the days from `first` up to `last`."""
    (site / "stations").mkdir(parents=True, exist_ok=True)
    for number in range(stations):
        (site / "stations" / f"c{number:04}.toml").write_text(f'name = "Corrector {number}"{STATION}')
        (inbox := site / "inbox" / f"c{number:04}").mkdir(parents=True, exist_ok=True)
        lines = records(number, last)[24 * first + (first > 0) :]
        (path := inbox / f"{first:04}.csv").write_text(HEADER + "".join(lines))
        os.utime(path, (time.time() - 3600,) * 2)
    return site


def new_day(site, stations, day):
    return cost_of(*GASLEDGER, "run", "--site", deliver(site, stations, day, day + 1))


def in_turns(short, long):
    """The mean cost of each. A machine's speed drifts, so short runs stand on both sides of every long one."""
    shorts, longs = [short() for _ in range(REPEATS)], []
    for _ in range(REPEATS):
        longs.append(long())
        shorts += [short() for _ in range(REPEATS)]
    return mean(shorts), mean(longs)


def new_days(site, stations, past=PAST):
    """Gives a function that delivers and runs the next day."""
    if past == PAST:
        cost_of(*GASLEDGER, "run", "--site", deliver(site, stations, 0, past))
    days = itertools.count(past)
    return lambda: new_day(site, stations, next(days))


def compare(label, cost, base_label, base):
    print(f"{label}: {cost}\n{base_label}: {base}")
    print(f"ratio: {cost.seconds / base.seconds:.1f} in time, {cost.peak_mb / base.peak_mb:.2f} in memory", flush=True)


def main():
    parser = argparse.ArgumentParser()
    parser.add_argument("--stations", type=int, default=1000)
    stations = parser.parse_args().stations
    with tempfile.TemporaryDirectory() as scratch:
        sites = {days: deliver(Path(scratch, f"archive{days}"), 3, 0, days) for days in (1, 73, 730)}
        day, whole = in_turns(lambda: fresh_run(sites[1]), lambda: fresh_run(sites[730]))
        compare("730 days of three correctors", whole, "one day", day)
        compare("730 days", whole, "73 days", mean([fresh_run(sites[73]) for _ in range(REPEATS)]))
        for number in range(1, 3):
            shutil.rmtree(sites[730] / "inbox" / f"c{number:04}")
            (sites[730] / "stations" / f"c{number:04}.toml").unlink()

        at_one, at_some, at_all = (new_days(Path(scratch, f"fleet{n}"), n) for n in (1, stations // 10, stations))
        one, old = in_turns(at_one, new_days(sites[730], 1, 730))
        compare("a new day after two years", old, "after four weeks", one)
        one, fleet = in_turns(at_one, at_all)
        compare(f"a new day at {stations} stations", fleet, "at one", one)
        compare(f"at {stations} stations", fleet, f"at {stations // 10}", mean([at_some() for _ in range(REPEATS)]))


if __name__ == "__main__":
    main()
