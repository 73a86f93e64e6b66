"""`gasledger compact`."""

from typing import Annotated

import typer

from gasledger.cli.common.options import SiteOption, StationOption
from gasledger.cli.common.output import complain, progress_bars, tell
from gasledger.errors import GasledgerError

app = typer.Typer()


@app.command()
def compact(
    site: SiteOption = None,
    station: StationOption = None,
    older_than: Annotated[
        str, typer.Option(metavar="TIME", help="The age of a delivery's newest reading, or of the delivery itself.")
    ] = "35 d",
) -> None:
    """Pack old originals and join small files. Everything still reads and verifies."""
    from gasledger.core.instants import microseconds
    from gasledger.drivers.compaction import compact_site
    from gasledger.station.calendar import now
    from gasledger.station.units import parse_quantity
    from gasledger.store.workspace import Workspace

    try:
        age_s = parse_quantity(older_than, "time")
    except GasledgerError as error:
        raise GasledgerError(f"--older-than: {error}") from None
    if age_s < 0:
        raise GasledgerError("--older-than: give a time of zero or more, such as '35 d'")
    with Workspace(site) as workspace, progress_bars() as progress:
        done = compact_site(workspace, now() - microseconds(min(age_s, now() / 1e6)), station, progress)
    for problem in done.problems:
        complain(problem)
    if done.originals or done.readings_files:
        tell(f"Originals packed: {done.originals}. Files of readings joined or made smaller: {done.readings_files}.")
    elif not done.problems:
        tell(f"Nothing older than {older_than} is left to compact.")
    if done.problems:
        raise typer.Exit(1)
