"""A person's correction of a channel or a quantity, over a range of time."""

import json
from dataclasses import dataclass, field
from typing import Literal

Kind = Literal["override", "offset", "invalidate", "quantity"]


# Stands for all the components of the gas.
ANALYSIS = "analysis"


@dataclass(frozen=True)
class Edit:
    """`run` is empty for a channel of the station. The channel of an entered quantity is its column."""

    number: int
    kind: Kind
    run: str
    channel: str
    start: int
    end: int
    value: float = 0.0
    """In SI; of a quantity, in its column's unit."""
    uncertainty: float = 0.0
    """Expanded, in the unit of `value`; of an analysis, as a fraction of ethane."""
    is_relative: bool = False
    """Whether an offset is a fraction of each reading."""
    composition: dict[str, float] = field(default_factory=dict)

    def amounts(self) -> str:
        return json.dumps(
            {name: getattr(self, name) for name in ("value", "uncertainty", "is_relative", "composition")}
        )

    def overlaps(self, start: int, end: int) -> bool:
        return self.start < end and start < self.end
