"""`gasledger budget`."""

import itertools
from collections.abc import Iterable
from typing import Annotated, Literal

import typer

from gasledger.cli.options import AsOfOption, FormatOption, FromOption, SiteOption, StationOption, ToOption
from gasledger.cli.output import Column, Row, show, show_rows, show_table, tell
from gasledger.cli.volumes import warn_of_pending_work

app = typer.Typer()

Quantity = Literal["standard-volume", "actual-volume", "mass", "energy"]


@app.command()
def budget(
    station: StationOption = None,
    first: FromOption = None,
    last: ToOption = None,
    run: Annotated[str, typer.Option(metavar="NAME", help="One run, or the station's total.")] = "total",
    quantity: Annotated[Quantity, typer.Option(help="Whose uncertainty to break down.")] = "standard-volume",
    reverse: Annotated[bool, typer.Option("--reverse", help="Of the reverse flow.")] = False,
    as_of: AsOfOption = None,
    form: FormatOption = "table",
    site: SiteOption = None,
) -> None:
    """Rank the sources of uncertainty over a period."""
    from gasledger.accounting import budgets
    from gasledger.accounting.selection import Selection
    from gasledger.store.workspace import Workspace

    selection = Selection.parse(station, first, last, as_of)
    with Workspace(site) as workspace:
        rows = budgets.budget(
            workspace, selection, run, quantity.replace("-", "_"), "reverse" if reverse else "forward"
        )
        if form == "table":
            _show_budgets(rows)
        else:
            show_rows(rows, budgets.BUDGET_COLUMNS, form, ())
        warn_of_pending_work(workspace, selection)


def _show_budgets(rows: Iterable[Row]) -> None:
    from gasledger.accounting.rounding import plus_minus, round_together

    stations = [list(group) for _, group in itertools.groupby(rows, lambda row: row["station"])]
    if not stations:
        tell("No gas flowed that way in that range, or there are no results for it.")
    for lines in stations:
        total = lines[-1]
        unit = total["unit"].replace("3", "³")
        show(
            f"{total['station']}, {total['run']}, gas days {total['first_day']} to {total['last_day']} "
            f"({total['quality']}): {total['quantity'].replace('_', ' ')} "
            f"{plus_minus(total['value'], total['expanded_uncertainty'])} {unit} (k = 2)\n"
        )
        columns = [
            Column("source", lambda row: row["source"]),
            Column(f"U, {unit}", lambda row: round_together(0, row["expanded_uncertainty"])[1], True),
            Column("U, %", lambda row: f"{row['expanded_uncertainty_pct']:.4f}", True),
            Column("error limit, %", lambda row: f"{row['error_limit_pct']:.4f}", True),
            Column("share of variance, %", lambda row: f"{row['share_pct'] or 0:.1f}", True),
        ]
        show_table(lines, columns)
        show()
