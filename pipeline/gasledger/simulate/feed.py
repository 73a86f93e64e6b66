"""Feeds synthetic stations' readings to a site step by step, at the pace of the clock or faster."""

import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Protocol, get_args

import pyarrow as pa
import pyarrow.compute as pc

from gasledger.core.instants import HOUR, SECOND
from gasledger.errors import GasledgerError, suggestion
from gasledger.simulate.recordings import recordings
from gasledger.simulate.station import Fault, FaultKind, SyntheticStation
from gasledger.station.calendar import now
from gasledger.station.site.folder import SiteFolder

INSTRUMENT_FAULTS: tuple[FaultKind, ...] = get_args(FaultKind)
DELIVERY_FAULTS = ("duplicate", "late", "malformed")
Tables = dict[str, pa.Table]

_MINUTE = 60 * SECOND
# Simulating costs much the same for one row as for hundreds.
_AHEAD = 5 * _MINUTE
_FAULTY_STEP = 7


class Sink(Protocol):
    def send(self, station: str, start: int, tables: Tables, *, again: bool = False) -> None:
        """The readings of the step that starts at a time."""

    def send_malformed(self, station: str, start: int) -> None: ...

    def close(self) -> None:
        """Returns once everything has been handed over."""


def check_faults(names: Sequence[str]) -> None:
    known = (*INSTRUMENT_FAULTS, *DELIVERY_FAULTS)
    for name in names:
        if name not in known:
            raise GasledgerError(f"unknown fault '{name}'; {suggestion(name, known)}")


def prepare_site(folder: SiteFolder, stations: Sequence[SyntheticStation]) -> None:
    """Write the station files. Synthetic readings must never reach a real station."""
    present = folder.station_ids()
    for station in stations:
        if station.id in present and folder.station_text(station.id) != station.station_file():
            raise GasledgerError(
                f"stations/{station.id}.toml is not the station that would be simulated; choose another --name"
            )
    for station in stations:
        if station.id not in present:
            unfinished = folder.root / "stations" / f".{station.id}.tmp"
            unfinished.write_text(station.station_file(), encoding="utf-8")
            unfinished.replace(unfinished.with_name(f"{station.id}.toml"))


def _with_faults(station: SyntheticStation, faults: Sequence[str], start: int, end: int) -> SyntheticStation:
    """Each instrument fault takes its own ten minutes of every hour."""
    hours = range(start // HOUR * HOUR, end, HOUR)
    found = [
        Fault(kind, hour + (10 * n + 5) * _MINUTE, hour + (10 * n + 15) * _MINUTE)
        for n, kind in enumerate(INSTRUMENT_FAULTS)
        for hour in hours
        if kind in faults
    ]
    return replace(station, faults=(*station.faults, *found))


def _steps(
    station: SyntheticStation, faults: Sequence[str], start: int, end: int, step: int, lead: int
) -> Iterator[Tables]:
    """`lead` shortens the first stretch that is simulated ahead, so that stations do not all need theirs at once."""
    stretch = max(_AHEAD // step, 1)
    steps = stretch - lead % stretch
    while start < end:
        stop = min(start + steps * step, end)
        tables = recordings(_with_faults(station, faults, start, stop), start, stop)
        times = {kind: pc.cast(table["timestamp"], pa.int64()).to_numpy() * SECOND for kind, table in tables.items()}
        for first in range(start, stop, step):
            rows = {kind: times[kind].searchsorted([first, first + step]) for kind in tables}
            yield {kind: tables[kind].slice(low, high - low) for kind, (low, high) in rows.items() if low < high}
        start, steps = stop, stretch


def feed(
    stations: Sequence[SyntheticStation],
    sink: Sink,
    span: tuple[int, int],
    step: int,
    speed: float,
    faults: Sequence[str] = (),
    stopped: Callable[[], bool] = lambda: False,
) -> int:
    """Returns the time reached. No reading is sent before its own time, so a feed that catches up goes on in real time.

    With a delivery fault, every seventh step is sent twice, is sent after the next, or has rubbish sent with it.
    """
    start, end = span
    sources = [_steps(station, faults, start, end, step, 7 * n) for n, station in enumerate(stations)]
    period = min(station.sample_period_s for station in stations) * SECOND
    began, reached = now(), start
    overdue: list[tuple[str, int, Tables]] = []
    for number, first in enumerate(range(start, end, step), 1):
        batches = [(station.id, first, next(source)) for station, source in zip(stations, sources, strict=True)]
        last = max(first, (min(first + step, end) - 1) // period * period)
        due = max(began + (first - start) / speed, last)
        while not stopped() and (early := due - now()) > 0:
            time.sleep(min(early / SECOND, 0.2))
        if stopped():
            break
        is_faulty, reached = number % _FAULTY_STEP == 0, min(first + step, end)
        if is_faulty and "late" in faults:
            overdue = batches
        else:
            for batch in (*batches, *overdue):
                sink.send(*batch)
            overdue = []
        for batch in batches if is_faulty else ():
            if "duplicate" in faults:
                sink.send(*batch, again=True)
            if "malformed" in faults:
                sink.send_malformed(*batch[:2])
    for batch in overdue:
        sink.send(*batch)
    sink.close()
    return reached
