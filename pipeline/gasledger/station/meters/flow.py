"""A meter known only by its recorded flow rate."""

from typing import Literal

from gasledger.station.meters.base import Meter


class FlowMeter(Meter):
    """Takes the channel `flow`: the volume flow at line conditions, negative in reverse."""

    type: Literal["flow"]
