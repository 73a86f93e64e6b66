"""What the tables of all meter types have in common."""

from pydantic import Field

from gasledger.station.checks import MeterChecks
from gasledger.station.fields import Duration, VolumeFlow
from gasledger.station.instruments import Instrument


class Meter(Instrument, MeterChecks):
    """A run's flow meter. Its errors are those of the actual flow rate."""

    dimension = "volume flow"

    type: str
    sample_period: Duration
    """The usual time between samples."""
    range: tuple[VolumeFlow, VolumeFlow] | None = None
    meter_factor: float = Field(1.0, gt=0)
    """Multiplies the flow, as a calibration certificate prescribes."""
