"""`gasledger init`."""

import shutil
from pathlib import Path
from typing import Annotated, Any

import typer

from gasledger.cli.common.output import tell
from gasledger.errors import GasledgerError

app = typer.Typer()


@app.command()
def init(
    folder: Annotated[Path, typer.Argument(help="The site's folder; it is made if need be.")],
    station: Annotated[str, typer.Option(metavar="ID", help="The new station's id.")] = "station",
    export: Annotated[
        Path | None, typer.Option("--from", metavar="FILE", help="Draft the station from one of its exports.")
    ] = None,
    template: Annotated[
        str | None, typer.Option(metavar="NAME", help="Take what stations share from templates/NAME.toml.")
    ] = None,
) -> None:
    """Start a site, or add a station: with a commented file, or with one drafted from its data."""
    from gasledger.station.site.folder import SiteFolder
    from gasledger.station.site.starter import write_new_station

    inbox, shared = folder / "inbox" / station, SiteFolder(folder).template_settings(template) if template else {}
    if export is not None:
        _draft(folder, station, export, template, shared)
    elif template:
        path = write_new_station(folder, station, f'template = "{template}"\n')
        tell(f"Wrote {path}. Add what is the station's own, and put data files in {inbox},")
    else:
        path = write_new_station(folder, station)
        tell(f"Wrote {path}. Replace its example figures, put data files in {inbox},")
    tell(f"then run `gasledger check` and `gasledger run` in {folder.resolve()}.")


def _draft(folder: Path, station: str, export: Path, template: str | None, shared: dict[str, Any]) -> None:
    from gasledger.intake.drafting.draft import draft_station
    from gasledger.intake.drafting.survey import survey
    from gasledger.station.documents import QUESTION
    from gasledger.station.site.folder import SiteFolder
    from gasledger.station.site.locations import is_remote
    from gasledger.station.site.starter import write_new_station

    if not export.is_file():
        raise GasledgerError(f"{export}: no such file")
    found = survey(export)
    text = draft_station(found, export.name, template, shared)
    path, site = write_new_station(folder, station, text), SiteFolder(folder)
    if found.refusal:
        tell(f"note: the file cannot be read to its end yet: {found.refusal}")
    inbox = site.inbox(station)
    is_there = export.resolve().is_relative_to(inbox.resolve()) or (inbox / export.name).exists()
    if not is_there and not is_remote(site.settings.inbox):
        inbox.mkdir(parents=True, exist_ok=True)
        tell(f"Copied the export to {shutil.copy2(export, inbox)}.")
    questions = text.count(f'"{QUESTION}')
    tell(
        f"Wrote {path}. "
        + (f"Answer its {questions} questions, marked {QUESTION.strip()}," if questions else "Look it over,")
    )
