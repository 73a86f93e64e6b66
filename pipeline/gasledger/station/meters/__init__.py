"""The meter types of the station file."""

from typing import Annotated

from pydantic import Field

from gasledger.station.meters.flow import FlowMeter
from gasledger.station.meters.ultrasonic import UltrasonicMeter

AnyMeter = Annotated[UltrasonicMeter | FlowMeter, Field(discriminator="type")]
