"""`gasledger audit`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from gasledger.cli.common.ledger_options import PeriodArgument, StationArgument, number_column, text_column, time_column
from gasledger.cli.common.options import AsOfOption, FormatOption, SiteOption
from gasledger.cli.common.output import Column, complain, show, show_rows, tell
from gasledger.errors import GasledgerError

if TYPE_CHECKING:
    from gasledger.accounting.audit.verify import Verification

app = typer.Typer(help="Show where figures came from, and check the record.", no_args_is_help=True)

RunOption = Annotated[str | None, typer.Option("--run", metavar="NAME", help="Only this run.")]

_MOST_NAMED = 5
_REVISIONS = [
    time_column("start", precision="minutes"),
    *map(text_column, ("run", "revision", "edition")),
    time_column("recorded_at"),
    number_column("standard_volume_m3", "standard volume, m³"),
    number_column("energy_mj", "energy, MJ"),
    Column("quality", lambda row: "withdrawn" if row["withdrawn"] else row["quality"]),
    text_column("cause"),
]
_CONFIGURATION = [
    time_column("recorded_at"),
    Column("version", lambda row: row["sha256"][:12]),
    *map(text_column, ("key", "old", "new", "cause")),
]


@app.command()
def explain(
    station: StationArgument,
    time: Annotated[str, typer.Argument(help="Within the interval. Without an offset it is the station's time.")],
    run: RunOption = None,
    as_of: AsOfOption = None,
    form: Annotated[Literal["table", "json"], typer.Option("--format", help="To read, or to process.")] = "table",
    site: SiteOption = None,
) -> None:
    """Trace one interval: sources, settings, edits, substitutions, factors and budget."""
    from gasledger.accounting.audit import explain as tracing
    from gasledger.cli.audit.explanation import show_explanation
    from gasledger.store.workspace import Workspace

    with Workspace(site) as workspace:
        explanations = tracing.explain(workspace, station, time, run, as_of)
    if form == "json":
        show_rows(explanations, list(explanations[0]), form, ())
    for explanation in explanations if form == "table" else ():
        show_explanation(explanation)


@app.command()
def history(
    station: StationArgument,
    when: Annotated[
        str | None, typer.Argument(help="A time, gas day or month. Without it, only the configuration log.")
    ] = None,
    run: RunOption = None,
    as_of: AsOfOption = None,
    form: FormatOption = "table",
    site: SiteOption = None,
) -> None:
    """List the revisions of intervals with their causes, and the changes to the station file."""
    from gasledger.accounting.audit import history as log
    from gasledger.store.workspace import Workspace

    with Workspace(site) as workspace:
        if when:
            show_rows(log.revisions(workspace, station, when, run, as_of), log.REVISION_COLUMNS, form, _REVISIONS)
        if when and form == "table":
            show("\nConfiguration log\n")
        if not when or form == "table":
            show_rows(log.configuration_log(workspace, station, as_of), log.CONFIGURATION_COLUMNS, form, _CONFIGURATION)


@app.command()
def verify(
    station: Annotated[str | None, typer.Argument(help="Default: every station.")] = None,
    period: Annotated[str | None, typer.Argument(help="A month or gas day. Default: all time.")] = None,
    head: Annotated[
        str | None, typer.Option(metavar="HASH", help="A hash kept since closing, which the chain must hold.")
    ] = None,
    recompute: Annotated[bool, typer.Option(help="Compute the period again from the originals.")] = True,
    archive: Annotated[Path | None, typer.Option(metavar="FILE", help="Verify an export; no site is needed.")] = None,
    site: SiteOption = None,
) -> None:
    """Check the hash chain, the originals and the lake, recompute, and name what differs."""
    from gasledger.accounting.audit import verify as checks
    from gasledger.accounting.audit.archive import verify_archive
    from gasledger.station.calendar import Period
    from gasledger.store.workspace import Workspace

    if archive is None and station and period is None and (Path(station).is_file() or station.endswith(".zip")):
        archive, station = Path(station), None
    if archive is not None:
        if station or not recompute:
            raise GasledgerError("an archive is verified whole; give only --archive and --head")
        found = [_report(verify_archive(archive, head))]
    else:
        if head and not station:
            raise GasledgerError("each station has its own chain; name the station that the hash belongs to")
        days = Period.parse(period) if period else None
        with Workspace(site) as workspace:
            with workspace.database.reading() as connection:
                stations = [station] if station else checks.chained_stations(connection)
            if not stations:
                raise GasledgerError("the ledger is empty, so there is nothing to verify")
            found = [_report(checks.verify(workspace, name, days, recompute, head)) for name in stations]
    _give_verdict(found, "" if recompute else " Neither results nor the lake's readings were compared with originals.")


@app.command()
def rebuild(
    station: Annotated[str | None, typer.Argument(help="Default: every station.")] = None,
    period: Annotated[str | None, typer.Argument(help="A month or gas day. Default: all time.")] = None,
    site: SiteOption = None,
) -> None:
    """Make damaged readings and published files anew, from the originals and the ledger."""
    from gasledger.accounting.audit import verify as checks
    from gasledger.station.calendar import Period
    from gasledger.store.workspace import Workspace

    days, count = Period.parse(period) if period else None, 0
    with Workspace(site) as workspace:
        with workspace.database.reading() as connection:
            stations = [station] if station else checks.chained_stations(connection)
        for name in stations:
            for problem in checks.rebuild(workspace, name, days):
                show(f"{name}: mended: {problem}")
                count += 1
    tell("Now run `gasledger audit verify`: results may rest on the damage." if count else "Nothing to rebuild.")


@app.command()
def export(
    station: StationArgument,
    period: PeriodArgument,
    output: Annotated[Path | None, typer.Option(metavar="FILE", help="Default: STATION-PERIOD.zip.")] = None,
    site: SiteOption = None,
) -> None:
    """Write one archive from which a counterparty can verify and recompute a period."""
    from gasledger.accounting.audit.archive import export_archive
    from gasledger.station.calendar import Period
    from gasledger.store.workspace import Workspace

    days = Period.parse(period)
    output = output or Path(f"{station}-{days}.zip")
    with Workspace(site) as workspace:
        found = export_archive(workspace, station, days, output)
    tell(f"Wrote {output}. To check it anywhere: gasledger audit verify --archive {output.name}")
    if _report(found).problems:
        raise typer.Exit(1)


def _give_verdict(found: list["Verification"], reservation: str) -> None:
    if unsound := [each.station for each in found if each.problems]:
        names = ", ".join(unsound[:_MOST_NAMED]) + (", …" if unsound[_MOST_NAMED:] else "")
        count = sum(len(each.problems) for each in found)
        show(f"Verdict: NOT SOUND. Problems: {count}, at {len(unsound)} of {len(found)} stations ({names}).")
        raise typer.Exit(1)
    show(f"Verdict: sound. Stations checked: {len(found)}.{reservation}")


def _report(found: "Verification") -> "Verification":
    for note in found.notes:
        tell(f"note: {found.station}: {note}")
    for problem in found.problems:
        complain(f"{found.station}: {problem}")
    show(
        f"{found.station}: {'NOT SOUND' if found.problems else 'sound'}. Entries: {found.entries}, "
        f"originals: {found.originals}, intervals recomputed: {found.intervals}. Ledger hash: {found.head or 'none'}"
    )
    return found
