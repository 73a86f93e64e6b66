"""The names and units under which results are stored and shown."""

from collections.abc import Iterable
from decimal import Decimal
from functools import cache
from typing import Literal, get_args

from gasledger.core.uncertainty.budget import DIRECTIONS, QUANTITIES, Direction

# Quantities are whole numbers of 10⁻⁶ of their unit, so that sums are exact.
DECIMALS = 6
FIXED_POINT = 10**DECIMALS
_NOISE = 1e-11

UNITS = dict(zip(QUANTITIES, ("m3", "m3", "kg", "mj"), strict=True))

Quality = Literal["measured", "substituted", "edited", "incomplete"]
# From best to worst: a total has the worst quality of its parts.
QUALITIES: tuple[Quality, ...] = get_args(Quality)

TOTAL = "total"


def to_decimal(amount: int | None, decimals: int = DECIMALS) -> Decimal | None:
    """A fixed-point amount as the exact number that it stands for."""
    return None if amount is None else Decimal(f"{amount}e-{decimals}")


def rounded(figures: Iterable[float | None]) -> list[float | None]:
    """`round` to `DECIMALS`. Scaling gives the very same, and is three times as quick, unless it is nearly a tie.

    >>> rounded([2 / 3, None, 0.0000025, 1e300])
    [0.666667, None, 3e-06, 1e+300]
    """
    return [
        figure
        and (
            whole / 1e6
            if -1e12 < (scaled := figure * 1e6) < 1e12 and -0.499 < scaled - (whole := (scaled + 0.5) // 1) < 0.499
            else round(figure, DECIMALS)
        )
        for figure in figures
    ]


def same_amount(old: int | None, new: int | None, roundings: int = 1) -> bool:
    """Whether two fixed-point amounts differ by no more than floating-point noise, and a step for each rounding."""
    if old is None or new is None:
        return old is new
    return abs(old - new) <= roundings + _NOISE * abs(old)


def difference(old: int | None, new: int | None) -> int | None:
    """What must be added to an amount. One that is unknown on one side only is billed, or reversed, whole."""
    return None if old is new is None else (new or 0) - (old or 0)


@cache
def quantity_column(quantity: str, direction: Direction = "forward", part: str = "") -> str:
    """
    >>> quantity_column("energy", "reverse", "uncertainty")
    'reverse_energy_uncertainty_mj'
    """
    return "_".join(filter(None, ("reverse" if direction == "reverse" else "", quantity, part, UNITS[quantity])))


DEVICE_VOLUME = "device_standard_volume_m3"
BILLED_COLUMNS = tuple(quantity_column(q, d) for d in DIRECTIONS for q in QUANTITIES)
QUANTITY_COLUMNS = (*BILLED_COLUMNS, DEVICE_VOLUME)
KWH_COLUMNS = {"energy_kwh": "energy_mj", "reverse_energy_kwh": "reverse_energy_mj"}
UNCERTAINTY_COLUMNS = {quantity_column(q, d, "uncertainty"): (q, d) for d in DIRECTIONS for q in QUANTITIES}
LIMIT_COLUMNS = {
    "error_limit_pct": "standard_volume",
    "mass_error_limit_pct": "mass",
    "energy_error_limit_pct": "energy",
}
REFERENCE_COLUMNS = ("reference_pressure_kpa", "reference_temperature_degc", "combustion_temperature_degc")
CONDITION_COLUMNS = ("coverage", "flow_time_s", "substituted_share", "pressure_kpa", "temperature_degc")
FIGURE_COLUMNS = (
    *QUANTITY_COLUMNS,
    *UNCERTAINTY_COLUMNS,
    *LIMIT_COLUMNS,
    "quality",
    "flags",
    *CONDITION_COLUMNS,
    "calorific_value_mj_m3",
    *REFERENCE_COLUMNS,
)
