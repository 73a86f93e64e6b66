"""`gasledger demo`."""

from pathlib import Path
from typing import Annotated

import typer

from gasledger.cli.output import progress_bars, tell
from gasledger.cli.run import tell_report
from gasledger.cli.volumes import show_volumes

app = typer.Typer()


@app.command()
def demo(folder: Annotated[Path, typer.Argument(help="A new or empty folder.")] = Path("demo-site")) -> None:
    """Simulate a small site, process it and show the results."""
    from gasledger.accounting import totals
    from gasledger.accounting.selection import Selection
    from gasledger.drivers.steps import run_site
    from gasledger.simulate.demo import write_demo_site
    from gasledger.store.workspace import Workspace

    write_demo_site(folder)
    tell(f"Simulated three stations in {folder}. Every reading is synthetic.")
    with Workspace(folder) as workspace:
        with progress_bars() as progress:
            report = run_site(workspace, progress=progress)
        tell_report(report)
        show_volumes(totals.volumes(workspace, "day", Selection()), "day")
