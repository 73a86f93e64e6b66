"""The frequency-difference meter."""

import math
from typing import Annotated, ClassVar, Literal

from pydantic import Field, field_validator

from gasledger.errors import GasledgerError
from gasledger.station.fields import Angle, Delay, Length, Positive, Velocity
from gasledger.station.meters.base import BodiedMeter


class FrequencyDifferenceMeter(BodiedMeter):
    """Takes the channel `frequency_difference`: with the flow minus against it, across one diameter."""

    inputs: ClassVar = {
        "profile_factor": None,
        "bore": "length",
        "delay": "time",
        "angle_from_normal": "angle",
        "sound_speed": "velocity",
        "frequency_difference": "frequency",
    }
    signal_name = "frequency_difference"

    type: Literal["frequency-difference"]
    bore: Length
    angle_from_normal: Angle
    """The beam's angle in the gas, from the pipe's normal and not from its axis."""
    delay: Delay
    """The one-way time in wedges, wall and electronics."""
    sound_speed: Annotated[Velocity, Positive] | None = None
    """Left out, it is computed from the gas."""
    profile_factor: float = Field(1.0, gt=0)
    """The path's velocity over the section's mean."""

    @field_validator("angle_from_normal")
    @classmethod
    def _crosses_the_flow(cls, angle: float) -> float:
        if not math.radians(1) <= angle <= math.radians(89):
            raise GasledgerError("give an angle from 1 to 89 deg")
        return angle

    @property
    def needs_of_gas(self) -> tuple[str, ...]:
        return ("sound_speed",) if self.sound_speed is None else ()
