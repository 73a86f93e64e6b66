"""The `[[devices]]` of gasledger.toml, as far as all protocols share them. Each protocol's reader adds its own keys."""

from pydantic import ConfigDict, Field

from gasledger.station.fields import Table


class Device(Table):
    """An instrument that `gasledger watch` reads."""

    model_config = ConfigDict(extra="allow")

    name: str = Field(pattern=r"^\w[\w.-]{0,63}$")
    """Of letters, digits, '.', '-' and '_'. What has been fetched is remembered under it."""
    type: str
    """The protocol."""
    station: str
    """The station that it feeds."""
    run: str | None = None
    """The meter run of the values that name none. Needed where the station has several."""

    def __str__(self) -> str:
        return f"device {self.name}"
