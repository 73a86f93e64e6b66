"""`gasledger probe`."""

from typing import Annotated

import typer

from gasledger.cli.common.options import FormatOption, SiteOption
from gasledger.cli.common.output import Column, Row, complain, show_rows, tell
from gasledger.cli.status import duration

app = typer.Typer()


def _value(row: Row) -> object:
    return f"{row['value']:.10g} {row['unit'] or ''}" if isinstance(row["value"], float) else row["value"]


_TABLE = (
    Column("Name", lambda row: row["name"]),
    Column("Raw", lambda row: row["raw"]),
    Column("Value", _value),
    Column("Remark", lambda row: row["remark"]),
)


@app.command()
def probe(
    device: Annotated[str, typer.Argument(metavar="DEVICE", help="The name of one of the site's [[devices]].")],
    wait: Annotated[str, typer.Option(metavar="TIME", help="How long to listen for a Sparkplug message.")] = "30 s",
    form: FormatOption = "table",
    site: SiteOption = None,
) -> None:
    """Read a device once, and show its raw and decoded values. The exit status is 1 if one looks wrong."""
    from gasledger.drivers import probe as probing
    from gasledger.drivers.devices.reader import Shown
    from gasledger.station.site.folder import SiteFolder

    found = probing.probe(SiteFolder.find(site), device, duration(wait, "--wait"))
    show_rows([value._asdict() for value in found.values], Shown._fields, form, _TABLE)
    if (offset := found.clock_offset_s) is not None:
        tell(f"Its clock is {abs(offset):.1f} s {'behind' if offset < 0 else 'ahead of'} ours.")
    for note in found.notes:
        tell(f"note: {note}")
    for problem in found.problems:
        complain(problem)
    if found.problems or any(value.remark for value in found.values):
        raise typer.Exit(1)
