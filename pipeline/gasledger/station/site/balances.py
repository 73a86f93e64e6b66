"""Balance groups: the `[balances.NAME]` tables of gasledger.toml."""

from typing import Self

from pydantic import Field, model_validator

from gasledger.errors import GasledgerError
from gasledger.station.fields import Table


class BalanceGroup(Table):
    """Gas that enters and gas that leaves. A member is a station, as "north", or one of its runs, as "north/A"."""

    inlets: tuple[str, ...] = Field(min_length=1)
    outlets: tuple[str, ...] = Field(min_length=1)

    @model_validator(mode="after")
    def _members_count_once(self) -> Self:
        members = [*self.inlets, *self.outlets]
        for member in members:
            if members.count(member) > 1:
                raise GasledgerError(f"'{member}' is named twice; name each member once")
        return self
