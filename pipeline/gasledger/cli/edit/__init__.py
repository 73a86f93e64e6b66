"""`gasledger edit`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from gasledger.cli.common.ledger_options import AuthorOption, ReasonOption, StationArgument, text_column, time_column
from gasledger.cli.common.options import AsOfOption, FormatOption, FromOption, SiteOption, StationOption, ToOption
from gasledger.cli.common.output import progress_bars, show, show_rows
from gasledger.cli.run import finish_run

if TYPE_CHECKING:
    from gasledger.store.workspace import Workspace

app = typer.Typer(help="Correct readings or enter a quantity, with author and reason.", no_args_is_help=True)

Channel = Annotated[
    str, typer.Argument(metavar="CHANNEL", help="Such as pressure, temperature, flow or analysis.", show_default=False)
]
Start = Annotated[str, typer.Option("--from", metavar="TIME", help="Included. A date is its gas day's start.")]
End = Annotated[str, typer.Option("--to", metavar="TIME", help="Not included. Without an offset, the station's time.")]
Run = Annotated[str | None, typer.Option("--run", metavar="NAME", help="Needed where the station has several.")]
Value = Annotated[str, typer.Option("--value", metavar="TEXT", help='A number with its unit, such as "4.9 MPa".')]
Uncertainty = Annotated[
    str | None, typer.Option("--uncertainty", metavar="TEXT", help="Of the value, k = 2: in a unit or in % of it.")
]

_TABLE = [
    *map(text_column, ("id", "status", "kind", "run", "channel")),
    *map(time_column, ("start", "end")),
    *map(text_column, ("value", "uncertainty", "author", "reason")),
]


@app.command()
def override(
    station: StationArgument,
    channel: Channel,
    value: Value,
    start: Start,
    end: End,
    reason: ReasonOption,
    run: Run = None,
    uncertainty: Uncertainty = None,
    author: AuthorOption = None,
    site: SiteOption = None,
) -> None:
    """Use a value in place of a channel's readings, or where there are none. Default uncertainty: 2 %."""
    _make(site, station, reason, author, "override", start, end, channel, run, value, uncertainty)


@app.command()
def offset(
    station: StationArgument,
    channel: Channel,
    value: Value,
    start: Start,
    end: End,
    reason: ReasonOption,
    run: Run = None,
    uncertainty: Uncertainty = None,
    author: AuthorOption = None,
    site: SiteOption = None,
) -> None:
    """Add a value, or a percentage of each reading, to a channel. Default uncertainty: half the offset."""
    _make(site, station, reason, author, "offset", start, end, channel, run, value, uncertainty)


@app.command()
def invalidate(
    station: StationArgument,
    channel: Channel,
    start: Start,
    end: End,
    reason: ReasonOption,
    run: Run = None,
    author: AuthorOption = None,
    site: SiteOption = None,
) -> None:
    """Mark a channel's readings as bad, so that the station's substitutes take their place."""
    _make(site, station, reason, author, "invalidate", start, end, channel, run)


@app.command()
def quantity(
    station: StationArgument,
    value: Annotated[str, typer.Option(metavar="TEXT", help='Standard volume, mass or energy, such as "52000 m3".')],
    start: Start,
    end: End,
    reason: ReasonOption,
    run: Run = None,
    reverse: Annotated[bool, typer.Option("--reverse", help="The gas flowed back.")] = False,
    uncertainty: Uncertainty = None,
    author: AuthorOption = None,
    site: SiteOption = None,
) -> None:
    """Enter all the gas that passed a run, in place of what was measured. Default uncertainty: 5 %."""
    _make(site, station, reason, author, "quantity", start, end, "", run, value, uncertainty, reverse)


@app.command()
def withdraw(
    edit_id: Annotated[str, typer.Argument(metavar="ID", help="As listed, such as north:1.")],
    reason: ReasonOption,
    author: AuthorOption = None,
    site: SiteOption = None,
) -> None:
    """Undo an edit. It stays on record."""
    from gasledger.accounting.corrections.edits import withdraw_edit
    from gasledger.store.workspace import Workspace

    with Workspace(site) as workspace:
        edit = withdraw_edit(workspace, edit_id, reason, author)
        show(f"Edit {edit['id']} withdrawn.")
        _compute(workspace, edit["station"])


@app.command("list")
def list_edits(
    station: StationOption = None,
    first: FromOption = None,
    last: ToOption = None,
    as_of: AsOfOption = None,
    form: FormatOption = "table",
    site: SiteOption = None,
) -> None:
    """Show the edits, withdrawn ones too."""
    from gasledger.accounting.corrections.edits import EDIT_COLUMNS, edits
    from gasledger.accounting.selection import Selection
    from gasledger.store.workspace import Workspace

    with Workspace(site) as workspace:
        show_rows(edits(workspace, Selection.parse(station, first, last, as_of)), EDIT_COLUMNS, form, _TABLE)


def _make(site: Path | None, station: str, reason: str, author: str | None, *request: Any) -> None:
    from gasledger.accounting.corrections.edit_requests import EditRequest
    from gasledger.accounting.corrections.edits import make_edit
    from gasledger.store.workspace import Workspace

    with Workspace(site) as workspace:
        edit = make_edit(workspace, station, EditRequest(*request), reason, author)
        run = f" of run {edit['run']}" if edit["run"] else ""
        value = f", {edit['value']} ± {edit['uncertainty']}" if edit["value"] else ""
        show(
            f"Edit {edit['id']} made: {edit['kind']} {edit['channel']}{run}{value}, "
            f"from {edit['start'].isoformat()} to {edit['end'].isoformat()}."
        )
        _compute(workspace, station)


def _compute(workspace: "Workspace", station: str) -> None:
    from gasledger.drivers.steps import compute_station

    with progress_bars() as progress:
        report = compute_station(workspace, station, progress)
    finish_run(workspace, report, station)
