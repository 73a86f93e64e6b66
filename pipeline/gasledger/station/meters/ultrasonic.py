"""The geometry of a multi-path ultrasonic meter."""

import math
from typing import Literal, Self

from pydantic import Field, field_validator, model_validator

from gasledger.core.meters.ultrasonic import gauss_jacobi
from gasledger.errors import GasledgerError
from gasledger.station.checks import UltrasonicChecks
from gasledger.station.fields import Angle, Delay, Length, Table, written
from gasledger.station.meters.base import Meter

_WEIGHT_SUM_TOLERANCE = 1e-3


class AcousticPath(Table):
    """One path. Paths are numbered from 1, in order across the pipe."""

    length: Length
    """The path's length in the gas."""
    angle: Angle
    """Between the path and the pipe's axis."""
    weight: float | None = Field(None, ge=0)
    """Left out on every path, Gauss-Jacobi weights apply."""
    delay: Delay = written("0 us")
    """The part of each transit time that is spent outside the gas."""

    @field_validator("angle")
    @classmethod
    def _crosses_the_flow(cls, angle: float) -> float:
        if not 0 <= angle < math.radians(89):
            raise GasledgerError("measure the angle from the pipe's axis: at least 0 and under 89 deg")
        return angle


class UltrasonicMeter(Meter, UltrasonicChecks):
    """Takes the channels `t_against_N` and `t_with_N` of each path N."""

    type: Literal["ultrasonic"]
    bore: Length
    paths: tuple[AcousticPath, ...] = Field(min_length=1, max_length=16)

    @model_validator(mode="after")
    def _weights_are_whole(self) -> Self:
        given = [path.weight for path in self.paths if path.weight is not None]
        if given and len(given) < len(self.paths):
            raise GasledgerError("paths: give a weight on every path, or on none for Gauss-Jacobi weights")
        if given and abs(sum(given) - 1) > _WEIGHT_SUM_TOLERANCE:
            raise GasledgerError(
                f"paths: the weights sum to {sum(given):g}, not 1; an intended factor belongs in `meter_factor`"
            )
        return self

    @property
    def weights(self) -> list[float]:
        given = [path.weight for path in self.paths if path.weight is not None]
        return given or [float(weight) for weight in gauss_jacobi(len(self.paths))[1]]
