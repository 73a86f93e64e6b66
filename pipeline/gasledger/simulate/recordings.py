"""What a synthetic station's instruments record, as tables and as files."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
import pyarrow as pa
from pyarrow import csv

from gasledger.core.arrays import Bools, Floats, Ints
from gasledger.core.gas.methods import prepare_gas
from gasledger.core.instants import SECOND
from gasledger.core.meters.ultrasonic import transit_times
from gasledger.simulate.station import BAROMETRIC_PA, Fault, FaultKind, SyntheticStation
from gasledger.simulate.truth import Line, gas_at, line_at, noise

Columns = dict[str, Floats]

# Two real meters never agree exactly.
_CHECK_METER_READS = 1.0007


def times(start: int, end: int, period_s: int) -> Ints:
    """The multiples of a period within a half-open range."""
    step = period_s * SECOND
    return np.arange(-(-start // step) * step, end, step, dtype=np.int64)


def recordings(station: SyntheticStation, start: int, end: int) -> dict[str, pa.Table]:
    """The tables "meter", "pt" and "gc" of a half-open range, with headers that need no mapping."""
    analysed = times(start, end, station.analysis_period_s)
    return {
        "meter": _of_runs(station, times(start, end, station.sample_period_s), _meter, "gap"),
        "pt": _of_runs(station, times(start, end, station.condition_period_s), _conditions, "pressure_outage"),
        "gc": pa.table({"timestamp": _timestamps(analysed), **_analyses(station, analysed)}),
    }


def write_csv(table: pa.Table, path: Path) -> None:
    """The file appears whole, so a watcher never sees part of it."""
    path.parent.mkdir(parents=True, exist_ok=True)
    unfinished = path.with_name(f".{path.name}.tmp")
    with unfinished.open("wb") as file:
        file.write(",".join(table.column_names).encode() + b"\n")
        csv.write_csv(table, file, csv.WriteOptions(include_header=False, quoting_style="none"))
    unfinished.replace(path)


def write_files(station: SyntheticStation, inbox: Path, start: int, end: int, label: str) -> None:
    """Deliver a range as meter_LABEL.csv, pt_LABEL.csv and gc_LABEL.csv."""
    for kind, table in recordings(station, start, end).items():
        write_csv(table, inbox / f"{kind}_{label}.csv")


def _timestamps(time: Ints) -> pa.Array:
    return pa.array(time // SECOND, pa.timestamp("s", tz="UTC"))


def _of_runs(
    station: SyntheticStation,
    time: Ints,
    record: Callable[[SyntheticStation, str, Ints, Line], Columns],
    silenced_by: FaultKind,
) -> pa.Table:
    """One row for each time and run."""
    runs = station.runs
    lines = {run: line_at(time, station.id, station.pipe(run), reversing=station.reversing) for run in runs}
    recorded = [record(station, run, time, line) for run, line in lines.items()]
    silent = np.zeros((len(time), len(runs)), bool)
    for n, run in enumerate(runs):
        for _, during in _faults(station, silenced_by, run, time):
            silent[during, n] = True
    columns = {name: np.column_stack([each[name] for each in recorded]).ravel() for name in recorded[0]}
    run_names = pa.array(runs).take(np.tile(np.arange(len(runs)), len(time)))
    table = pa.table({"timestamp": _timestamps(np.repeat(time, len(runs))), "run": run_names, **columns})
    return table.filter(~silent.ravel()) if silent.any() else table


def _faults(station: SyntheticStation, kind: FaultKind, run: str | None, time: Ints) -> list[tuple[Fault, Bools]]:
    return [(f, (f.start <= time) & (time < f.end)) for f in station.faults if f.kind == kind and run in (None, f.run)]


def _meter(station: SyntheticStation, run: str, time: Ints, line: Line) -> Columns:
    if station.meter == "flow":
        reads = 1 if station.pipe(run) == run else _CHECK_METER_READS
        return {"flow [m3/h]": np.round(reads * line.velocity * station.area(run) * 3600, 4)}
    step = station.analysis_period_s * SECOND
    analysed, analysis = np.unique(time // step * step, return_inverse=True)
    gas = prepare_gas(gas_at(analysed, station.id), "aga8-detail")
    sound_speed = gas.state(line.pressure, line.temperature, analysis).speed_of_sound
    columns = {}
    for n, chord in enumerate(station.chords(run), 1):
        turbulence = 1 + 0.01 * noise(time, f"{station.id}/{run}/{n}")
        in_gas = transit_times(line.velocity * chord.profile * turbulence, sound_speed, chord.length, chord.angle)
        for way, seconds in zip(("against", "with"), in_gas, strict=True):
            columns[f"t_{way}_{n} [us]"] = np.round((seconds + chord.delay) * 1e6, 6)
    for fault, during in _faults(station, "dead_path", run, time):
        for way in ("against", "with"):
            columns[f"t_{way}_{fault.path} [us]"][during] = 0.0
    return columns


def _conditions(station: SyntheticStation, run: str, time: Ints, line: Line) -> Columns:
    gauge = line.pressure - BAROMETRIC_PA
    for fault, during in _faults(station, "pressure_offset", run, time):
        gauge[during] += fault.offset_pa
    return {"pressure [kPa]": np.round(gauge / 1000, 2), "temperature [degC]": np.round(line.temperature - 273.15, 3)}


def _analyses(station: SyntheticStation, time: Ints) -> Columns:
    raw_sum = 100 + 0.05 * noise(time, f"{station.id}/sum")
    columns = {f"{name} [mol%]": np.round(x * raw_sum, 4) for name, x in gas_at(time, station.id).items()}
    for _, during in _faults(station, "bad_analysis", None, time):
        # As when a sample valve sticks, and the methane peak comes out far too small.
        columns["methane [mol%]"][during] = np.round(columns["methane [mol%]"][during] / 2, 4)
    return columns
