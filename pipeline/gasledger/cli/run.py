"""`gasledger run`."""

from typing import TYPE_CHECKING

import typer

from gasledger.cli.options import SiteOption, StationOption
from gasledger.cli.output import complain, progress_bars, tell

if TYPE_CHECKING:
    from gasledger.drivers.steps import RunReport

app = typer.Typer()


@app.command()
def run(site: SiteOption = None, station: StationOption = None) -> None:
    """Process whatever is new in the inbox or the station files."""
    from gasledger.drivers.steps import run_site
    from gasledger.store.workspace import Workspace

    with Workspace(site) as workspace, progress_bars() as progress:
        report = run_site(workspace, station, progress)
    tell_report(report)
    if report.refusals:
        raise typer.Exit(1)


def tell_report(report: "RunReport") -> None:
    for note in report.notes:
        tell(f"note: {note}")
    for refusal in report.refusals:
        complain(refusal)
    if report.files or report.revisions:
        tell(f"Files read: {report.files} ({report.readings} readings). Interval revisions stored: {report.revisions}.")
    elif not report.refusals:
        tell("Nothing new.")
