"""The `[[devices]]` of gasledger.toml."""

from gasledger.station.fields import Table


class Device(Table):
    """An instrument that `gasledger watch` reads."""
