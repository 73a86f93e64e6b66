"""`gasledger close` and `gasledger closings`."""

from collections import Counter
from pathlib import Path
from typing import Annotated

import typer

from gasledger.cli.common.ledger_options import (
    AuthorOption,
    ReasonOption,
    text_column,
    time_column,
)
from gasledger.cli.common.options import AsOfOption, FormatOption, FromOption, SiteOption, StationOption, ToOption
from gasledger.cli.common.output import Column, show, show_rows, tell
from gasledger.errors import GasledgerError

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
    station: Annotated[str | None, typer.Argument(metavar="STATION", help="Left out with --all.")] = None,
    period: Annotated[
        str | None, typer.Argument(metavar="PERIOD", help="A month, as 2025-10, or a gas day, as 2025-10-24.")
    ] = None,
    every: Annotated[
        bool, typer.Option("--all", help="Close every station that is ready, and say what holds the rest.")
    ] = False,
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

    if every:
        if force:
            raise GasledgerError("--all closes only what is ready; force one station at a time")
        if station is None or period is not None:
            raise typer.BadParameter("give --all and a period, as in `gasledger close --all 2025-10`")
        _close_all(site, station, author, reason)
        return
    if station is None or period is None:
        raise typer.BadParameter("give a station and a period, or --all and a period")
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


def _close_all(site: Path | None, period: str, author: str | None, reason: str) -> None:
    from gasledger.accounting.billing.closing import close_all
    from gasledger.station.calendar import Period
    from gasledger.store.workspace import Workspace

    days, outcomes = Period.parse(period), Counter[str]()
    with Workspace(site) as workspace:
        for row in close_all(workspace, days, author, reason):
            outcomes[row["outcome"]] += 1
            show(f"{row['station']}: {row['outcome']}" + (f"; ledger hash {row['hash']}" if row["hash"] else ""))
            for line in row["holds"].splitlines():
                show(f"  {line}")
    counts = ", ".join(f"{outcome}: {outcomes[outcome]}" for outcome in ("closed", "closed before", "not closed"))
    show(f"{days}: stations {counts}.")
    if outcomes["not closed"]:
        raise typer.Exit(1)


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
