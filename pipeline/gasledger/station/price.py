"""What the gas is worth, so that an uncertainty or an adjustment can be shown as money."""

from typing import Annotated

from pydantic import Field, PlainValidator, WithJsonSchema

from gasledger.errors import GasledgerError
from gasledger.station.fields import Table
from gasledger.station.units import parse_unit, split_quantity, without_standard_mark

# By dimension: the quantity that is priced, and the SI size of the unit in which the ledger holds it.
_PRICED = {"energy": ("energy", 1e6), "volume": ("standard_volume", 1.0), "mass": ("mass", 1.0)}


def _priced_amount(text: object) -> tuple[str, float]:
    number, unit_text = split_quantity(text, "MWh")
    unit = parse_unit(without_standard_mark(unit_text))
    if unit.dimension not in _PRICED or number <= 0:
        raise GasledgerError('give an amount of energy, standard volume or mass, such as "1 MWh" or "1000 m3"')
    quantity, size = _PRICED[unit.dimension]
    return quantity, number * unit.scale / size


class Price(Table):
    """A price of `amount` in `currency` for each `per` of gas. It changes no result."""

    amount: float
    currency: str = Field(pattern=r"\S")
    per: Annotated[
        tuple[str, float], PlainValidator(_priced_amount), WithJsonSchema({"type": "string", "examples": ["1 MWh"]})
    ]
    """An amount of energy, standard volume or mass."""

    @property
    def rate(self) -> tuple[str, float]:
        """The quantity that is priced, and the money for each MJ, m³ or kg of it."""
        quantity, size = self.per
        return quantity, self.amount / size
