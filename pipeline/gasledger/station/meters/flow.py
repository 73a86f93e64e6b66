"""A meter known only by its recorded flow rate or volumes."""

from typing import Literal

from gasledger.station.meters.base import BodiedMeter
from gasledger.station.meters.records import RecordingMeter


class FlowMeter(BodiedMeter, RecordingMeter):
    """Takes the channel `flow` or a record's `volume`: at line conditions, and negative in reverse."""

    quantity_channel = "volume"

    type: Literal["flow"]
