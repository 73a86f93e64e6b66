"""How a delivery would be read. Nothing is stored."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from gasledger.errors import GasledgerError
from gasledger.ingest.files import read_file
from gasledger.ingest.readings import Layout, Readings
from gasledger.station.calendar import Calendar
from gasledger.station.channels import PERIOD, STAMPED, find_channel
from gasledger.station.site.folder import SiteFolder
from gasledger.station.units import parse_unit, usual_unit


@dataclass(frozen=True)
class Preview:
    facts: list[tuple[str, str]]
    notes: list[str]
    refusal: str | None = None
    """If the file is refused, `facts` holds what was found out until then."""


@dataclass
class _Extent:
    """What one channel of one run holds."""

    first: int
    last: int
    count: int = 0
    bad: int = 0
    low: float = np.inf
    high: float = -np.inf

    def describe(self, channel: str, calendar: Calendar) -> str:
        text = f"{self.count} readings, {calendar.local(self.first)} to {calendar.local(self.last)}"
        known = find_channel(channel)
        if known and known.dimension and self.bad < self.count:
            unit = parse_unit(usual_unit(known.dimension))
            low, high = ((value - unit.zero) / unit.scale for value in (self.low, self.high))
            text += f", {low:.7g} to {high:.7g} {unit.name}"
        return f"{text}, {self.bad} bad" if self.bad else text


def preview(folder: SiteFolder, file: Path, station_id: str | None, name: str | None = None) -> Preview:
    """`name` is the one that the file would be delivered under, if not its own."""
    station_id, own_name = _addressee(folder, file, station_id)
    name = name or own_name
    station, layout = folder.load_station(station_id), Layout()
    try:
        extents = _extents(read_file(file, name, station.read_spec, layout))
    except GasledgerError as error:
        facts = [fact for fact in layout.describe() if fact[0] != "Rows read"]
        return Preview([("Station", station_id), *facts], [], str(error))
    except OSError as error:
        raise GasledgerError(f"{file}: cannot be read: {error.strerror}") from None
    found = [
        (f"Run {run}: {channel}" if run else f"Station: {channel}", extent.describe(channel, station.calendar))
        for (run, channel), extent in sorted(extents.items())
    ]
    return Preview([("Station", station_id), *layout.describe(), *found], layout.notes())


def _extents(batches: Iterable[Readings]) -> dict[tuple[str, str], _Extent]:
    extents: dict[tuple[str, str], _Extent] = {}
    for batch in batches:
        first, last = int(batch.time.min()), int(batch.time.max())
        for channel, values in batch.values.items():
            if channel in (PERIOD, STAMPED):
                continue
            extent = extents.setdefault((batch.run, channel), _Extent(first, last))
            good = values[np.isfinite(values)]
            extent.first, extent.last = min(extent.first, first), max(extent.last, last)
            extent.count += len(values)
            extent.bad += len(values) - len(good)
            extent.low, extent.high = good.min(initial=extent.low), good.max(initial=extent.high)
    return extents


def _addressee(folder: SiteFolder, file: Path, station_id: str | None) -> tuple[str, str]:
    """The station that a file is for, and the name that it has, or would have, in that station's inbox."""
    candidates = folder.station_ids(station_id)
    for candidate in candidates:
        if file.resolve().is_relative_to(inbox := folder.inbox(candidate).resolve()):
            return candidate, file.resolve().relative_to(inbox).as_posix()
    if len(candidates) != 1:
        raise GasledgerError(f"{file}: say which station it is for, with --station")
    return candidates[0], file.name
