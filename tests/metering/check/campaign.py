"""Scores fault scenarios on the simulated plant of ../shared/faults, with its readings in memory and no site."""

import contextlib
import importlib
import inspect
import re
import sys
import zlib
from typing import NamedTuple

import numpy as np
import pandas as pd

from gasledger.core.instants import DAY
from gasledger.metering.intervals import evaluate
from gasledger.metering.results.review import review_day
from gasledger.metering.results.tally import Tally
from gasledger.metering.rules import Rules
from gasledger.station.units import parse_unit
from tests.metering.bench import MINUTE, START, Bench
from tests.support import shared

PASSING = {"repaired", "held", "harmless", "quiet"}
WIDEST = 0.03


def shared_module(name):
    folder = str(shared("faults"))
    sys.path.insert(0, folder)
    try:
        return importlib.import_module(name)
    finally:
        sys.path.remove(folder)


class Score(NamedTuple):
    outcome: str
    error_pct: float
    uncertainty_pct: float
    events: list
    items: list


def shared_scenarios():
    """The faults and the healthy cases, each as name, kind and change."""
    module = shared_module("scenarios")
    return tuple([(name, *scenario) for name, scenario in group.items()] for group in (module.FAULTS, module.HEALTHY))


def each_second(table, rng):
    """A run's table at 1 Hz: drawn through the minutes' readings, with an instrument's own noise on top."""
    index = np.arange(60 * len(table)) / 60
    fine = pd.DataFrame({name: np.interp(index, table.index, column) for name, column in table.items()}, index)
    for name, column in fine.items():
        if name.startswith("t_against"):
            half = (column - fine[other := name.replace("against", "with")]) / 2
            noise = half * rng.normal(0, 0.006, len(index)) + rng.normal(0, 0.001, len(index))
            fine[name], fine[other] = column + noise, fine[other] - noise
        elif not name.startswith("t_"):
            share, size, digits = {"flo": (2e-3, 0, 1), "pre": (1e-4, 0, 2), "tem": (0, 0.015, 2)}[name[:3]]
            fine[name] = rng.normal(column, share * column.abs() + size).round(digits)
    return fine


def record(name, kind, change, seed, period=60):
    """The plant, its tables as the scenario leaves them and as healthy instruments gave them, and the true energy."""
    rng = np.random.default_rng([seed, zlib.crc32(name.encode())])
    plant = shared_module("plant").Plant(kind, rng)
    steps = change(plant, rng) if inspect.isgeneratorfunction(change) else None
    if steps:
        next(steps)
    tables, energy = plant.record()
    if period == 1 and kind != "corrector":
        tables = {label: table if label == "gc" else each_second(table, rng) for label, table in tables.items()}
    clean = {label: table.copy() for label, table in tables.items()}
    with contextlib.suppress(StopIteration):
        steps.send(tables) if steps else change(tables, rng)
    return plant, tables, clean, energy


def bench_of(plant, tables, period=60):
    """A `period` of more than 60 s thins the tables."""
    text, every = plant.station_file().replace('"1 min"', f'"{period} s"'), period // 60
    bench, first = Bench(text), (shared_module("plant").START.value // 1000 - START) / MINUTE
    for label, table in tables.items():
        table = table[table.index % every == 0].round(5) if every > 1 else table.round(5)
        for column in table:
            channel, unit = re.fullmatch(r"(\S+) \[(.*)\]", column).groups()
            table[channel] = parse_unit(unit).zero + parse_unit(unit).scale * table.pop(column)
        # An empty cell is no reading.
        pattern = table.notna().to_numpy() @ (1 << np.arange(table.shape[1]))
        for _, part in table.groupby(pattern):
            if len((part := part.dropna(axis=1)).columns):
                bench.add(first + part.index.to_numpy(), "" if label == "gc" else label, **part.to_dict("series"))
    return bench


def net_energy(intervals):
    day = Tally(interval for interval in intervals if interval.in_total).figures()
    return float(day["energy_mj"] or 0) - float(day["reverse_energy_mj"] or 0), day


def score(name, kind, change, *, healthy, seed=1, period=60):
    """As ../shared/faults/campaign.py does. Thinned readings are held against what they give without the fault."""
    plant, tables, clean, energy = record(name, kind, change, seed, period)
    judged = shared_module("plant").JUDGED
    if period <= 60 or kind == "corrector":
        return score_bench(bench_of(plant, tables, min(period, 60)), energy[judged], healthy=healthy)
    sound = bench_of(plant, tables if healthy else clean, period)
    begin = shared_module("plant").START.value // 1000 + judged * DAY
    rules = Rules(sound.station, sound, edition=1)
    true, _ = net_energy(evaluate(sound.station, sound, begin, begin + DAY, rules))
    return score_bench(bench_of(plant, tables, period), true, healthy=healthy)


def score_bench(bench, true, *, healthy):
    plant = shared_module("plant")
    first = plant.START.value // 1000
    begin = first + plant.JUDGED * DAY
    found = evaluate(
        bench.station, bench, *((first, begin + 2 * DAY - 120 * MINUTE) if healthy else (begin, begin + DAY))
    )
    intervals = [interval for interval in found if begin <= interval.start < begin + DAY]
    energy, day = net_energy(intervals)
    events = sorted({f"{f.run}.{f.channel}.{f.kind}" for i in found for f in i.findings if f.kind != "counter_wrap"})
    items = review_day(intervals, WIDEST)
    is_whole = day["quality"] != "incomplete" and len({interval.start for interval in intervals}) == 24
    uncertainty, closes = day["energy_uncertainty_mj"] or 0.0, is_whole and not items
    covered, told = is_whole and abs(energy - true) <= uncertainty <= WIDEST * abs(true), bool(events) or not is_whole
    if healthy:
        outcome = "quiet" if covered and closes and not told else "FALSE ALARM" if covered else "WRONG"
    elif not closes:
        outcome = "held" if told else "HELD WITHOUT A CAUSE"
    elif covered:
        outcome = "repaired" if told else "harmless"
    else:
        outcome = "BILLED THOUGH FLAGGED" if told else "SILENT"
    return Score(outcome, 100 * (energy - true) / abs(true), 100 * uncertainty / abs(true), events, items)
