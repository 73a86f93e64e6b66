"""What the meter types have in common whose readings can be a flow computer's records of periods."""

from typing import Annotated, ClassVar

from gasledger.station.channels import QUANTITY_CHANNELS
from gasledger.station.fields import Fraction, NotNegative, at_reference, written, written_as
from gasledger.station.meters.base import Meter


class RecordingMeter(Meter):
    quantity_channel: ClassVar[str | None] = None
    """The channel that holds its signal summed over a record's period."""

    device_limit: Fraction = written("1 %")
    """A record whose own volume or mass is further than this from the recomputed one raises an event."""
    device_resolution: Annotated[float, NotNegative, at_reference("volume"), written_as("volume")] = written("1 m3")
    """The last digit of a record's volumes, by which the two may differ besides."""

    @property
    def channels(self) -> tuple[str, ...]:
        return (self.signal_name, *filter(None, [self.quantity_channel]))

    @property
    def compared_channels(self) -> tuple[str, ...]:
        """The device's own results."""
        return tuple(name for name in QUANTITY_CHANNELS if name not in (self.quantity_channel, "pulses"))

    @property
    def record_channels(self) -> tuple[str, ...]:
        """Those that it takes from a record, besides its `channels`."""
        return ("flow_time", *self.compared_channels)
