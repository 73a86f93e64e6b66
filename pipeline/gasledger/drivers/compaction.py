"""Compacts a site's lake, station by station. It may be killed, repeated, or run beside any other driver."""

from gasledger.drivers.steps import describe_fault
from gasledger.store.lake.compacted import CompactedLake
from gasledger.store.lake.compaction import Compacted, compact_old_readings
from gasledger.store.lake.files import ORIGINALS, LakeError
from gasledger.store.lake.originals import list_stray_packs, pack_originals
from gasledger.store.ledger.station_files import recorded_stations
from gasledger.store.workspace import Workspace
from gasledger.workers import Progress, no_progress


def compact_site(
    workspace: Workspace, before: int, only: str | None = None, progress: Progress = no_progress
) -> Compacted:
    """Stations whose files have been removed are compacted too."""
    database, lake, done = workspace.database, workspace.lake, Compacted()
    assert isinstance(lake, CompactedLake)
    with database.reading() as connection:
        stations = recorded_stations(connection)
    if only is not None:
        stations = [only] if only in stations else workspace.folder.station_ids(only)
    list_stray_packs(database, lake)
    loose = set(lake.keys(ORIGINALS))
    for number, station in enumerate(stations, 1):
        try:
            done.add(station, pack_originals(database, lake, station, before, loose))
            done.add(station, compact_old_readings(database, lake, station, before))
        except (OSError, LakeError) as error:
            done.problems.append(f"{station}: {describe_fault(error)}; the next compact finishes the work")
        progress("compacting", number, len(stations))
    return done
