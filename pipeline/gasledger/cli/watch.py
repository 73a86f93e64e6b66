"""`gasledger watch`."""

import re
import sys
from typing import Annotated, Literal

import typer

from gasledger.cli.common.options import SiteOption
from gasledger.errors import GasledgerError

app = typer.Typer()


def _address(text: str) -> tuple[str, int]:
    match = re.fullmatch(r"(?:\[?(.+?)\]?:)?([0-9]{1,5})", text)
    if not match or not 0 < int(match[2]) < 65536:
        raise GasledgerError(f"--metrics: '{text}' is neither a port such as 9464 nor HOST:PORT")
    return match[1] or "127.0.0.1", int(match[2])


@app.command()
def watch(
    site: SiteOption = None,
    metrics: Annotated[
        str | None,
        typer.Option(metavar="[HOST:]PORT", help="Serve Prometheus metrics here. The host defaults to 127.0.0.1."),
    ] = None,
    workers: Annotated[
        int | None,
        typer.Option(min=1, metavar="N", help="Processes. Default: one for ten stations, up to the cores."),
    ] = None,
    log_format: Annotated[
        Literal["json", "text"] | None, typer.Option(help="Default: text on a terminal, else json.")
    ] = None,
    share: Annotated[
        str | None, typer.Option(metavar="NAME", help="Follow one of the site's watch.shares, beside other watchers.")
    ] = None,
) -> None:
    """Follow the inbox, the MQTT brokers and the devices until stopped."""
    from gasledger.drivers.watch import service

    form = log_format or ("text" if sys.stderr.isatty() else "json")
    service.watch(site, workers, None if metrics is None else _address(metrics), form, share)
