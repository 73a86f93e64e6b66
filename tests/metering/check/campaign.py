"""Scores fault scenarios on the simulated plant of ../shared/faults, with its readings in memory and no site."""

import contextlib
import importlib
import inspect
import re
import sys
import zlib
from typing import NamedTuple

import numpy as np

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


def record(name, kind, change, seed):
    """The plant, its tables as the scenario leaves them and as healthy instruments gave them, and the true energy."""
    rng = np.random.default_rng([seed, zlib.crc32(name.encode())])
    plant = shared_module("plant").Plant(kind, rng)
    steps = change(plant, rng) if inspect.isgeneratorfunction(change) else None
    if steps:
        next(steps)
    tables, energy = plant.record()
    clean = {label: table.copy() for label, table in tables.items()}
    with contextlib.suppress(StopIteration):
        steps.send(tables) if steps else change(tables, rng)
    return plant, tables, clean, energy


def bench_of(plant, tables, every=1):
    """`every` thins the tables to a row in so many minutes."""
    text = plant.station_file().replace('"1 min"', f'"{every} min"')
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


def score(name, kind, change, *, healthy, seed=1, every=1):
    """As ../shared/faults/campaign.py does. Thinned readings are held against what they give without the fault."""
    plant, tables, clean, energy = record(name, kind, change, seed)
    judged = shared_module("plant").JUDGED
    if every == 1 or kind == "corrector":
        return score_bench(bench_of(plant, tables), energy[judged], healthy=healthy)
    sound = bench_of(plant, tables if healthy else clean, every)
    begin = shared_module("plant").START.value // 1000 + judged * DAY
    rules = Rules(sound.station, sound, edition=1)
    true, _ = net_energy(evaluate(sound.station, sound, begin, begin + DAY, rules))
    return score_bench(bench_of(plant, tables, every), true, healthy=healthy)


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
