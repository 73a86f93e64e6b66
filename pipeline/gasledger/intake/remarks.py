"""What there is to say about reading a delivery, apart from its readings."""

from contextlib import suppress
from dataclasses import dataclass, field
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np

from gasledger.core.arrays import Ints
from gasledger.core.instants import HOUR
from gasledger.ingest.readings import Layout
from gasledger.station.calendar import to_datetime


@dataclass
class Account:
    """The reader fills it in as it goes."""

    held_back: bool = False
    notes: list[str] = field(default_factory=list)
    set_aside: list[str] = field(default_factory=list)
    """The cause of each message that was not used."""
    makes_up_since: int | None = None
    """The readings include those of the file's refused parts after this entry."""


def near_clock_change(layout: Layout, time: Ints) -> bool:
    """Whether local times were read that lie so near a change that their meaning may hang on the order of rows."""
    with suppress(ZoneInfoNotFoundError, ValueError, OSError, OverflowError):
        if layout.zone.endswith(")"):
            zone = ZoneInfo(layout.zone.partition(" ")[0])
            return any(
                len({to_datetime((hour + step) * HOUR).astimezone(zone).utcoffset() for step in (-2, 3)}) > 1
                for hour in np.unique(time // HOUR).tolist()
            )
    return False
