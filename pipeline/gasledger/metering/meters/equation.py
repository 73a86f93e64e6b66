"""What a meter type's flow equation takes and gives. Arrays have one element for each of the signal's."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

from gasledger.core.arrays import Bools, Floats
from gasledger.core.meters import Values


class Flag(NamedTuple):
    """A finding of the conversion, at the marked elements."""

    kind: str
    channel: str
    cause: str
    where: Bools


class MeterInput(NamedTuple):
    value: Values
    slope: Values
    """By what fraction the flow changes per unit of the input."""


class OwnError(NamedTuple):
    """A budget line that follows from the meter's settings: a signed fraction of the flow, as a stated limit."""

    name: str
    divisor: float
    size: Values


def _no_inputs(name: str) -> MeterInput:
    raise KeyError(name)


@dataclass
class MeterFlow:
    flow: Floats
    """Actual, in m³/s, and negative in reverse."""
    input: Callable[[str], MeterInput] = _no_inputs
    """Each of the model's `inputs`, worked out only if an error names it."""
    slopes: dict[str, Values] = field(default_factory=dict)
    """The fraction by which the flow changes per unit of pressure or temperature, other than through the gas."""
    density_exponent: float = 0.0
    """∂ln q/∂ln ρ"""
    sound_speed_exponent: Floats | None = None
    """∂ln q/∂ln c, where c is computed from the gas."""
    errors: list[OwnError] = field(default_factory=list)
    details: dict[str, Floats] = field(default_factory=dict)
    flags: list[Flag] = field(default_factory=list)
