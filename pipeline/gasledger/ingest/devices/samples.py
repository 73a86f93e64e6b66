"""What the decoders give."""

import math
from typing import Any, NamedTuple

from gasledger.station.site.points import Target

Content = dict[str, Any]


class Sample(NamedTuple):
    """Values of one instant, each in its target's unit. None is a bad reading."""

    time: int
    values: dict[Target, float | None]
    until: int | None = None
    """The end of the period that they describe, if they are an archive's."""


def number(value: object) -> float | None:
    """
    >>> number(True), number(3), number("3"), number(math.inf)
    (1.0, 3.0, None, None)
    """
    return float(value) if isinstance(value, int | float) and math.isfinite(value) else None


def plain_samples(content: Content) -> list[Sample]:
    """For values that need no decoding. Each has `time`, `target` and `value`, and any other keys are for people."""
    return [Sample(item["time"], {Target(*item["target"]): number(item["value"])}) for item in content["values"]]
