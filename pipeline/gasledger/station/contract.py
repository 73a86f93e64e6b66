"""The `[contract]` table of a station file."""

import re
from typing import Annotated, Literal

from pydantic import AfterValidator, Field

from gasledger.errors import GasledgerError
from gasledger.station.fields import AbsolutePressure, Table

SIXTY_FAHRENHEIT = 288.15 + 5 / 9
FIELD_VOLUMES = ("scf", "Mcf", "MMcf")


def _market_partner(code: str) -> str:
    if not re.fullmatch("[0-9]{13}", code):
        raise GasledgerError("give the 13 digits of a DVGW code number or of a GLN")
    if code.startswith("99"):
        raise GasledgerError("a code that begins with 99 is one of the electricity market; gas has 98, or a GLN")
    return code


def _code(text: str) -> str:
    if not re.fullmatch("[!-~]{1,35}", text):
        raise GasledgerError("give 1 to 35 plain letters, digits and signs, without spaces")
    return text


_Partner = Annotated[str, AfterValidator(_market_partner)]
_Code = Annotated[str, AfterValidator(_code)]


class Mscons(Table):
    """Who sends the station's hourly energy to whom."""

    sender: _Partner
    receiver: _Partner
    location: _Code
    """The id of the market or metering location."""
    obis: _Code = "7-20:99.33.17"
    """Of closed gas days. The default is unconfirmed."""
    provisional_obis: _Code = "7-10:99.33.17"
    """Of gas days that are not closed. The default is unconfirmed."""


class Contract(Table):
    """How the station's quantities are presented and fed to billing. It changes no stored figure."""

    volume_unit: Literal["m3", "1000 m3", "scf", "Mcf", "MMcf"] = "m3"
    """The last three are at 60 °F."""
    energy_unit: Literal["kWh", "MWh", "MJ", "GJ", "MMBtu", "Dth", "therm"] | None = None
    """Default: MMBtu with a volume at 60 °F, and otherwise kWh."""
    pressure_base: Annotated[AbsolutePressure, Field(ge=90e3, le=110e3)] | None = None
    """The pressure at which volume is stated. Default: the station's reference pressure."""
    mscons: Mscons | None = None

    def suits(self, reference_temperature: float) -> bool:
        """A volume is restated by the ideal gas law, which is exact enough over less than a kelvin."""
        return self.volume_unit not in FIELD_VOLUMES or abs(reference_temperature - SIXTY_FAHRENHEIT) < 1
