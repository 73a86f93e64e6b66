"""`gasledger diagnostics`."""

import json
from typing import Annotated

import typer

from gasledger.cli.common.options import AsOfOption, FormatOption, FromOption, SiteOption, StationOption, ToOption
from gasledger.cli.common.output import Column, show, show_rows
from gasledger.errors import GasledgerError

app = typer.Typer()


def _figure(heading: str, name: str, decimals: int) -> Column:
    return Column(heading, lambda row: None if row[name] is None else f"{row[name]:z.{decimals}f}", right=True)


_TABLE = [
    Column("station", lambda row: row["station"]),
    Column("run", lambda row: row["run"]),
    Column("start", lambda row: row["start"].isoformat(" ", "minutes")),
    _figure("sound speed m/s", "measured_sound_speed_m_s", 2),
    _figure("against gas %", "sound_speed_deviation_pct", 3),
    _figure("worst path", "worst_path", 0),
    _figure("against mean %", "worst_path_deviation_pct", 3),
    _figure("profile factor", "profile_factor", 4),
    _figure("symmetry", "symmetry", 4),
    _figure("crossflow", "crossflow", 4),
]


@app.command()
def diagnostics(
    station: StationOption = None,
    first: FromOption = None,
    last: ToOption = None,
    as_of: AsOfOption = None,
    baseline: Annotated[
        bool, typer.Option("--baseline", help="Print these days' means as baseline tables for the station file.")
    ] = False,
    form: FormatOption = "table",
    site: SiteOption = None,
) -> None:
    """Show the ultrasonic meters' sound speeds and flow profiles."""
    from gasledger.accounting.results import diagnostics as stored
    from gasledger.accounting.selection import Selection
    from gasledger.store.workspace import Workspace

    if baseline and form != "table":
        raise GasledgerError("--baseline prints TOML; leave out --format")
    selection = Selection.parse(station, first, last, as_of)
    with Workspace(site) as workspace:
        if not baseline:
            show_rows(stored.diagnostics(workspace, selection), stored.DIAGNOSTIC_COLUMNS, form, _TABLE)
            return
        tables = list(stored.baselines(workspace, selection))
    if not tables:
        raise GasledgerError("no ultrasonic run has a measured interval with healthy paths in these days")
    for table in tables:
        run = table.run if table.run.isascii() and " " not in table.run else json.dumps(table.run, ensure_ascii=False)
        show(f"# stations/{table.station}.toml; intervals averaged: {table.intervals}")
        show(f"[runs.{run}.meter.{table.key}]")
        for name, value in table.figures.items():
            show(f"{name} = {value:.4f}")
        show(f"path_ratios = [{', '.join(f'{ratio:.5f}' for ratio in table.path_ratios)}]\n")
