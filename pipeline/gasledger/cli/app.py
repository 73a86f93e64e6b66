"""The `gasledger` command. Every module of this package that has an `app` adds its commands."""

import atexit
import functools
import gc
import importlib
import os
import pkgutil
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from gasledger import cli
from gasledger.cli.common.output import complain
from gasledger.errors import GasledgerError
from gasledger.version import __version__


def _show_version(asked: bool) -> None:
    if asked:
        typer.echo(f"gasledger {__version__}")
        raise typer.Exit


def _common(
    site: Annotated[Path | None, typer.Option(hidden=True)] = None,
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    """Gas metering data to billable volume and energy, with an uncertainty for every interval.

    Commands act on the site in the current folder, in --site or in GASLEDGER_SITE.
    """


@functools.cache
def build() -> Callable[..., Any]:
    """The whole command, to be called with its arguments."""
    root = typer.Typer(
        name="gasledger",
        callback=_common,
        no_args_is_help=True,
        add_completion=False,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
    )
    for module in pkgutil.iter_modules(cli.__path__):
        if commands := getattr(importlib.import_module(f"{cli.__name__}.{module.name}"), "app", None):
            root.add_typer(commands, name=module.name if module.ispkg else None)
    return typer.main.get_command(root)


def main(arguments: list[str] | None = None) -> None:
    # By default the collector goes through the libraries' objects again and again, for a tenth of a short command,
    # and takes as long again to free them on exit.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    try:
        build()(arguments, prog_name="gasledger")
    except BrokenPipeError:
        # The reader, such as `head`, has seen enough. Python would complain again on flushing at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(1)
    except (GasledgerError, OSError) as error:
        complain(str(error))
        sys.exit(1)
