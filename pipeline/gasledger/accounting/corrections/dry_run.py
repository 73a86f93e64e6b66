"""What a run would do to each period. It is tried on a copy of the station's working state, which is thrown away."""

import copy
import shutil
import tempfile
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date
from pathlib import Path
from typing import Any

from sqlalchemy import Connection, Table, select

from gasledger.accounting.billing.closing import closings_of
from gasledger.accounting.corrections.adjustments import CHANGE_AMOUNTS
from gasledger.compute.snapshot import edition_for, take_snapshot
from gasledger.core.instants import DAY
from gasledger.errors import GasledgerError
from gasledger.metering.results.columns import BILLED_COLUMNS, QUALITIES, TOTAL, difference, to_decimal
from gasledger.metering.results.interval import EDITION
from gasledger.metering.results.review import review_day
from gasledger.metering.results.tally import StationTally, Tally
from gasledger.station.calendar import Period
from gasledger.store.database import Database
from gasledger.store.lake.files import Lake
from gasledger.store.ledger.billing_lines import same_total
from gasledger.store.ledger.day_sums import add_days, day_sums
from gasledger.store.ledger.review import stored_items
from gasledger.store.ledger.station_files import station_version
from gasledger.store.migrations import migrate
from gasledger.store.queue.pending import pending_days, renews
from gasledger.store.tables import accounts
from gasledger.store.tables.base import metadata
from gasledger.store.tables.ledger import interval_revisions
from gasledger.store.tables.review import doubts
from gasledger.store.workspace import Workspace
from gasledger.workers import Progress, no_progress

CHANGE_COLUMNS = (
    *("station", "by", "period", "closed", "old_quality", "new_quality", "difference_pct"),
    *CHANGE_AMOUNTS,
    "review_items",
)
# Without results every interval counts as unsettled, so the copy queues more than the site would, and never less.
_NOT_COPIED = (interval_revisions, accounts.day_sums, accounts.billed)
_BATCH = 5000


class _BorrowingLake(Lake):
    """A local lake that fetches what it lacks from another, and never writes there."""

    def __init__(self, folder: Path, lender: Lake) -> None:
        super().__init__("lake", folder)
        self._lender = lender

    def path(self, key: str) -> str:
        local = Path(super().path(key))
        if not local.exists() and self._lender.exists(key):
            with self._lender.local_file(key) as source, self.scratch() as draft:
                local.parent.mkdir(parents=True, exist_ok=True)
                shutil.copyfile(source, draft)
                draft.replace(local)
        return str(local)

    def moved_to(self, path: str, row_group: int) -> tuple[str, int] | None:
        return self._lender.moved_to(path, row_group)


@contextmanager
def trial_workspace(workspace: Workspace, station: str) -> Iterator[Workspace]:
    """The same folder, with a database and a lake of its own."""
    with tempfile.TemporaryDirectory(prefix="gasledger-") as folder:
        trial = copy.copy(workspace)
        trial.database, trial.lake = Database(None, Path(folder)), _BorrowingLake(Path(folder), workspace.lake)
        with trial:
            migrate(trial.database)
            with workspace.database.reading() as source, trial.database.writing(station) as target:
                for table in metadata.sorted_tables:
                    if table not in _NOT_COPIED and "station" in table.c:
                        _copy(source, target, table, station)
            yield trial


def _copy(source: Connection, target: Connection, table: Table, station: str) -> None:
    query = select(table).where(table.c.station == station).execution_options(yield_per=_BATCH)
    for rows in source.execute(query).mappings().partitions():
        target.execute(table.insert(), [dict(row) for row in rows])


def changes(
    workspace: Workspace, trial: Workspace, station: str, failures: list[str], progress: Progress = no_progress
) -> list[dict[str, Any]]:
    """Rows of `CHANGE_COLUMNS` for the work queued in `trial`: each gas day that would change, then its month."""
    new: dict[date, Tally] = {}
    items: dict[date, int] = {}
    with trial.database.reading() as connection:
        version, days = station_version(connection, station), pending_days(connection, station)
        if version is None:
            return []
        for done, day in enumerate(days, 1):
            start, end = version.calendar.span(Period(day, day))
            try:
                with workspace.database.reading() as real:
                    edition = EDITION if renews(connection, station, day) else edition_for(real, station, day)
                snapshot = take_snapshot(connection, station, start, end, edition=edition)
                intervals = snapshot.evaluate(trial.lake)
                items[day] = len(review_day(intervals, snapshot.station.settings_at(start).checks.hold_above))
                new[day] = StationTally(intervals).over(end - start)[TOTAL]
            except GasledgerError as error:
                failures.append(f"{station}: gas day {day}: {error}")
            progress(f"{station}: trying", done, len(days))

    rows = []
    with workspace.database.reading() as connection:
        calendar = (station_version(connection, station) or version).calendar
        for month in dict.fromkeys(map(Period.month_of, new)):
            closed, sums, old = closings_of(connection, version, month), day_sums(connection, station, month), {}
            for day in month.days():
                start, end = calendar.span(Period(day, day))
                old[day] = add_days(station, [sums[day]] if day in sums else []).over(end - start)[TOTAL]
            held = Counter(item["gas_day"] for item in stored_items(connection, month, doubts.c.station == station))
            changed = [day for day in old if day in new and (_differ(old[day], new[day]) or items[day] != held[day])]
            for period in [*(Period(day, day) for day in changed), *([month] if changed else [])]:
                frozen = any(
                    c["first_day"] <= d <= c["last_day"] for c in closed for d in changed if d in period.days()
                )
                before = [old[day] for day in period.days()]
                after = [new[day] if day in changed else old[day] for day in period.days()]
                key = {"station": station, "by": "month" if period == month else "day", "period": str(period)}
                doubted = sum(items.get(day, held[day]) for day in period.days())
                rows.append(key | {"closed": frozen, "review_items": doubted} | _comparison(before, after))
    return rows


def _differ(old: Tally, new: Tally) -> bool:
    same = all(same_total(old.quantity(name), new.quantity(name), DAY) for name in BILLED_COLUMNS)
    return old.quality != new.quality or not same


def _comparison(before: list[Tally], after: list[Tally]) -> dict[str, Any]:
    row: dict[str, Any] = {}
    for side, tallies in (("old", before), ("new", after)):
        row[f"{side}_quality"] = max((tally.quality for tally in tallies), key=QUALITIES.index)
    for name in BILLED_COLUMNS:
        # Day by day, as adjustments would be: a total that is unknown must not count as nothing.
        steps = [
            difference(was.quantity(name), becomes.quantity(name)) for was, becomes in zip(before, after, strict=True)
        ]
        amounts = {"old": _total(before, name), "new": _total(after, name), "difference": _sum_of_known(steps)}
        row |= {f"{side}_{name}": to_decimal(amount) for side, amount in amounts.items()}
    old = row["old_standard_volume_m3"]
    return row | {"difference_pct": round(float(100 * row["difference_standard_volume_m3"] / old), 6) if old else None}


def _total(days: list[Tally], name: str) -> int | None:
    """None if only part of the gas has this quantity, since the sum would pass for all of it."""
    if any(tally.quantity(name) is None and tally.quantity("standard_volume_m3") is not None for tally in days):
        return None
    return _sum_of_known([tally.quantity(name) for tally in days])


def _sum_of_known(amounts: list[int | None]) -> int | None:
    known = [amount for amount in amounts if amount is not None]
    return sum(known) if known else None
