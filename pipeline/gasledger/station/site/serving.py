"""The `[web]` table of gasledger.toml."""

from gasledger.station.fields import Table


class Serving(Table):
    """How `gasledger serve` works."""
