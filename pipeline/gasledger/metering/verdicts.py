"""What a check says about a stretch of one channel."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from gasledger.core.arrays import Bools, Floats, Ints

# A run ("" for the station) and one of its channels. "meter" is the meter's signal, and "analysis" the composition.
Key = tuple[str, str]


@dataclass(frozen=True)
class Verdict:
    """Each becomes an event. Readings that are not condemned are used, and what is at stake in them is a doubt."""

    key: Key
    kind: str
    cause: str
    """Without figures, so that a fault of several days is one event."""
    start: int
    end: int
    condemns: bool = False
    expected: Callable[[Ints, Floats], Floats] | None = None
    """What the channel should have read, from the times and values of what it did. Pressure is absolute."""
    share: Callable[[Ints], Floats] | float = 0.0
    """Where no such value is known: the part of the quantity that is at stake."""
    detail: str = ""


def covered(verdicts: Iterable[Verdict], moments: Ints) -> Bools:
    """Marks the moments, which are in order, that lie within a verdict."""
    marked = np.zeros(len(moments), bool)
    for verdict in verdicts:
        first, last = np.searchsorted(moments, [verdict.start, verdict.end])
        marked[first:last] = True
    return marked
