"""Gas metering data to billable volume and energy, with an uncertainty for every interval.

The names below are the whole public interface; the modules behind them may change.
"""

import importlib
from typing import TYPE_CHECKING, Any

from gasledger.errors import GasledgerError
from gasledger.version import __version__

if TYPE_CHECKING:
    from gasledger.api import Site
    from gasledger.core.gas.properties import gas_properties
    from gasledger.core.gas.state import GasState
    from gasledger.drivers.steps import RunReport

__all__ = ["GasState", "GasledgerError", "RunReport", "Site", "__version__", "gas_properties"]

# Loaded on first use, so that the command line starts without numpy, pandas and SQLAlchemy.
_HOMES = {
    "GasState": "core.gas.state",
    "RunReport": "drivers.steps",
    "Site": "api",
    "gas_properties": "core.gas.properties",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name not in _HOMES:
            raise AttributeError(f"module 'gasledger' has no attribute '{name}'")
        return getattr(importlib.import_module(f"gasledger.{_HOMES[name]}"), name)
