"""What an edit would do to the gas days that it covers, and what a change did to some."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from typing import Any

from sqlalchemy import Connection, select

from gasledger.accounting.billing.closing import closings_of, unfinished_work
from gasledger.accounting.corrections.adjustments import CHANGE_AMOUNTS
from gasledger.accounting.corrections.edit_requests import EditRequest
from gasledger.accounting.corrections.edits import checked_edit, days_of
from gasledger.accounting.selection import one_station
from gasledger.compute.snapshot import take_snapshot
from gasledger.errors import GasledgerError
from gasledger.metering.results.columns import BILLED_COLUMNS, TOTAL, difference, to_decimal
from gasledger.metering.results.interval import Interval
from gasledger.metering.results.review import review_day
from gasledger.metering.results.tally import StationTally
from gasledger.station.calendar import Period
from gasledger.store.ledger import chain
from gasledger.store.ledger.intervals import current_intervals
from gasledger.store.ledger.station_files import StationVersion
from gasledger.store.tables.accounts import day_sums
from gasledger.store.workspace import Workspace

_UNCERTAINTIES = ("standard_volume_uncertainty_m3", "energy_uncertainty_mj")
EFFECT_COLUMNS = (
    *("station", "gas_day", "closed", "old_quality", "new_quality", "difference_pct", "doubts"),
    *CHANGE_AMOUNTS,
    *(f"{side}_{name}" for name in _UNCERTAINTIES for side in ("old", "new")),
)
# Someone is waiting for the answer.
MOST_DAYS = 35


@dataclass(frozen=True)
class Effect:
    """`days` are rows of `EFFECT_COLUMNS`; their `doubts` are the evidence of the review items that would remain."""

    days: list[dict[str, Any]]
    days_left_out: int
    seen: int
    """The ledger entry that this was worked out at. An edit that is given it is refused if those days have changed."""

    @property
    def widens(self) -> bool:
        """Whether the uncertainty of some day's standard volume more than doubles."""
        pairs = ((day[f"old_{_UNCERTAINTIES[0]}"], day[f"new_{_UNCERTAINTIES[0]}"]) for day in self.days)
        return any(old and new and new > 2 * old for old, new in pairs)


def preview_edit(workspace: Workspace, station: str, request: EditRequest) -> Effect:
    """Stores nothing, and is refused wherever the edit would be."""
    with workspace.database.reading() as connection:
        version, _ = one_station(workspace, connection, station)
        edit = checked_edit(connection, version, request)
        days, rows = list(days_of(version, edit).days()), []
        if unfinished := unfinished_work(connection, station, days):
            raise GasledgerError(f"{station}: the effect cannot be told yet: {unfinished[0]}")
        for day in days[:MOST_DAYS]:
            period = Period(day, day)
            snapshot = take_snapshot(connection, station, *version.calendar.span(period))
            new = replace(snapshot, edits=[*snapshot.edits, edit]).evaluate(workspace.lake)
            rows.append(day_effect(connection, version, day, list(current_intervals(connection, station, period)), new))
        return Effect(rows, len(days) - len(rows), chain.head(connection, station).entry)


def effect_since(workspace: Workspace, station: str, entry: int) -> Effect:
    """Of all that a station's ledger has recorded after an entry."""
    with workspace.database.reading() as connection:
        version, _ = one_station(workspace, connection, station)
        revised = select(day_sums.c.gas_day).where(day_sums.c.station == station, day_sums.c.entry > entry)
        days, rows = sorted(connection.scalars(revised)), []
        for day in days[:MOST_DAYS]:
            old, new = (list(current_intervals(connection, station, Period(day, day), at)) for at in (entry, None))
            rows.append(day_effect(connection, version, day, old, new))
        return Effect(rows, len(days) - len(rows), chain.head(connection, station).entry)


def day_effect(
    connection: Connection, version: StationVersion, day: date, old: Sequence[Interval], new: Sequence[Interval]
) -> dict[str, Any]:
    period = Period(day, day)
    start, end = version.calendar.span(period)
    before, after = (StationTally(intervals).over(end - start)[TOTAL] for intervals in (old, new))
    items = review_day(new, version.parse().settings_at(start).checks.hold_above)
    row: dict[str, Any] = {"station": version.station, "gas_day": day, "doubts": " ".join(i.evidence for i in items)}
    row["closed"] = bool(closings_of(connection, version, period))
    for side, tally in (("old", before), ("new", after)):
        figures = tally.figures()
        row |= {f"{side}_{name}": figures[name] for name in ("quality", *BILLED_COLUMNS, *_UNCERTAINTIES)}
    for name in BILLED_COLUMNS:
        row[f"difference_{name}"] = to_decimal(difference(before.quantity(name), after.quantity(name)))
    volume = row["old_standard_volume_m3"]
    row["difference_pct"] = round(float(100 * row["difference_standard_volume_m3"] / volume), 6) if volume else None
    return {name: row[name] for name in EFFECT_COLUMNS}
