"""Checks a station's record: the chain, the originals, what was derived, and the results themselves."""

import itertools
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path

from sqlalchemy import Connection, select

from gasledger.accounting.audit.chain import chain_problems, entry_with_hash
from gasledger.accounting.audit.derived import damaged_publications, damaged_readings, mend
from gasledger.accounting.audit.recomputation import Recomputation, original_problem, overlapping
from gasledger.accounting.billing.closing import unfinished_work
from gasledger.accounting.selection import Selection, selected_stations
from gasledger.core.instants import DAWN, FOREVER
from gasledger.errors import GasledgerError
from gasledger.metering.reach import reach_of
from gasledger.station.calendar import Period
from gasledger.store.lake.files import Lake
from gasledger.store.ledger import chain
from gasledger.store.ledger.billed import billed_lines, computed_lines
from gasledger.store.ledger.billing_lines import bill_the_same
from gasledger.store.ledger.day_sums import day_sums, same_sums, sums_from_intervals
from gasledger.store.ledger.deliveries import Delivery, find_deliveries
from gasledger.store.ledger.guards import missing_guards
from gasledger.store.ledger.intervals import current_intervals, revising_entries
from gasledger.store.ledger.review import items_from_intervals, stored_items
from gasledger.store.ledger.station_files import StationVersion, station_version
from gasledger.store.tables import accounts
from gasledger.store.tables.ledger import entries
from gasledger.store.tables.ledger import interval_revisions as revisions
from gasledger.store.tables.review import doubts
from gasledger.store.workspace import Workspace


@dataclass
class Verification:
    """How much was checked. The record is sound if there are no `problems`; `notes` say what was left out."""

    station: str
    head: str = ""
    entries: int = 0
    originals: int = 0
    intervals: int = 0
    problems: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    is_ledger_sound: bool = True


def verify(
    workspace: Workspace, station: str, period: Period | None = None, recompute: bool = True, head: str | None = None
) -> Verification:
    """The chain is always followed whole. `head` is a hash that was kept elsewhere, which the chain must hold."""
    with workspace.database.reading() as connection:
        if station not in chained_stations(connection):
            list(selected_stations(workspace, connection, Selection(station)))
        found = Audit(connection, workspace.lake, station).run(period, recompute, head)
    # What is derived cannot be judged by a ledger that was altered.
    if found.is_ledger_sound:
        damage = [*damaged_readings(workspace, station, period)] if recompute else []
        damage += damaged_publications(workspace, station, period)
        remedy = f"`gasledger audit rebuild {station}{f' {period}' if period and _is_typable(period) else ''}` mends it"
        found.problems += [f"{each.problem}; {remedy}" for each in damage]
    return found


def _is_typable(period: Period) -> bool:
    return period.first == period.last or period == Period.month_of(period.first)


def rebuild(workspace: Workspace, station: str, period: Period | None = None) -> list[str]:
    """Make the lake's damaged files anew, and return what was wrong with them. The ledger is left as it is."""
    with workspace.database.reading() as connection:
        list(selected_stations(workspace, connection, Selection(station)))
        if problem := next(chain_problems(connection, station), None):
            raise GasledgerError(f"{station}: nothing is rebuilt from a ledger that is not sound: {problem}")
    damage = [*damaged_readings(workspace, station, period), *damaged_publications(workspace, station, period)]
    mend(workspace, station, damage)
    return [each.problem for each in damage]


def chained_stations(connection: Connection) -> list[str]:
    return sorted(connection.scalars(select(entries.c.station).distinct()))


class Audit:
    """Of one moment of the database. `used` gathers, by entry, the deliveries whose originals bear on the period."""

    def __init__(self, connection: Connection, lake: Lake, station: str, *, is_extract: bool = False) -> None:
        self._connection, self._lake, self._station, self._is_extract = connection, lake, station, is_extract
        self._found = Verification(station)
        self.used: dict[int, Delivery] = {}

    def run(self, period: Period | None, recompute: bool, head: str | None) -> Verification:
        connection, found = self._connection, self._found
        found.problems += chain_problems(connection, self._station, is_extract=self._is_extract)
        found.is_ledger_sound = not found.problems
        try:
            found.entries, _, found.head = chain.head(connection, self._station)
            self._check_head(head)
            if version := station_version(connection, self._station):
                self._check_period(version, period, recompute)
        except GasledgerError as error:
            found.problems.append(f"the check could not be finished: {error}")
        except Exception as error:
            # Altered rows can hold anything. In a ledger whose chain is sound, this would be a fault of ours.
            if not found.problems:
                raise
            found.problems.append(f"the check could not be finished, because altered rows cannot be read: {error!r}")
        if unguarded := missing_guards(connection):
            found.notes.append(f"the database no longer refuses changes to {', '.join(unguarded)}")
        return found

    def _check_head(self, head: str | None) -> None:
        if head is None:
            return
        entry = entry_with_hash(self._connection, self._station, head)
        if entry is None:
            self._found.problems.append(f"no entry has the hash {head}: the ledger was cut short or rewritten")
        else:
            self._found.notes.append(f"the given hash vouches for entries 1 to {entry} of {self._found.entries}")

    def _check_period(self, version: StationVersion, period: Period | None, recompute: bool) -> None:
        connection, station, found = self._connection, self._station, self._found
        deliveries = find_deliveries(connection, station)
        days = self._days(version, deliveries, period)
        if period and not days:
            found.notes.append(f"there are no readings or results for {period}")
        if period:
            (start, end), reach = version.calendar.span(period), reach_of(version.parse())
            deliveries = overlapping(deliveries, start - reach.near_back, end + reach.near_ahead)
        self.used = {delivery.entry: delivery for delivery in deliveries}

        differences: list[str] = []
        with tempfile.TemporaryDirectory(prefix="gasledger-") as folder:
            recomputation = Recomputation(connection, station, self._lake, Lake("lake", Path(folder)))
            for day in days:
                waiting = unfinished_work(connection, station, [day])
                billed = self._billing_entries(day, differences)
                if not (self._is_extract or waiting):
                    differences += self._day_sum_problems(day)
                if recompute:
                    found.notes += [f"gas day {day} was not recomputed: {cause}" for cause in waiting]
                    revised = self._last_revised(day)
                    for entry in [e for e in billed if e < revised or waiting] + ([] if waiting else [None]):
                        differences += recomputation.problems(day, entry)
        self.used |= recomputation.used
        originals = {delivery.sha256: delivery for delivery in self.used.values()}
        found.problems += filter(None, (original_problem(self._lake, delivery) for delivery in originals.values()))
        found.problems += differences
        found.originals, found.intervals = len(originals), recomputation.intervals

    def _days(self, version: StationVersion, deliveries: list[Delivery], period: Period | None) -> list[date]:
        """Those with anything recorded or delivered, so that a day whose results were removed is not passed over."""
        days: set[date] = set()
        for table in (revisions, accounts.billed, accounts.day_sums, doubts):
            query = select(table.c.gas_day).where(table.c.station == self._station).distinct()
            days.update(self._connection.scalars(query))
        day_of = version.calendar.day_of
        spans = {(day_of(d.first_time or 0), day_of(d.last_time or 0)) for d in overlapping(deliveries, DAWN, FOREVER)}
        days.update(itertools.chain.from_iterable(Period(*span).days() for span in spans))
        return sorted(day for day in days if period is None or period.first <= day <= period.last)

    def _last_revised(self, day: date) -> int:
        return max(self._connection.scalars(revising_entries(self._station, Period(day, day))), default=0)

    def _billing_entries(self, day: date, problems: list[str]) -> list[int]:
        """The closing and the approvals of a day. After each, what was billed must be what the results gave then."""
        lines = billed_lines(self._connection, self._station, Period(day, day))
        found = sorted({line["entry"] for line in lines})
        for entry in found:
            so_far = [line for line in lines if line["entry"] <= entry]
            if not bill_the_same(so_far, computed_lines(self._connection, self._station, day, entry), with_kwh=True):
                problems.append(f"gas day {day}: the lines billed at entry {entry} are not what the results gave")
        return found

    def _day_sum_problems(self, day: date) -> Iterator[str]:
        connection, period = self._connection, Period(day, day)
        kept = day_sums(connection, self._station, period).get(day)
        if not same_sums(kept, sums_from_intervals(current_intervals(connection, self._station, period)).get(day)):
            yield (
                f"gas day {day}: its row in day_sums is not the sum of its intervals; "
                f"`gasledger run --recompute {day}` makes it anew"
            )
        listed = stored_items(connection, period, doubts.c.station == self._station)
        raised = items_from_intervals(connection, self._station, day)
        if {(row["item"], row["figure"]) for row in listed} != {(item.item, item.figure) for item in raised}:
            yield (
                f"gas day {day}: its rows in doubts are not the review items that its intervals raise; "
                f"`gasledger run --recompute {day}` makes them anew"
            )
