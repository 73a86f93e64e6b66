"""Libraries that only some users need."""

import importlib
from typing import Any

from gasledger.errors import GasledgerError


class MissingExtra(GasledgerError):
    """A fault of this installation, never of the data in hand."""


def import_extra(module: str, extra: str) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError:
        raise MissingExtra(
            f"gasledger's extra `{extra}` is not installed; in its checkout, run: pip install '.[{extra}]'"
        ) from None
