"""Appends the results that differ from the ledger's as new revisions."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from operator import attrgetter
from typing import Any, NamedTuple

from sqlalchemy import Connection

from gasledger.compute.adjustments import propose_adjustment
from gasledger.metering.results.columns import same_amount
from gasledger.metering.results.interval import Interval
from gasledger.metering.results.review import needs_a_look
from gasledger.station.station import Station
from gasledger.store.columns import Columns
from gasledger.store.lake.published import Days, mark_unpublished
from gasledger.store.ledger import chain
from gasledger.store.ledger.billed import last_closed_day
from gasledger.store.ledger.day_sums import DaySums, keep_day_sums, sums_to_keep
from gasledger.store.ledger.intervals import intervals_by_day, latest_revisions, to_columns
from gasledger.store.ledger.review import refresh_items
from gasledger.store.tables.ledger import interval_revisions

# Relative differences below this are floating-point noise: budgets hold numerical derivatives.
_OTHER_NOISE = 1e-5
_EXACT_FIELDS = (
    *("end", "gas_day", "intervals_in_day", "in_total", "reference", "quality", "findings", "coverage", "edition"),
)
_ROUNDED_FIELDS = (
    "flow_time_s",
    "substituted_share",
    "pressure_kpa",
    "temperature_degc",
    "details",
    "budget",
    "doubts",
)
_compared = attrgetter("quantities", *_EXACT_FIELDS, *_ROUNDED_FIELDS)


class Recorded(NamedTuple):
    revisions: int
    whole_days: Days | None = None
    """If every interval of the revised days is new, they can be published without being read back."""


def differences(old: Interval, new: Interval) -> list[str]:
    """The names of what differs between two results for one interval, noise aside."""
    if _compared(old) == _compared(new):
        return []
    names = [name for name, amount in old.quantities.items() if not same_amount(amount, new.quantities[name])]
    names += [name for name in _EXACT_FIELDS if getattr(old, name) != getattr(new, name)]
    return names + [name for name in _ROUNDED_FIELDS if not _close(getattr(old, name), getattr(new, name))]


def _close(old: Any, new: Any) -> bool:
    if old == new:
        return True
    if isinstance(old, dict) and isinstance(new, dict):
        return old.keys() == new.keys() and all(_close(value, new[key]) for key, value in old.items())
    if isinstance(old, list | tuple) and isinstance(new, list | tuple):
        return len(old) == len(new) and all(map(_close, old, new))
    return (
        isinstance(old, float) and isinstance(new, float) and math.isclose(old, new, rel_tol=_OTHER_NOISE, abs_tol=1e-7)
    )


def _next_revision(old: Interval | None, new: Interval) -> Interval:
    if old is None:
        new.revision = 1
        return new
    # A revision that is made for another reason must not carry noise into a billed figure.
    kept = {name: amount for name, amount in old.quantities.items() if same_amount(amount, new.quantities[name])}
    return replace(new, revision=old.revision + 1, quantities=new.quantities | kept)


@dataclass(frozen=True)
class Revisions:
    """What it takes to make some results the current intervals of a span, and to withdraw any others."""

    rows: Columns
    withdrawals: int
    current: dict[date, list[Interval]]
    """The span's intervals once that is done."""
    sums: dict[date, DaySums]
    """Of those, for each day that is revised."""
    doubtful: set[date]


def revisions_for(
    connection: Connection, station: str, span: tuple[int, int], results: Sequence[Interval]
) -> Revisions:
    """Needs no lock, and holds until the ledger's next entry."""
    stored = {(old.run, old.start): (old, gone) for old, gone in latest_revisions(connection, station, *span)}
    revised, days = [], set[date]()
    current: dict[date, list[Interval]] = {}
    for new in sorted(results, key=attrgetter("start", "run")):
        old, withdrawn = stored.pop((new.run, new.start), (None, False))
        if old is None or withdrawn or differences(old, new):
            days.update((new.gas_day, (old or new).gas_day))
            old = _next_revision(old, new)
            revised.append(old)
        current.setdefault(old.gas_day, []).append(old)
    gone = [replace(old, revision=old.revision + 1) for old, withdrawn in stored.values() if not withdrawn]
    days.update(old.gas_day for old in gone)
    rows = to_columns(revised + gone, [False] * len(revised) + [True] * len(gone)) if days else {}
    sums = {day: sums_to_keep(current.get(day, [])) for day in sorted(days)}
    return Revisions(rows, len(gone), current, sums, {each.gas_day for each in results if needs_a_look(each)})


def record_revisions(connection: Connection, station: Station, revisions: Revisions, cause: str) -> Recorded:
    rows, days, current = revisions.rows, list(revisions.sums), revisions.current
    entry = chain.append(connection, station.id, "results", cause, {interval_revisions: rows}) if days else 0
    whole = intervals_by_day(connection, station.id, revisions.doubtful.union(days), current)
    # Even without a revision: what holds a day also follows from the station file.
    refresh_items(connection, station, whole)
    if not days:
        return Recorded(0)
    mark_unpublished(connection, station.id, days)
    beyond_the_span = {day: sums_to_keep(whole[day]) for day in days if len(whole[day]) != len(current.get(day, ()))}
    keep_day_sums(connection, station.id, entry, revisions.sums | beyond_the_span)
    closed = last_closed_day(connection, station.id)
    for day in (day for day in days if closed and day <= closed):
        propose_adjustment(connection, station.id, day, entry)
    count = len(rows["run"])
    is_whole = not revisions.withdrawals and count == sum(len(whole[day]) for day in days)
    budgets = [interval.budget for day in days for interval in whole[day]]
    return Recorded(count, Days(days, entry, rows, budgets) if is_whole else None)
