"""`gasledger serve` and `gasledger notify`."""

import contextlib
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated

import typer

from gasledger.cli.common.options import SiteOption
from gasledger.cli.common.output import complain, tell
from gasledger.errors import GasledgerError

app = typer.Typer()


@app.command()
def serve(
    host: Annotated[str, typer.Option(metavar="ADDRESS", help="Beyond loopback: with users or a token.")] = "127.0.0.1",
    port: Annotated[int, typer.Option(min=0, max=65535, metavar="NUMBER", help="0 takes any free port.")] = 8000,
    token_file: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Holds the token that readers need. Default: GASLEDGER_TOKEN.")
    ] = None,
    site: SiteOption = None,
) -> None:
    """Show the site in a browser, and serve its JSON API. Read-only unless the site has users."""
    if not (find_spec("fastapi") and find_spec("uvicorn")):
        raise GasledgerError("`gasledger serve` needs gasledger's extra `web`; install it")
    from gasledger.store.workspace import Workspace
    from gasledger.web.access.shared_token import load_token
    from gasledger.web.server import listening

    token = load_token(token_file)
    with Workspace(site) as workspace, contextlib.suppress(KeyboardInterrupt):
        listening.serve(workspace, host, port, token, tell)


@app.command()
def notify(site: SiteOption = None) -> None:
    """Send the notices that are due. `serve`, `watch` and `run` do so by themselves."""
    from gasledger.drivers.notices.sending import send_notices
    from gasledger.store.workspace import Workspace

    with Workspace(site) as workspace:
        if not workspace.folder.settings.web.notices:
            raise GasledgerError("gasledger.toml: there is nobody to tell; add a table [[web.notices]]")
        report = send_notices(workspace)
    for line in report.sent:
        tell(f"Sent a notice {line}")
    for line in report.failures:
        complain(line)
    if report.failures:
        raise typer.Exit(1)
    if not report.sent:
        tell("Nothing to send.")
