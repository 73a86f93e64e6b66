"""`gasledger close` and `gasledger closings`."""

from typing import Annotated

import typer

from gasledger.cli.common.ledger_options import (
    AuthorOption,
    PeriodArgument,
    ReasonOption,
    StationArgument,
    text_column,
    time_column,
)
from gasledger.cli.common.options import AsOfOption, FormatOption, FromOption, SiteOption, StationOption, ToOption
from gasledger.cli.common.output import Column, show, show_rows, tell

app = typer.Typer()

_TABLE = [
    *map(text_column, ("station", "first_day", "last_day")),
    time_column("closed_at"),
    text_column("author"),
    Column("forced", lambda row: "yes" if row["forced"] else ""),
    text_column("hash", "ledger hash"),
    text_column("reason"),
]


@app.command()
def close(
    station: StationArgument,
    period: PeriodArgument,
    force: Annotated[bool, typer.Option("--force", help="Close it although incomplete. Needs --reason.")] = False,
    reason: ReasonOption = "",
    author: AuthorOption = None,
    site: SiteOption = None,
) -> None:
    """Freeze a gas day or a month for billing. This cannot be undone."""
    from gasledger.accounting.billing import closing
    from gasledger.station.calendar import Period
    from gasledger.store.ledger.deliveries import refused_deliveries
    from gasledger.store.workspace import Workspace

    days = Period.parse(period)
    with Workspace(site) as workspace:
        closed = closing.close(workspace, station, days, author, reason, force)
        with workspace.database.reading() as connection:
            refused = refused_deliveries(connection, station)
    for line in closed["lacking"].splitlines():
        tell(f"note: closed although: {line}")
    if refused:
        tell(f"note: deliveries that were refused count for nothing: {len(refused)}, the latest {refused[-1].name}")
    show(f"{station} {days} closed by {closed['author']} at {closed['closed_at'].isoformat()}.")
    show(f"Ledger hash, to keep elsewhere: {closed['hash']}")


@app.command()
def closings(
    station: StationOption = None,
    first: FromOption = None,
    last: ToOption = None,
    as_of: AsOfOption = None,
    form: FormatOption = "table",
    site: SiteOption = None,
) -> None:
    """List the closed periods."""
    from gasledger.accounting.billing import closing
    from gasledger.accounting.selection import Selection
    from gasledger.store.workspace import Workspace

    with Workspace(site) as workspace:
        rows = closing.closings(workspace, Selection.parse(station, first, last, as_of))
        show_rows(rows, closing.CLOSING_COLUMNS, form, _TABLE)
