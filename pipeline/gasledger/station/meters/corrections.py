"""What a meter's reading is corrected for, or charged with in its budget."""

import itertools
from typing import Annotated, Literal

from pydantic import AfterValidator, Field

from gasledger.core.meters.calibration import Beyond
from gasledger.core.meters.differential import LARGEST_EXPANSION
from gasledger.errors import GasledgerError
from gasledger.station.fields import (
    AbsolutePressure,
    Length,
    NotNegative,
    Positive,
    Pressure,
    Share,
    Table,
    Temperature,
    VolumeFlow,
    quantity,
    written_as,
)

# Below that of any plastic: a modulus in the wrong unit is a thousand times too small.
_LEAST_MODULUS = 5e8


def plausible_expansion(coefficient: float) -> float:
    if not 0 <= coefficient <= LARGEST_EXPANSION:
        raise GasledgerError('no pipe expands like this; steel has about "11.5 ppm/K"')
    return coefficient


def _plausible_modulus(modulus: float) -> float:
    if modulus < _LEAST_MODULUS:
        raise GasledgerError('no meter body is this soft; steel has about "200 GPa"')
    return modulus


class Body(Table):
    """The meter's body, which grows with temperature and pressure beyond those of its calibration."""

    apply: Literal["correction", "budget"]
    """Correct the reading, or count the error wherever it is greater than 0.1 %."""
    joint: Literal["flanged", "welded"]
    joint_coefficient: float | None = Field(None, ge=0)
    """Replaces the joint's own factor of D·ΔP/(w·E): 1/4 if flanged, 7/4 if welded."""
    bore: Length | None = None
    """Left out, the meter's."""
    wall: Length
    expansion: Annotated[
        float, quantity("thermal expansion"), AfterValidator(plausible_expansion), written_as("thermal expansion")
    ]
    """The linear expansion coefficient."""
    modulus: Annotated[Pressure, AfterValidator(_plausible_modulus)]
    """Young's modulus."""
    calibration_temperature: Temperature
    calibration_pressure: AbsolutePressure


class Ovality(Table):
    """A section that is flattened, so that the meter reads high."""

    value: Annotated[Share, Field(ge=0, le=0.2)]
    """(Largest − smallest diameter) / bore."""
    apply: Literal["correction", "budget"]


class CalibrationPoint(Table):
    flow: Annotated[VolumeFlow, Positive]
    """As the meter indicated it; positive in either direction."""
    error: Share
    """(Indicated − true) / true."""
    uncertainty: Annotated[Share, NotNegative] | None = None
    """Expanded (k = 2), and independent of that of the other points."""


def _in_order(points: tuple[CalibrationPoint, ...]) -> tuple[CalibrationPoint, ...]:
    ordered = tuple(sorted(points, key=lambda point: point.flow))
    if len(ordered) < 2:
        raise GasledgerError("a curve needs two points or more; a single factor belongs in `meter_factor`")
    if any(first.flow == second.flow for first, second in itertools.pairwise(ordered)):
        raise GasledgerError("two points have the same flow; give their mean")
    return ordered


_Curve = Annotated[tuple[CalibrationPoint, ...], AfterValidator(_in_order)]


class Calibration(Table):
    """The meter's errors at several flows. Straight lines join the points."""

    forward: _Curve
    reverse: _Curve | None = None
    """Left out, reverse flow is not corrected."""
    below: Beyond = "hold"
    """Under the lowest point: hold its error, or leave the reading uncorrected."""
    above: Beyond = "hold"
    """Over the highest point."""
