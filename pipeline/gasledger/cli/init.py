"""`gasledger init`."""

from pathlib import Path
from typing import Annotated

import typer

from gasledger.cli.common.output import tell

app = typer.Typer()


@app.command()
def init(
    folder: Annotated[Path, typer.Argument(help="The site's folder; it is made if need be.")],
    station: Annotated[str, typer.Option(metavar="ID", help="The new station's id.")] = "station",
) -> None:
    """Start a site, or add a station, with a commented file."""
    from gasledger.station.site.starter import write_new_station

    path = write_new_station(folder, station)
    tell(f"Wrote {path}. Replace its example figures, put data files in {folder / 'inbox' / station},")
    tell(f"then run `gasledger check` and `gasledger run` in {folder}.")
