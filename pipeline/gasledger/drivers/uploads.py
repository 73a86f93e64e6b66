"""A file that a person hands in. It is a delivery like any other, and its name says whose."""

import re
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Literal

from gasledger.accounting.corrections.dry_run import trial_workspace
from gasledger.accounting.corrections.effects import MOST_DAYS, day_effect, effect_since
from gasledger.accounting.four_eyes import upload_folder
from gasledger.accounting.signatures import author_or_login
from gasledger.compute.snapshot import take_snapshot
from gasledger.drivers.steps import compute_station, ingest_station
from gasledger.errors import GasledgerError
from gasledger.intake.arrivals import take_in
from gasledger.intake.deliveries import IntakeReport
from gasledger.intake.inbox import InboxFile
from gasledger.intake.preview import preview
from gasledger.station.calendar import Period
from gasledger.store.ledger import chain
from gasledger.store.ledger.intervals import current_intervals
from gasledger.store.ledger.station_files import station_version
from gasledger.store.queue.pending import pending_days
from gasledger.store.workspace import Workspace


@dataclass(frozen=True)
class Upload:
    """How a file was read, or why not. Only one that is `taken` has been stored."""

    station: str
    name: str
    status: Literal["taken", "checked", "repeat", "refused"]
    facts: list[tuple[str, str]]
    notes: list[str]
    refusal: str | None = None
    readings: int = 0
    days: list[dict[str, Any]] = field(default_factory=list)
    """What it did to the first gas days, or would do: rows of `EFFECT_COLUMNS`."""
    days_left_out: int = 0


def upload(
    workspace: Workspace, station: str, path: Path, name: str, author: str | None = None, *, check_only: bool = False
) -> Upload:
    """`name` is what the file would be called in the station's inbox, which selects its `[[sources]]` table."""
    author, name = author_or_login(author), _plain_name(name)
    read = preview(workspace.folder, path, station, name)
    found = Upload(station, name, "refused", read.facts, read.notes, read.refusal)
    if read.refusal:
        return found
    file = InboxFile(upload_folder(author) + name, "uploaded", 0, lambda: path.open("rb"))
    if check_only:
        with trial_workspace(workspace, station) as trial:
            ingest_station(trial, station)
            found = _told(found, _take(trial, station, file), "checked")
            return _with_trial_effect(found, workspace, trial) if found.status == "checked" else found

    # What waits in the inbox arrived earlier, and must not get the last word.
    ingest_station(workspace, station)
    compute_station(workspace, station)
    with workspace.database.reading() as connection:
        before = chain.head(connection, station).entry
    found = _told(found, _take(workspace, station, file), "taken")
    if found.status != "taken":
        return found
    failures, effect = compute_station(workspace, station).refusals, effect_since(workspace, station, before)
    return replace(found, notes=found.notes + failures, days=effect.days, days_left_out=effect.days_left_out)


def _plain_name(name: str) -> str:
    steps = [step.strip() for step in re.split(r"[/\\]", name) if step.strip(" .")]
    if not steps or len(name) > 255 or re.search(r"[\x00-\x1f\x7f]", name):
        raise GasledgerError("the file needs a name of at most 255 ordinary characters")
    return "/".join(steps)


def _take(workspace: Workspace, station: str, file: InboxFile) -> IntakeReport:
    return take_in(workspace, workspace.folder.load_station(station), files=[file])


def _told(found: Upload, report: IntakeReport, success: Literal["taken", "checked"]) -> Upload:
    if report.refusals:
        return replace(found, refusal="\n".join(report.refusals))
    notes = [note.split(f"/{found.name}: ", 1)[-1] for note in report.notes]
    status: Literal["taken", "checked", "repeat"] = success if report.files else "repeat"
    return replace(found, status=status, readings=report.readings, notes=list(dict.fromkeys(found.notes + notes)))


def _with_trial_effect(found: Upload, workspace: Workspace, trial: Workspace) -> Upload:
    station, rows, notes = found.station, [], list(found.notes)
    with trial.database.reading() as tried, workspace.database.reading() as real:
        version, days = station_version(tried, station), pending_days(tried, station)
        assert version is not None, "a station file is recorded before anything else of its station"
        for day in days[:MOST_DAYS]:
            period = Period(day, day)
            try:
                new = take_snapshot(tried, station, *version.calendar.span(period)).evaluate(trial.lake)
                row = day_effect(real, version, day, list(current_intervals(real, station, period)), new)
            except GasledgerError as error:
                notes.append(f"gas day {day}: {error}")
                continue
            # The trial has no results, so it queues more days than the site would.
            if row["old_quality"] != row["new_quality"] or any(row[n] for n in row if n.startswith("difference_")):
                rows.append(row)
    return replace(found, notes=notes, days=rows, days_left_out=max(len(days) - MOST_DAYS, 0))
