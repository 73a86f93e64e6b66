"""`gasledger adjustments`."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from gasledger.cli.common.ledger_options import AuthorOption, ReasonOption, number_column, number_text, text_column
from gasledger.cli.common.options import AsOfOption, FormatOption, FromOption, SiteOption, StationOption, ToOption
from gasledger.cli.common.output import Row, show, show_rows, show_table, tell

app = typer.Typer(help="List, approve and reject corrections to closed gas days.", no_args_is_help=True)

IdsArgument = Annotated[list[str], typer.Argument(metavar="ID...", help="As listed, such as north:2025-10-24:1.")]


@app.command("list")
def list_adjustments(
    station: StationOption = None,
    first: FromOption = None,
    last: ToOption = None,
    status: Annotated[
        Literal["proposed", "approved", "rejected", "superseded"] | None, typer.Option(help="Only these.")
    ] = None,
    as_of: AsOfOption = None,
    form: FormatOption = "table",
    site: SiteOption = None,
) -> None:
    """Show each adjustment: gas day, old, new, difference and cause."""
    from gasledger.accounting.corrections.adjustments import ADJUSTMENT_COLUMNS, adjustments
    from gasledger.accounting.selection import Selection
    from gasledger.store.workspace import Workspace

    with Workspace(site) as workspace:
        rows = list(adjustments(workspace, Selection.parse(station, first, last, as_of), status))
    if form != "table":
        show_rows(rows, ADJUSTMENT_COLUMNS, form, ())
        return
    if not rows:
        tell("No adjustments.")
        return
    columns = [
        *map(text_column, ("id", "status")),
        number_column("old_standard_volume_m3", "old, m³"),
        number_column("new_standard_volume_m3", "new, m³"),
        number_column("difference_standard_volume_m3", "difference, m³", "+"),
        number_column("difference_energy_mj", "difference, MJ", "+"),
    ]
    if any(map(_moves_reverse, rows)):
        columns.append(number_column("difference_reverse_standard_volume_m3", "reverse, m³", "+"))
        columns.append(number_column("difference_reverse_energy_mj", "reverse, MJ", "+"))
    show_table(rows, [*columns, text_column("author", "decided by"), text_column("cause")])


@app.command()
def approve(ids: IdsArgument, reason: ReasonOption = "", author: AuthorOption = None, site: SiteOption = None) -> None:
    """Bill proposed adjustments, as lines of their own."""
    _decide(site, ids, "approved", author, reason)


@app.command()
def reject(ids: IdsArgument, reason: ReasonOption = "", author: AuthorOption = None, site: SiteOption = None) -> None:
    """Leave the billed figures as they are."""
    _decide(site, ids, "rejected", author, reason)


def _decide(
    site: Path | None, ids: list[str], decision: Literal["approved", "rejected"], author: str | None, reason: str
) -> None:
    from gasledger.accounting.corrections.adjustments import decide
    from gasledger.store.workspace import Workspace

    with Workspace(site) as workspace:
        for adjustment_id in ids:
            row = decide(workspace, adjustment_id, decision, author, reason)
            reverse = f"; in reverse {_size(row, 'reverse_')}" if _moves_reverse(row) else ""
            show(f"{row['id']} {decision} by {row['author']}: {_size(row, '')}{reverse}.")


def _moves_reverse(row: Row) -> bool:
    return bool(row["difference_reverse_standard_volume_m3"] or row["difference_reverse_energy_mj"])


def _size(row: Row, way: str) -> str:
    amounts = {"m³": row[f"difference_{way}standard_volume_m3"], "MJ": row[f"difference_{way}energy_mj"]}
    return ", ".join(f"{number_text(amount, '+')} {unit}" for unit, amount in amounts.items() if amount is not None)
