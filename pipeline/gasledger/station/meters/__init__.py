"""The meter types of the station file."""

from typing import Annotated

from pydantic import Field

from gasledger.station.meters.converted import MassMeter, StandardFlowMeter
from gasledger.station.meters.counter import CounterMeter
from gasledger.station.meters.differential import DifferentialPressureMeter
from gasledger.station.meters.film import FilmMeter
from gasledger.station.meters.flow import FlowMeter
from gasledger.station.meters.frequency_difference import FrequencyDifferenceMeter
from gasledger.station.meters.pulse import PulseCounterMeter, PulseMeter
from gasledger.station.meters.ultrasonic import UltrasonicMeter

AnyMeter = Annotated[
    UltrasonicMeter
    | FlowMeter
    | CounterMeter
    | FrequencyDifferenceMeter
    | DifferentialPressureMeter
    | FilmMeter
    | StandardFlowMeter
    | MassMeter
    | PulseMeter
    | PulseCounterMeter,
    Field(discriminator="type"),
]
