"""`gasledger review`."""

from typing import Annotated, Literal

import typer

from gasledger.cli.common.ledger_options import AuthorOption, ReasonOption, number_text
from gasledger.cli.common.options import AsOfOption, FormatOption, FromOption, SiteOption, StationOption, ToOption
from gasledger.cli.common.output import Row, show, show_rows, tell

app = typer.Typer(help="List and settle the doubts that hold a gas day.", no_args_is_help=True)


@app.command("list")
def list_items(
    station: StationOption = None,
    first: FromOption = None,
    last: ToOption = None,
    status: Annotated[Literal["open", "accepted", "all"], typer.Option(help="Only these.")] = "open",
    as_of: AsOfOption = None,
    form: FormatOption = "table",
    site: SiteOption = None,
) -> None:
    """Show what holds a day, the largest doubtful quantity first."""
    from gasledger.accounting.billing.review import REVIEW_COLUMNS, review_items
    from gasledger.accounting.selection import Selection
    from gasledger.store.workspace import Workspace

    with Workspace(site) as workspace:
        selection = Selection.parse(station, first, last, as_of)
        rows = review_items(workspace, selection, None if status == "all" else status)
    if form != "table":
        show_rows(rows, REVIEW_COLUMNS, form, ())
    elif rows:
        show("\n\n".join(map(describe_item, rows)))
    else:
        tell("No review items.")


def describe_item(row: Row) -> str:
    share = "" if row["at_stake_pct"] is None else f", {row['at_stake_pct']:.2f} % of the day"
    lines = {
        "When": f"{row['start'].isoformat(' ', 'minutes')} to {row['end'].isoformat(' ', 'minutes')}",
        "Evidence": row["evidence"],
        "At stake": f"{number_text(row['at_stake_m3'])} m³, {number_text(row['at_stake_mj'])} MJ{share}",
        **({"Accepted": f"by {row['author']}: {row['reason']}"} if row["author"] else {"To do": row["advice"]}),
    }
    heading = row["id"] + (" (the day is closed already)" if row["closed"] else "")
    return "\n".join([heading, *(f"  {name:<9} {text}" for name, text in lines.items())])


@app.command()
def accept(
    ids: Annotated[list[str], typer.Argument(metavar="ID...", help="As listed.")],
    reason: ReasonOption = "",
    author: AuthorOption = None,
    site: SiteOption = None,
) -> None:
    """Let a doubtful figure stand as it is. The acceptance lapses if the figure changes."""
    from gasledger.accounting.billing import review
    from gasledger.store.workspace import Workspace

    with Workspace(site) as workspace:
        for row in review.accept(workspace, ids, author, reason):
            show(f"{row['id']} accepted by {row['author']}.")
