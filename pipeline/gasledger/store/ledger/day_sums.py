"""The sums of each gas day, kept beside the ledger so that long periods need not be added up from their intervals."""

import itertools
import json
import math
import struct
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from datetime import date
from functools import lru_cache
from typing import Any, NamedTuple

from sqlalchemy import Connection, delete, select

from gasledger.core.uncertainty.budget import Layout
from gasledger.metering.results.interval import Interval
from gasledger.metering.results.tally import HalfRecomputed, StationTally
from gasledger.station.calendar import Period
from gasledger.store.columns import insert_rows
from gasledger.store.ledger import chain
from gasledger.store.ledger.intervals import current_intervals
from gasledger.store.statements import DAYS, STATION, prepared
from gasledger.store.tables.accounts import day_sums as table


class DaySums(NamedTuple):
    """`budgets` holds little-endian doubles, which are read many times faster than JSON."""

    sums: str
    budgets: bytes


_as_text = lru_cache(maxsize=256)(json.dumps)


def sum_day(intervals: Sequence[Interval]) -> DaySums:
    tally, runs = StationTally(intervals), {}
    numbers: list[float] = []
    for run, part in tally.tallies.items():
        layout, values = part.budget.packed()
        runs[run] = part.state() | {"sources": _as_text(tuple(layout)), "numbers": [len(numbers), len(values)]}
        numbers += values
    sums = {"start": intervals[0].start, "counted": [sorted(tally.counted_runs), tally.counted_span], "runs": runs}
    return DaySums(json.dumps(sums, separators=(",", ":"), sort_keys=True), struct.pack(f"<{len(numbers)}d", *numbers))


def same_sums(kept: DaySums | None, fresh: DaySums | None) -> bool:
    """Whether both give the same figures."""

    def figures(sums: DaySums) -> dict[str, Any]:
        tally = add_days("", [sums])
        return {"": tally.counted_span} | {run: (part.span, part.figures()) for run, part in tally.tallies.items()}

    try:
        return kept == fresh or (kept is not None and fresh is not None and figures(kept) == figures(fresh))
    except (ValueError, LookupError, TypeError, struct.error):
        return False


def add_days(station: str, days: Iterable[DaySums]) -> StationTally:
    tally = StationTally()
    # Days with the same sources are added number by number, which is quicker than source by source.
    alike: dict[tuple[str, str, int], list[tuple[float, ...]]] = {}
    for day in days:
        sums = json.loads(day.sums)
        tally.counted_runs.update(sums["counted"][0])
        tally.counted_span += sums["counted"][1]
        for run, state in sums["runs"].items():
            first, count = state["numbers"]
            values = struct.unpack_from(f"<{count}d", day.budgets, 8 * first)
            tally.of(run).add_state(station, state)
            start = sums["start"] if _has_random(state["sources"]) else 0
            alike.setdefault((run, state["sources"], start), []).append(values)
    for (run, sources, start), rows in alike.items():
        tally.of(run).budget.add_packed(json.loads(sources), list(map(math.fsum, zip(*rows, strict=True))), start)
    return tally


@lru_cache(maxsize=256)
def _has_random(sources: str) -> bool:
    layout: Layout = json.loads(sources)
    return any(random for *_, random in layout)


def sums_from_intervals(intervals: Iterable[Interval]) -> dict[date, DaySums]:
    return {day: sum_day(list(within)) for day, within in itertools.groupby(intervals, lambda i: i.gas_day)}


def day_sums(
    connection: Connection, station: str, period: Period, up_to_entry: int | None = None
) -> dict[date, DaySums]:
    """Those of the gas days that have results, as the ledger stood at an entry or as it stands now."""
    query = select(table).where(table.c.station == station, table.c.gas_day.between(period.first, period.last))
    found = {}
    for row in connection.execute(query).all():
        if row.sums and (up_to_entry is None or row.entry <= up_to_entry):
            found[row.gas_day] = DaySums(row.sums, row.budgets)
        else:
            day = Period(row.gas_day, row.gas_day)
            found |= sums_from_intervals(current_intervals(connection, station, day, up_to_entry))
    return found


def sums_to_keep(intervals: Sequence[Interval]) -> DaySums:
    """A day that has no sums, being empty now or only half recomputed, gets a row that sends readers to the ledger."""
    with suppress(HalfRecomputed):
        if intervals:
            return sum_day(intervals)
    return DaySums("", b"")


def keep_day_sums(connection: Connection, station: str, entry: int, days: Mapping[date, DaySums]) -> None:
    rows = [{"station": station, "gas_day": day, "entry": entry, **sums._asdict()} for day, sums in days.items()]
    mine = {"station": station, "days": list(days)}
    prepared(connection, lambda: delete(table).where(table.c.station == STATION, table.c.gas_day.in_(DAYS)), **mine)
    insert_rows(connection, table, rows)


def refresh_day_sums(connection: Connection, station: str, days: Mapping[date, Sequence[Interval]]) -> None:
    if days:
        sums = {day: sums_to_keep(intervals) for day, intervals in days.items()}
        keep_day_sums(connection, station, chain.head(connection, station).entry, sums)
