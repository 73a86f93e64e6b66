"""`gasledger volumes`."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from gasledger.cli.common.options import AsOfOption, FormatOption, FromOption, SiteOption, StationOption, ToOption
from gasledger.cli.common.output import Column, Row, show, show_rows, show_table, tell

if TYPE_CHECKING:
    from gasledger.accounting.selection import Selection
    from gasledger.store.workspace import Workspace

app = typer.Typer()

_PERIOD_FORMATS = {"day": ("gas day", "%Y-%m-%d"), "month": ("month", "%Y-%m")}


@app.command()
def volumes(
    by: Annotated[Literal["interval", "hour", "day", "month"], typer.Option(help="The period of a row.")] = "day",
    station: StationOption = None,
    first: FromOption = None,
    last: ToOption = None,
    as_of: AsOfOption = None,
    form: FormatOption = "table",
    site: SiteOption = None,
) -> None:
    """Show volume, mass and energy with their uncertainty."""
    from gasledger.accounting.results import totals
    from gasledger.accounting.selection import Selection
    from gasledger.store.workspace import Workspace

    selection = Selection.parse(station, first, last, as_of)
    with Workspace(site) as workspace:
        rows = totals.volumes(workspace, by, selection)
        if form == "table":
            show_volumes(rows, by)
        else:
            show_rows(rows, totals.VOLUME_COLUMNS, form, ())
        warn_of_pending_work(workspace, selection)


def show_volumes(rows: Iterable[Row], by: str) -> None:
    from gasledger.accounting.results.rounding import plus_minus
    from gasledger.metering.results.columns import REFERENCE_COLUMNS

    def amount(heading: str, name: str, unit: str) -> Column:
        return Column(heading, lambda row: plus_minus(row[f"{name}_{unit}"], row[f"{name}_uncertainty_{unit}"]), True)

    def contracted(heading: str, name: str, stored: Column, stored_unit: str) -> Column:
        """In each station's own unit, which the heading gives if all have the same."""
        key = f"contract_{name.removeprefix('reverse_')}_unit"
        units = {
            (row.get("contract_base") and row[key]) or stored_unit for row in rows if row["reference_pressure_kpa"]
        }

        def text(row: Row) -> str:
            if not row.get("contract_base"):
                shown, unit = str(stored.text(row)), stored_unit
            else:
                shown, unit = plus_minus(row[f"contract_{name}"], row[f"contract_{name}_uncertainty"]), row[key]
            return f"{shown} {unit}".replace("m3", "m³") if shown and len(units) > 1 else shown

        alike = units or {stored_unit}
        return Column(f"{heading}, {min(alike)}".replace("m3", "m³") if len(alike) == 1 else heading, text, True)

    rows = list(rows)
    if not rows:
        tell("No results in that range. `gasledger run` processes the inbox.")
        return
    heading, pattern = _PERIOD_FORMATS.get(by, ("start", ""))
    columns = [
        Column("station", lambda row: row["station"]),
        Column(
            heading, lambda row: f"{row['gas_day']:{pattern}}" if pattern else row["start"].isoformat(" ", "minutes")
        ),
        Column("run", lambda row: row["run"]),
        contracted("standard volume", "volume", amount("", "standard_volume", "m3"), "m3"),
        contracted("energy", "energy", amount("", "energy", "mj"), "MJ"),
        amount("mass, kg", "mass", "kg"),
    ]
    if any(row["reverse_standard_volume_m3"] for row in rows):
        columns.append(contracted("reverse", "reverse_volume", amount("", "reverse_standard_volume", "m3"), "m3"))
    columns.append(Column("quality", lambda row: row["quality"]))
    if any(row["flags"] for row in rows):
        columns.append(Column("flags", lambda row: row["flags"]))
    show_table(rows, columns)

    show("\n± is the expanded uncertainty (k = 2).")
    for station, row in {row["station"]: row for row in rows if row["reference_pressure_kpa"]}.items():
        pressure, temperature, combustion = (row[name] for name in REFERENCE_COLUMNS)
        base = row.get("contract_base") or f"{temperature:.4g} °C and {pressure:g} kPa"
        show(f"{station}: volume at {base}, gross energy at {combustion:.4g} °C.")


def warn_of_pending_work(workspace: "Workspace", selection: "Selection") -> None:
    from gasledger.store.queue.pending import stations_with_work

    with workspace.database.reading() as connection:
        waiting = [name for name in stations_with_work(connection) if selection.station in (None, name)]
    if waiting and selection.as_of is None:
        tell(f"note: {', '.join(waiting)}: readings or changes are still waiting to be computed")
