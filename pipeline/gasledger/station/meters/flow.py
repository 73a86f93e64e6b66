"""A meter known only by its recorded flow rate."""

from typing import Literal

from gasledger.station.meters.base import BodiedMeter


class FlowMeter(BodiedMeter):
    """Takes the channel `flow`: the volume flow at line conditions, negative in reverse."""

    type: Literal["flow"]
