"""`gasledger run`."""

from typing import TYPE_CHECKING, Annotated

import typer

from gasledger.cli.common.ledger_options import number_column, text_column
from gasledger.cli.common.options import Format, SiteOption, StationOption
from gasledger.cli.common.output import Column, complain, progress_bars, show_rows, tell
from gasledger.errors import GasledgerError

if TYPE_CHECKING:
    from gasledger.drivers.steps import RunReport
    from gasledger.store.workspace import Workspace

app = typer.Typer()


@app.command()
def run(
    site: SiteOption = None,
    station: StationOption = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Show what would change, and store nothing.")] = False,
    form: Annotated[Format, typer.Option("--format", help="Of what a dry run shows.")] = "table",
    recompute: Annotated[
        str | None, typer.Option(metavar="PERIOD", help="Compute a month or gas day again, under the newest rules.")
    ] = None,
) -> None:
    """Process whatever is new in the inbox or the station files."""
    from gasledger.drivers.notices.sending import send_notices
    from gasledger.drivers.steps import run_site
    from gasledger.store.workspace import Workspace

    if form != "table" and not dry_run:
        raise GasledgerError("--format needs --dry-run; `gasledger volumes` shows results")
    with Workspace(site) as workspace:
        if dry_run:
            _try(workspace, station, recompute, form)
            return
        for station_id in workspace.folder.station_ids(station) if recompute else ():
            _requeue(workspace, station_id, recompute)
        with progress_bars() as progress:
            report = run_site(workspace, station, progress, with_crew=True)
        report.notes += send_notices(workspace).failures
        finish_run(workspace, report, station)


def _requeue(workspace: "Workspace", station: str, period: str | None) -> None:
    from gasledger.compute.station_changes import requeue
    from gasledger.station.calendar import Period

    if period:
        requeue(workspace.database, station, Period.parse(period), "computed again on request")


def _try(workspace: "Workspace", only: str | None, recompute: str | None, form: Format) -> None:
    from gasledger.accounting.corrections.dry_run import CHANGE_COLUMNS, changes, trial_workspace
    from gasledger.drivers.steps import RunReport, ingest_station

    rows, report = [], RunReport(refusals=[] if only else workspace.folder.strays())
    with progress_bars() as progress:
        for station in workspace.folder.station_ids(only):
            with trial_workspace(workspace, station) as trial:
                _requeue(trial, station, recompute)
                report += ingest_station(trial, station, progress)
                rows += changes(workspace, trial, station, report.refusals, progress)
    columns = [
        *map(text_column, ("station", "period")),
        Column("closed", lambda row: "yes" if row["closed"] else ""),
        number_column("old_standard_volume_m3", "old, m³"),
        number_column("new_standard_volume_m3", "new, m³"),
        number_column("difference_standard_volume_m3", "difference, m³", "+"),
        number_column("difference_pct", "%", "+"),
        number_column("difference_energy_mj", "difference, MJ", "+"),
    ]
    if any(row["difference_reverse_standard_volume_m3"] for row in rows):
        columns.append(number_column("difference_reverse_standard_volume_m3", "reverse, m³", "+"))
    if rows or form != "table":
        show_rows(
            rows, CHANGE_COLUMNS, form, [*columns, text_column("new_quality", "quality"), text_column("review_items")]
        )
    _tell_problems(report)
    tell("Dry run: nothing was stored." if rows or report.refusals else "Dry run: no total would change.")
    if report.refusals:
        raise typer.Exit(1)


def finish_run(workspace: "Workspace", report: "RunReport", station: str | None) -> None:
    """Say what was done and what awaits a decision; exit with an error if anything was refused."""
    from gasledger.accounting.billing.review import review_items
    from gasledger.accounting.corrections.adjustments import adjustments
    from gasledger.accounting.selection import Selection

    tell_report(report)
    if report.revisions and (waiting := list(adjustments(workspace, Selection(station), "proposed"))):
        tell(f"Adjustments to closed days that await a decision: {len(waiting)}. See `gasledger adjustments list`.")
    if report.revisions and (items := review_items(workspace, Selection(station))):
        tell(f"Doubts that await a decision: {len(items)}. See `gasledger review list`.")
    if report.refusals:
        raise typer.Exit(1)


def tell_report(report: "RunReport") -> None:
    _tell_problems(report)
    if report.files or report.revisions:
        tell(f"Files read: {report.files} ({report.readings} readings). Interval revisions stored: {report.revisions}.")
    elif not report.refusals:
        tell("Nothing new.")


def _tell_problems(report: "RunReport") -> None:
    for note in report.notes:
        tell(f"note: {note}")
    for refusal in report.refusals:
        complain(refusal)
