"""Values as they are shown beside their uncertainty."""

import math
from decimal import ROUND_HALF_UP, Decimal

_SIGNIFICANT = 2


def round_together(value: float | Decimal, uncertainty: float) -> tuple[str, str]:
    """The uncertainty to two significant digits, and the value to the same place.

    >>> round_together(6552379.27, 22756.9), round_together(12.3456, 0.0996)
    (('6 552 000', '23 000'), ('12.35', '0.10'))
    """
    if not uncertainty:
        return grouped(Decimal(str(value)).normalize()), "0"
    leading = math.floor(math.log10(float(f"{uncertainty:.{_SIGNIFICANT}g}")))
    place = Decimal(1).scaleb(leading - _SIGNIFICANT + 1)
    shown = [grouped(Decimal(str(number)).quantize(place, ROUND_HALF_UP)) for number in (value, uncertainty)]
    return shown[0], shown[1]


def plus_minus(value: float | Decimal | None, uncertainty: float | None) -> str:
    if value is None:
        return ""
    return " ± ".join(round_together(value, uncertainty or 0.0)) if value or uncertainty else "0"


def grouped(number: Decimal) -> str:
    """With spaces between thousands, which no country reads as a decimal mark."""
    return f"{number:,f}".replace(",", " ")
