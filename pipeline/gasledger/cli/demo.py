"""`gasledger demo`: a short story told with the ordinary commands."""

import os
import shlex
from pathlib import Path
from typing import Annotated

import typer

from gasledger.cli.common.output import show
from gasledger.errors import GasledgerError

app = typer.Typer()


@app.command()
def demo(folder: Annotated[Path, typer.Argument(help="A new or empty folder.")] = Path("demo-site")) -> None:
    """Simulate a small site, and take it from readings to a statement."""
    from gasledger.cli.app import build
    from gasledger.simulate.demo import CORRECTED_DAY, PERIOD, deliver_correction, write_demo_site
    from gasledger.store.workspace import Workspace
    from gasledger.web.statement import write_statement

    commands = build()

    def step(story: str, *arguments: str) -> None:
        show(f"\n{story}\n$ gasledger {shlex.join(arguments)}" if story else f"$ gasledger {shlex.join(arguments)}")
        if status := commands([*arguments, "--site", str(folder)], standalone_mode=False):
            raise typer.Exit(status)

    # Nothing can be deleted from a ledger, so synthetic results must never reach a real one.
    for name in ("GASLEDGER_DATABASE", "GASLEDGER_LAKE", "GASLEDGER_INBOX"):
        if os.environ.get(name):
            raise GasledgerError(f"{name} is set, but the demo keeps its synthetic data in its own folder; unset it")
    write_demo_site(folder)
    show(f"Simulated three stations in {folder}. Every reading is synthetic.")
    step("1. Transit times, pressures, temperatures and analyses become gas days.", "run")
    step("", "volumes")
    step("2. At north a path failed and the chromatograph went wrong. Both are repaired, and flagged...", "events")
    step(
        "...and each estimate has its own line in the budget.",
        "budget",
        "--station",
        "north",
        "--from",
        "2025-10-25",
        "--to",
        "2025-10-25",
    )
    step("3. At south the pressure leaps, and nothing can stand in. That day is held for a person.", "review", "list")
    step(
        "4. An earlier gas day at south is closed for billing.",
        "close",
        "south",
        str(CORRECTED_DAY),
        "--author",
        "demo",
    )
    deliver_correction(folder)
    step("5. Its pressure transmitter turns out to have read high, and corrected readings arrive.", "run")
    step("The billed figure stays. The difference waits for someone's approval.", "adjustments", "list")

    statement = folder / "statement.html"
    with Workspace(folder) as workspace:
        write_statement(workspace, "north", PERIOD, statement)
    show(f"\n6. Open the statement: {statement.resolve().as_uri()}")
    show(f"   Or browse the site: gasledger serve --site {shlex.quote(str(folder))}")
