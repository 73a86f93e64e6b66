"""`gasledger database`."""

import json
import os
import re
import shutil
from contextlib import closing
from pathlib import Path
from typing import Annotated

import typer

from gasledger.cli.common.options import SiteOption
from gasledger.cli.common.output import progress_bars, show, tell
from gasledger.errors import GasledgerError

app = typer.Typer(help="Move the site's database.", no_args_is_help=True)

_SETTING = re.compile(r"""^[ \t]*(["']?)database\1[ \t]*=.*\n?""", re.MULTILINE)


@app.command()
def move(
    url: Annotated[str, typer.Argument(metavar="URL", help="An empty database: postgresql://user@host/name.")],
    site: SiteOption = None,
) -> None:
    """Move from SQLite to PostgreSQL, with the hash chain and the feed's cursors intact."""
    from gasledger.accounting.files import atomically
    from gasledger.station.site.folder import SITE_FILE
    from gasledger.store import moving
    from gasledger.store.database import Database
    from gasledger.store.workspace import Workspace

    with Workspace(site) as workspace, closing(Database(url, workspace.folder.root)) as target:
        path = (workspace.folder.root / SITE_FILE).resolve()
        settings = _with_database(path, url)

        def switch() -> None:
            with atomically(path) as draft:
                if path.exists():
                    shutil.copymode(path, draft)
                elif target.url.password:
                    draft.chmod(0o600)
                draft.write_text(settings, encoding="utf-8")

        with progress_bars() as progress:
            rows = moving.move(workspace.database, target, switch, progress)
    show(f"Moved {rows} rows to {target}, and found each as it was. {SITE_FILE} names that database now.")
    tell(f"{workspace.database.url.database} refuses every change from now on. Restart `watch`, `serve` and Airflow.")
    if target.url.password:
        tell(f"note: {SITE_FILE} holds the password; mind who may read it")
    if os.environ.get("GASLEDGER_DATABASE"):
        tell(f"note: GASLEDGER_DATABASE overrides {SITE_FILE}, so change or unset it")


def _with_database(path: Path, url: str) -> str:
    """The site file with that one setting changed, comments and all."""
    from gasledger.station.documents import parse_toml, read_text

    old = read_text(path, path.name) if path.exists() else ""
    line = f"database = {json.dumps(url, ensure_ascii=False)}\n"
    wanted = parse_toml(old, path.name) | {"database": url}
    for new in (_SETTING.sub(lambda _: line, old, count=1), line + old):
        try:
            if parse_toml(new, path.name) == wanted:
                return new
        except GasledgerError:
            continue
    raise GasledgerError(f"{path.name}: write the setting `database` on one line, so that it can be changed")
