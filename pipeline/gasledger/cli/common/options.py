"""Options that several commands take."""

from pathlib import Path
from typing import Annotated, Literal

import typer


def _site_before_command(context: typer.Context, site: Path | None) -> Path | None:
    given = site or context.find_root().params.get("site")
    return Path(given) if given else None


Format = Literal["table", "csv", "json"]

SiteOption = Annotated[
    Path | None,
    typer.Option(
        "--site",
        metavar="FOLDER",
        callback=_site_before_command,
        help="The site. Default: GASLEDGER_SITE, else the current folder.",
    ),
]
StationOption = Annotated[str | None, typer.Option("--station", metavar="ID", help="Only this station.")]
FromOption = Annotated[str | None, typer.Option("--from", metavar="DAY", help="The first gas day, or month.")]
ToOption = Annotated[str | None, typer.Option("--to", metavar="DAY", help="The last gas day, or month, included.")]
AsOfOption = Annotated[
    str | None,
    typer.Option("--as-of", metavar="TIME", help="What was known then. Without an offset it is the station's time."),
]
FormatOption = Annotated[Format, typer.Option("--format", help="A table to read, or every column to process.")]
