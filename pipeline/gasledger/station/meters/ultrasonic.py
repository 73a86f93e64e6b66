"""The geometry of a multi-path ultrasonic meter."""

import math
from typing import Annotated, ClassVar, Literal, Self

from pydantic import Field, field_validator, model_validator

from gasledger.core.meters.ultrasonic import gauss_jacobi, path_length
from gasledger.errors import GasledgerError
from gasledger.station.checks import UltrasonicChecks
from gasledger.station.fields import Angle, Delay, Length, Positive, Table, Viscosity, quantity, written, written_as
from gasledger.station.meters.base import BodiedMeter

_WEIGHT_SUM_TOLERANCE = 1e-3
# Transducers may stand back from the wall or reach into the pipe, but not by a whole crossing.
_LENGTH_TOLERANCE = 0.2
_DIAMETRAL = 0.9
# In bores: from a short path at the wall to a W whose reflections are not stated.
_CROSSINGS = (0.15, 5.0)
_PREFIXES = {"time": "t", "phase": "phase", "frequency": "f"}


class AcousticPath(Table):
    """One path. Paths are numbered from 1, in order across the pipe."""

    length: Length | None = None
    """The whole length in the gas, reflections included. Left out, it is that from wall to wall."""
    angle: Angle
    """Between the path and the pipe's axis."""
    weight: float | None = Field(None, ge=0)
    """Left out on every path, Gauss-Jacobi weights apply."""
    delay: Delay = written("0 us")
    """The part of each transit time that is spent outside the gas."""
    offset: float | None = Field(None, gt=-1, lt=1)
    """The chord's distance from the axis, over the radius. Needed only to work out a length among several paths."""
    reflections: int = Field(0, ge=0, le=9)
    """At the wall: 1 for a V, 3 for a W."""

    @field_validator("angle")
    @classmethod
    def _crosses_the_flow(cls, angle: float) -> float:
        if not 0 <= angle < math.radians(89):
            raise GasledgerError("measure the angle from the pipe's axis: at least 0 and under 89 deg")
        return angle

    def wall_to_wall(self, bore: float) -> float:
        return path_length(bore, self.angle, self.offset or 0.0, self.reflections) if self.angle else math.inf


class UltrasonicMeter(BodiedMeter, UltrasonicChecks):
    """Takes the channels `t_against_N` and `t_with_N` of each path N; `phase_…` or `f_…` for the other signals."""

    inputs: ClassVar = {"bore": "length", "velocity": "velocity"}
    signal_name = "velocity"

    type: Literal["ultrasonic"]
    bore: Length
    paths: tuple[AcousticPath, ...] = Field(min_length=1, max_length=16)
    signal: Literal["time", "phase", "frequency"] = "time"
    """What is recorded: transit times, total phases of a continuous wave, or repetition frequencies."""
    carrier: Annotated[float, Positive, quantity("frequency"), written_as("frequency")] | None = None
    """The frequency of the wave whose phases are recorded."""
    hydraulic_coefficient: Literal["reynolds"] | None = None
    """Corrects diametral paths for the velocity profile. A fixed coefficient belongs in `meter_factor`."""
    viscosity: Viscosity | None = None
    """For the Reynolds number. Left out, it is computed."""

    @model_validator(mode="after")
    def _paths_fit(self) -> Self:
        if (self.signal == "phase") != (self.carrier is not None):
            raise GasledgerError('signal = "phase" and `carrier`, such as "100 kHz", go together')
        for number, path in enumerate(self.paths, 1):
            place, expected = f"paths[{number}]", path.wall_to_wall(self.bore)
            if path.length is None:
                if not path.angle or (path.offset is None and len(self.paths) > 1):
                    raise GasledgerError(f"{place}: give its `length`; or its `offset`, and an angle above zero")
            elif (path.reflections or path.offset is not None) and abs(path.length / expected - 1) > _LENGTH_TOLERANCE:
                raise GasledgerError(
                    f"{place}: with this `offset` and these `reflections` it is about {expected * 1e3:.0f} mm long; "
                    "`length` is that of the whole path"
                )
            if self.hydraulic_coefficient and (path.offset or (path.length or expected) < _DIAMETRAL * expected):
                raise GasledgerError(f"hydraulic_coefficient: it holds for diametral paths, and {place} is a chord")
        crossings = [
            length * math.sin(path.angle) / (path.reflections + 1) / self.bore
            for path, length in zip(self.paths, self.lengths, strict=True)
            if path.angle
        ]
        if crossings and not _CROSSINGS[0] < max(crossings) < _CROSSINGS[1]:
            raise GasledgerError(
                f"paths: the longest spans {max(crossings):.3g} times the `bore`; check the units of both"
            )
        return self

    @property
    def channels(self) -> tuple[str, ...]:
        return tuple(channel for n in range(1, len(self.paths) + 1) for channel in self.path_channels(n))

    def path_channels(self, number: int) -> list[str]:
        return [f"{_PREFIXES[self.signal]}_{way}_{number}" for way in ("against", "with")]

    @property
    def lengths(self) -> list[float]:
        return [path.length or path.wall_to_wall(self.bore) for path in self.paths]

    @property
    def needs_of_gas(self) -> tuple[str, ...]:
        return ("viscosity",) if self.hydraulic_coefficient and self.viscosity is None else ()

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
