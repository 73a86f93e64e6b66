"""Billing lines: those of a period, and the feed that hands out each final line once."""

import re
from collections.abc import Sequence
from datetime import datetime
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

from sqlalchemy import Connection, select

from gasledger.accounting.results.contract_units import (
    CONTRACT_AMOUNTS,
    CONTRACT_COLUMNS,
    ContractUnits,
    units_of,
    with_contract,
)
from gasledger.accounting.selection import Selection, one_station, selected_stations
from gasledger.errors import GasledgerError, suggestion
from gasledger.metering.results.columns import BILLED_COLUMNS, DECIMALS, KWH_COLUMNS, to_decimal
from gasledger.station.calendar import Period, to_datetime
from gasledger.store.ledger.billed import billed_lines, computed_lines
from gasledger.store.ledger.billing_lines import (
    DESCRIPTIONS,
    MJ_PER_KWH,
    RESOLUTIONS,
    BillingLine,
    Resolution,
    round_running,
)
from gasledger.store.ledger.intervals import stored_days
from gasledger.store.ledger.station_files import station_version
from gasledger.store.tables.accounts import billed
from gasledger.store.tables.ledger import entries
from gasledger.store.workspace import Workspace

AMOUNT_COLUMNS = (*BILLED_COLUMNS[:4], "energy_kwh", *BILLED_COLUMNS[4:], "reverse_energy_kwh")
LINE_COLUMNS = (
    *("line_id", "kind", "status", "refers_to", "adjustment_id", "station", "run", "gas_day", "start", "end"),
    *AMOUNT_COLUMNS,
    *DESCRIPTIONS,
    *CONTRACT_COLUMNS,
)
_CHECK_DIGITS = 12


class Page(NamedTuple):
    """`cursor` asks for what follows these lines; `more` says whether there is any yet."""

    lines: list[dict[str, Any]]
    cursor: str
    more: bool


def billing_lines(
    workspace: Workspace,
    station: str,
    period: Period,
    by: Resolution = "hour",
    as_of: str | datetime | None = None,
    decimals: int | None = None,
) -> list[dict[str, Any]]:
    """Rows of `LINE_COLUMNS`: the period's own lines in order of time, then adjustments in order of approval."""
    _check_resolution(by)
    if decimals is not None and not 0 <= decimals <= DECIMALS:
        raise GasledgerError(f"decimals must be from 0 to {DECIMALS}")
    with workspace.database.reading() as connection:
        version, entry = one_station(workspace, connection, station, as_of)
        lines = billed_lines(connection, station, period, entry)
        closed = {line["gas_day"] for line in lines}
        stored = stored_days(connection, station, entry)
        for day in period.days():
            if day not in closed and stored and stored.first <= day <= stored.last:
                lines += computed_lines(connection, station, day, entry)
    if not lines:
        raise GasledgerError(f"{station} has no results for {period}" + (f" as of {as_of}" if as_of else ""))
    lines = [line | {"station": station} for line in lines if line["resolution"] == by]
    originals = sorted((line for line in lines if not line["adjustment"]), key=lambda line: line["gas_day"])
    lines = originals + [line for line in lines if line["adjustment"]]
    units = units_of(version)
    rows = [_row(line, units) for line in lines]
    if decimals is not None:
        _round(rows, lines, decimals)
    return rows


def _round(rows: Sequence[dict[str, Any]], lines: Sequence[BillingLine], decimals: int) -> None:
    step = 10 ** (DECIMALS - decimals)
    for name in AMOUNT_COLUMNS:
        exact = [line[f"{KWH_COLUMNS.get(name, name)}_e6"] for line in lines]
        amounts = round_running(exact, step * MJ_PER_KWH if name in KWH_COLUMNS else step)
        for row, amount in zip(rows, amounts, strict=True):
            row[name] = to_decimal(amount, decimals)
    for name in CONTRACT_AMOUNTS:
        exact = [None if row[name] is None else int(row[name].scaleb(DECIMALS)) for row in rows]
        for row, amount in zip(rows, round_running(exact, step), strict=True):
            row[name] = to_decimal(amount, decimals)


def _row(line: BillingLine, units: ContractUnits | None) -> dict[str, Any]:
    zone, number = ZoneInfo(line["timezone"]), line["adjustment"]
    row = line | {
        "kind": "adjustment" if number else "original",
        "status": "final" if "feed_position" in line else "provisional",
        "adjustment_id": f"{line['station']}:{line['gas_day']}:{number}" if number else None,
        "run": "total",
        "start": to_datetime(line["start_time"]).astimezone(zone),
        "end": to_datetime(line["end_time"]).astimezone(zone),
        **{name: to_decimal(line[f"{name}_e6"]) for name in AMOUNT_COLUMNS},
    }
    row = with_contract(row, units)
    if units and units.energy_unit == "kWh":
        # These are rounded so that they add up.
        row |= {"contract_energy": row["energy_kwh"], "contract_reverse_energy": row["reverse_energy_kwh"]}
    return {name: row[name] for name in LINE_COLUMNS}


def _check_resolution(by: str) -> None:
    if by not in RESOLUTIONS:
        raise GasledgerError(f"cannot bill by '{by}'; {suggestion(by, RESOLUTIONS)}")


def feed(
    workspace: Workspace,
    cursor: str | None = None,
    by: Resolution = "hour",
    station: str | None = None,
    limit: int | None = None,
) -> Page:
    """The final lines that follow a cursor, in the order in which they were billed. No cursor is the beginning."""
    _check_resolution(by)
    if limit is not None and not 1 <= limit < 2**31:
        raise GasledgerError("limit must be at least 1, and below 2147483648")
    scope = f"{by}.{station}" if station else by
    with workspace.database.reading() as connection:
        after = _position(connection, cursor, scope) if cursor else 0
        query = select(billed).where(billed.c.feed_position > after, billed.c.resolution == by)
        if station:
            list(selected_stations(workspace, connection, Selection(station)))
            query = query.where(billed.c.station == station)
        query = query.order_by(billed.c.feed_position).limit(None if limit is None else limit + 1)
        found = [dict(row) for row in connection.execute(query).mappings()]
        lines = found[:limit]
        last = lines[-1]["feed_position"] if lines else after
        units = {name: units_of(station_version(connection, name)) for name in {line["station"] for line in lines}}
        rows = [_row(line, units[line["station"]]) for line in lines]
        return Page(rows, f"{last}.{_check(connection, last)}.{scope}", lines != found)


def _check(connection: Connection, position: int) -> str | None:
    """Ties a cursor to the ledger entry that it points into, which a database restored to an earlier day lacks."""
    if position == 0:
        return "0"
    same_entry = (entries.c.station == billed.c.station) & (entries.c.entry == billed.c.entry)
    digest = connection.scalar(select(entries.c.hash).where(same_entry, billed.c.feed_position == position))
    return digest[:_CHECK_DIGITS] if digest else None


def _position(connection: Connection, cursor: str, scope: str) -> int:
    match = re.fullmatch(r"([0-9]{1,18})\.([0-9a-f]+)\.(.+)", cursor.strip())
    if match is None:
        raise GasledgerError(f"cursor '{cursor}' is not one that the feed gave")
    if match[3] != scope:
        raise GasledgerError(f"cursor '{cursor}' belongs to a feed of other lines; keep the same `by` and `station`")
    if _check(connection, int(match[1])) != match[2]:
        raise GasledgerError(
            f"cursor '{cursor}' points to a line that this ledger does not have: "
            "it is from another site, or the database was restored to an earlier state"
        )
    return int(match[1])
