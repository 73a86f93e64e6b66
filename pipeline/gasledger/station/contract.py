"""The `[contract]` table of a station file."""

from gasledger.station.fields import Table


class Contract(Table):
    """How the station's quantities are presented and fed to billing. It changes no stored figure."""
