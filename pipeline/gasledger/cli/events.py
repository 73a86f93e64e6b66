"""`gasledger events`."""

import typer

from gasledger.cli.common.options import AsOfOption, FormatOption, FromOption, SiteOption, StationOption, ToOption
from gasledger.cli.common.output import Column, show_rows

app = typer.Typer()

_TABLE = [
    Column("station", lambda row: row["station"]),
    Column("run", lambda row: row["run"]),
    Column("start", lambda row: row["start"].isoformat(" ", "seconds")),
    Column("end", lambda row: row["end"].isoformat(" ", "seconds")),
    Column("kind", lambda row: row["kind"]),
    Column("channel", lambda row: row["channel"]),
    Column("cause", lambda row: row["cause"]),
]


@app.command()
def events(
    station: StationOption = None,
    first: FromOption = None,
    last: ToOption = None,
    as_of: AsOfOption = None,
    form: FormatOption = "table",
    site: SiteOption = None,
) -> None:
    """List what was found wrong with the readings."""
    from gasledger.accounting.results import events as found
    from gasledger.accounting.selection import Selection
    from gasledger.store.workspace import Workspace

    with Workspace(site) as workspace:
        rows = found.events(workspace, Selection.parse(station, first, last, as_of))
        show_rows(rows, found.EVENT_COLUMNS, form, _TABLE)
