"""`gasledger check`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from gasledger.cli.common.options import SiteOption, StationOption
from gasledger.cli.common.output import complain, show, tell
from gasledger.errors import GasledgerError

if TYPE_CHECKING:
    from gasledger.station.site.folder import SiteFolder

app = typer.Typer()


@app.command()
def check(
    file: Annotated[Path | None, typer.Argument(help="A delivery: show how it would be read.")] = None,
    station: StationOption = None,
    site: SiteOption = None,
) -> None:
    """Check the station files, or one delivery. Stores nothing."""
    from gasledger.station.site.folder import SiteFolder

    folder = SiteFolder.find(site)
    if file is not None and not file.is_file():
        raise GasledgerError(f"{file}: no such file")
    if file is None or file.suffix.lower() == ".toml":
        _check_site(folder, file.stem if file and file.name != "gasledger.toml" else station)
    else:
        _check_delivery(folder, file, station)


def _check_site(folder: "SiteFolder", only: str | None) -> None:
    mistakes = [] if only else folder.strays()
    try:
        if folder.settings.devices:
            from gasledger.drivers.devices.protocols import readers

            readers(folder)
    except GasledgerError as error:
        mistakes.append(str(error))
    stations = folder.station_ids(only)
    for station_id in stations:
        try:
            station = folder.load_station(station_id)
        except GasledgerError as error:
            mistakes.append(str(error))
            continue
        runs = ", ".join(station.read_spec.runs)
        show(f"stations/{station_id}.toml: ok (runs: {runs}; dated changes: {len(station.epochs) - 1})")
    if not stations:
        mistakes.append("stations/: there is no station file, ID.toml")
    for mistake in mistakes:
        complain(mistake)
    if mistakes:
        raise typer.Exit(1)


def _check_delivery(folder: "SiteFolder", file: Path, station_id: str | None) -> None:
    from gasledger.intake.preview import preview

    found = preview(folder, file, station_id)
    width = max(len(label) for label, _ in found.facts)
    for label, text in found.facts:
        show(f"{label:{width}}  {text}")
    for note in found.notes:
        tell(f"note: {note}")
    if found.refusal:
        raise GasledgerError(found.refusal)
