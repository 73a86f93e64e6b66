"""`gasledger report`."""

from pathlib import Path
from typing import Annotated

import typer

from gasledger.cli.common.options import AsOfOption, SiteOption
from gasledger.cli.common.output import tell

app = typer.Typer()


@app.command()
def report(
    station: Annotated[str, typer.Argument(metavar="STATION", help="The station's id.")],
    period: Annotated[str, typer.Argument(metavar="PERIOD", help="A month, 2025-10, or a gas day, 2025-10-24.")],
    output: Annotated[
        Path | None, typer.Option(metavar="FILE.html", help="Default: STATION-PERIOD.html in the current folder.")
    ] = None,
    as_of: AsOfOption = None,
    site: SiteOption = None,
) -> None:
    """Write a statement: one self-contained page to print or send."""
    from gasledger.errors import GasledgerError
    from gasledger.metering.results.columns import TOTAL
    from gasledger.station.calendar import Period
    from gasledger.store.workspace import Workspace
    from gasledger.web.statement import write_statement

    days = Period.parse(period)
    output = output or Path(f"{station}-{days}.html")
    if output.suffix.lower() not in (".html", ".htm"):
        raise GasledgerError(f"--output {output}: a statement is a file named *.html; a browser prints it as a PDF")
    with Workspace(site) as workspace:
        statement = write_statement(workspace, station, days, output, as_of)
    tell(f"Wrote {output}")
    if statement.totals[TOTAL]["quality"] == "incomplete":
        tell(f"note: {station} is incomplete for {days}, and the statement says so")
    if statement.waiting:
        tell(f"note: {station}: readings or changes are still waiting to be computed")
