"""The ranked uncertainty budget of any period."""

from collections.abc import Iterator, Mapping
from typing import Any

from gasledger.accounting.results.contract_units import ContractUnits, units_of
from gasledger.accounting.results.totals import tally_runs
from gasledger.accounting.selection import Selection, station_views
from gasledger.core.uncertainty.budget import COVERAGE_FACTOR, DIRECTIONS, QUANTITIES, Direction
from gasledger.errors import GasledgerError, suggestion
from gasledger.metering.results.columns import FIXED_POINT, TOTAL, quantity_column
from gasledger.metering.results.tally import Tally
from gasledger.station.calendar import Period
from gasledger.store.ledger.station_files import station_version
from gasledger.store.workspace import Workspace

COMBINED = "combined"
BUDGET_COLUMNS = (
    *("station", "run", "first_day", "last_day", "quantity", "direction", "quality", "value", "unit", "source"),
    *("standard_uncertainty", "expanded_uncertainty", "expanded_uncertainty_pct", "error_limit_pct", "share_pct"),
)
UNIT_NAMES = dict(zip(QUANTITIES, ("m3", "m3", "kg", "MJ"), strict=True))


def check_choices(quantity: str, direction: str) -> None:
    for name, given, known in (("quantity", quantity, QUANTITIES), ("direction", direction, DIRECTIONS)):
        if given not in known:
            raise GasledgerError(f"no {name} '{given}'; {suggestion(given, known)}")


def budget(
    workspace: Workspace,
    selection: Selection,
    run: str = TOTAL,
    quantity: str = "standard_volume",
    direction: Direction = "forward",
    *,
    in_contract_units: bool = False,
) -> Iterator[dict[str, Any]]:
    """Rows of `BUDGET_COLUMNS`: for each station its sources, largest first, and then all of them combined."""
    check_choices(quantity, direction)
    runs: set[str] = set()
    for view in station_views(workspace, selection):
        first, last = selection.first or view.period.first, selection.last or view.period.last
        start, end = view.calendar.span(Period(first, last))
        tallies = tally_runs(view.intervals(), end - start)
        runs.update(tallies)
        if run in tallies:
            key = {"station": view.station, "run": run, "first_day": first, "last_day": last}
            rows = ranked(tallies[run], quantity, direction)
            if in_contract_units and (units := units_of(station_version(view.connection, view.station, view.entry))):
                rows = in_units(rows, units, tallies[run].figures())
            yield from (key | row for row in rows)
    if runs and run not in runs:
        raise GasledgerError(f"no run '{run}' has results in that range; {suggestion(run, runs)}")


def in_units(rows: list[dict[str, Any]], units: ContractUnits, figures: Mapping[str, Any]) -> list[dict[str, Any]]:
    """Rows of `ranked` in a contract's units. `figures` give their reference conditions."""
    scales = {
        "energy": (units.per_mj, units.energy_unit),
        "standard_volume": (units.per_m3(figures), units.volume_unit),
    }
    factor, unit = scales.get(rows[0]["quantity"] if rows else "", (None, ""))
    scaled = ("value", "standard_uncertainty", "expanded_uncertainty")
    return [row | {name: row[name] * factor for name in scaled} | {"unit": unit} for row in rows] if factor else rows


def ranked(tally: Tally, quantity: str, direction: Direction = "forward") -> list[dict[str, Any]]:
    """A source's standard uncertainty is signed: positive if the quantity reads high when the source does."""
    amount = tally.quantity(quantity_column(quantity, direction))
    if not amount:
        return []
    value = amount / FIXED_POINT
    combined = tally.budget.expanded(quantity, direction) / COVERAGE_FACTOR
    lines = [(c.source, c.standard, c.limit) for c in tally.budget.components(quantity, direction)]
    lines.append((COMBINED, combined, tally.budget.error_limit(quantity, direction)))
    return [
        {
            "quantity": quantity,
            "direction": direction,
            "quality": tally.quality,
            "value": value,
            "unit": UNIT_NAMES[quantity],
            "source": source,
            "standard_uncertainty": standard,
            "expanded_uncertainty": COVERAGE_FACTOR * abs(standard),
            "expanded_uncertainty_pct": 100 * COVERAGE_FACTOR * abs(standard) / value,
            "error_limit_pct": 100 * abs(limit) / value,
            "share_pct": 100 * (standard / combined) ** 2 if combined else None,
        }
        for source, standard, limit in lines
    ]
