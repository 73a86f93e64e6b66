"""Settings that decide whether a reading may be used, and what takes its place. The instruments' tables inherit them.

An `..._error` is the limit of a rectangular distribution, and is added to the budget wherever its estimate is used.
"""

import re
from datetime import date, datetime, time
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from gasledger.errors import GasledgerError
from gasledger.station.fields import (
    AbsolutePressure,
    Delay,
    Duration,
    Fraction,
    NotNegative,
    Positive,
    Pressure,
    Table,
    Temperature,
    Velocity,
    quantity,
    written,
    written_as,
)
from gasledger.station.units import parse_quantity

_Share = Annotated[float, Positive, quantity("fraction"), written_as("fraction")]
_Kelvins = Annotated[float, NotNegative, quantity("temperature", difference=True), written_as("temperature")]
_Ratio = Annotated[float, Positive]
# Longer spans would serve no purpose, and could run off the calendar.
_Bounded = Field(le=1000 * 86400)
Span = Annotated[Delay, _Bounded]
_Period = Annotated[Duration, _Bounded]


def _clock_time(value: object) -> time:
    match = re.fullmatch(r"([01]?\d|2[0-3]):([0-5]\d)(?::00)?", str(value).strip())
    if match is None:
        raise GasledgerError('give the local time in hours and minutes, such as "06:00"')
    return time(int(match[1]), int(match[2]))


ClockTime = Annotated[time, BeforeValidator(_clock_time)]
CheckName = Literal[
    "sentinel", "clipped", "frozen", "repeated", "jump", "analysis", "witness", "sound_speed", "profile", "phase"
]

POSSIBLE = {
    "pressure": (0.0, 300e6),
    "temperature": (0.0, 1000.0),
    "barometric_pressure": (40e3, 120e3),
    "density": (0.0, 2000.0),
    "standard_density": (0.05, 10.0),
    "relative_density": (0.05, 10.0),
    "gross_calorific_value": (0.0, 300e6),
}
"""In SI. Whatever an instrument's range, a value beyond these is a logger's mark for "none", or in the wrong unit."""
LARGEST_FLOW = 1e6 / 3600
"""The same for the actual flow of a meter that states no range."""


class StationChecks(Table):
    """The checks that need no settings, and when they hold a day."""

    look_back: Annotated[Delay, Field(le=100 * 86400)] = written("28 d")
    """How much of the station's past tells what is usual. With "0 d" only the checks that need none are made."""
    learn_from: str | datetime | date | None = None
    """After a real change of regime: later readings are no longer compared with those before this time."""
    off: tuple[CheckName, ...] = ()
    """Checks that do not suit this station."""
    hold_above: _Share = written("3 %")
    """A day that estimates leave more uncertain than this needs a person's decision."""


class MeterChecks(Table):
    gap_factor: float = Field(2.5, ge=1)
    """A step longer than this many sample periods is a gap."""
    held_for: _Period | None = None
    """Values are stored only when they change, and stand for up to this long."""
    good_status: tuple[int, ...] = (0,)
    """The codes of the channel `status` that mean no fault."""
    overload_limit: Annotated[_Share, Field(ge=1)] = written("120 %")
    """A flow above this share of the upper end of `range` is a bad reading."""
    frozen_after: _Period | None = None
    """A signal other than zero is frozen once it has not changed for this long."""
    interpolate_up_to: Span = written("5 min")
    """The longest gap that is interpolated."""
    interpolation_error: Fraction = written("5 %")
    """Half the difference between the gap's two ends is added to it."""
    long_gap_rule: Literal["interpolate", "last_good"] | None = None
    """Fills longer gaps, once readings have resumed. Without it they stay incomplete."""
    long_gap_limit: _Period = written("24 h")
    """The longest gap that `long_gap_rule` fills."""
    long_gap_error: Fraction = written("25 %")
    """Half the difference between the gap's two ends is added to it."""


class Baseline(Table):
    """A meter's flow profile when it is known to be in order. What is left out is not checked."""

    profile_factor: _Ratio | None = None
    symmetry: _Ratio | None = None
    crossflow: _Ratio | None = None
    path_ratios: tuple[_Ratio, ...] | None = None
    """Each path's velocity over the mean. Replaces a failed path where no ratios could be learned."""


class UltrasonicChecks(MeterChecks):
    min_velocity: Velocity = written("1 m/s")
    """Slower gas stratifies, so the diagnostics pause."""
    hold: Span = written("30 s")
    """For how long a path or the profile must be beyond its limit to raise an event."""
    path_sound_speed_limit: _Share = written("0.2 %")
    """For each path's sound speed against the mean."""
    gas_sound_speed_limit: _Share = written("0.3 %")
    """For the measured sound speed against the one computed from the composition."""
    profile_factor_limit: _Share = written("5 %")
    symmetry_limit: _Share = written("5 %")
    crossflow_limit: _Share = written("5 %")
    baseline: Baseline = Field(default_factory=Baseline)
    reverse_baseline: Baseline = Field(default_factory=Baseline)

    path_failure_limit: _Share = written("0.3 %")
    """A path whose sound speed is further than this from the paths' median has failed."""
    path_frozen_after: _Period = written("5 min")
    """A path has failed once it has not changed for this long, while most others do."""
    min_paths: int | None = Field(None, ge=1)
    """With fewer live paths a sample is missing. Default: more than half."""
    learning_period: Span = written("7 d")
    """How far back healthy samples give the ratios that replace a failed path."""
    path_error: Fraction = written("0.35 %")
    """For each replaced path."""

    @model_validator(mode="after")
    def _fits_the_paths(self) -> Self:
        count = len(getattr(self, "paths", ()))
        if count and (self.min_paths or 0) > count:
            raise GasledgerError(f"min_paths is {self.min_paths}, but the meter has {count}")
        for key in ("baseline", "reverse_baseline") if count else ():
            baseline: Baseline = getattr(self, key)
            if baseline.path_ratios is not None and len(baseline.path_ratios) != count:
                raise GasledgerError(f"{key}.path_ratios: give one ratio for each of the {count} paths")
            for name, fewest in PATHS_NEEDED.items():
                if getattr(baseline, name) is not None and count < fewest:
                    raise GasledgerError(f"{key}.{name} needs at least {fewest} paths, but the meter has {count}")
        return self


PATHS_NEEDED = {"profile_factor": 3, "symmetry": 2, "crossflow": 4}


class ReadingChecks(Table):
    """For any instrument whose readings are looked up at the time of each flow sample."""

    max_age: Duration = written("5 min")
    """How long a reading may be used."""
    held_for: _Period | None = None
    """Values are stored only when they change, and stand for up to this long."""
    frozen_after: _Period | None = None
    """Readings are frozen once they have not changed for this long."""
    last_good_for: Span = written("24 h")
    """Up to what age the last good reading stands in."""
    last_good_error: Fraction = written("5 %")

    @model_validator(mode="after")
    def _limits_fit(self) -> Self:
        limits, fallback = getattr(self, "limits", None), getattr(self, "fallback", None)
        if limits and limits[0] >= limits[1]:
            raise GasledgerError("limits: give the lower limit first, then a higher upper one")
        ends = limits or getattr(self, "range", None)
        if ends and fallback is not None and not ends[0] < fallback < ends[1]:
            raise GasledgerError(f"fallback lies outside the instrument's {'limits' if limits else 'range'}")
        return self


class PressureChecks(ReadingChecks):
    """The errors of estimates are relative to the absolute pressure."""

    limits: tuple[Pressure, Pressure] | None = None
    """A reading at or beyond either is bad. Default: `range`."""
    backup_error: Fraction = written("0.5 %")
    """For readings of `pressure_backup`."""
    fallback: Pressure | None = None
    """Stands in when nothing else can."""
    fallback_error: Fraction = written("10 %")

    @model_validator(mode="before")
    @classmethod
    def _checks_agree_with_kind(cls, data: Any) -> Any:
        if isinstance(data, dict) and data.get("kind") in ("gauge", "absolute"):
            ends = data["limits"] if isinstance(data.get("limits"), list) else []
            for text in ends:
                parse_quantity(text, "pressure", kind=data["kind"])
            if "fallback" in data:
                fallback = parse_quantity(data["fallback"], "pressure", kind=data["kind"])
                if data["kind"] == "absolute" and fallback <= 0:
                    raise GasledgerError("fallback: an absolute pressure must be above zero")
        return data


class TemperatureChecks(ReadingChecks):
    limits: tuple[Temperature, Temperature] | None = None
    """A reading at or beyond either is bad. Default: `range`."""
    backup_error: _Kelvins = written("0.5 K")
    """For readings of `temperature_backup`."""
    last_good_error: _Kelvins = written("5 K")
    fallback: Temperature | None = None
    """Stands in when nothing else can."""
    fallback_error: _Kelvins = written("10 K")


class BarometerChecks(ReadingChecks):
    max_age: Duration = written("2 h")
    """How long a reading may be used."""
    last_good_error: Fraction = written("3 %")
    fallback: AbsolutePressure | None = None
    """Stands in when nothing else can."""
    fallback_error: Fraction = written("5 %")


class DensityChecks(ReadingChecks):
    pass


class QualityChecks(ReadingChecks):
    max_age: Duration = written("2 h")
    """How long a reading may be used."""
    last_good_for: Span = written("7 d")
    """Up to what age the last good reading stands in."""
    last_good_error: Fraction = written("2 %")


class AnalysisChecks(Table):
    """The error of an estimated analysis is so much more or less ethane, which moves density, Z and energy together."""

    max_age: Duration = written("2 h")
    """How long an analysis may be used."""
    held_for: _Period | None = None
    """Values are stored only when they change, and stand for up to this long."""
    sum_tolerance: Fraction = written("2 mol%")
    """An analysis whose raw sum is further than this from 100 % is not used."""
    min_methane: Fraction = written("40 mol%")
    """With less, the gas is implausible."""
    max_pentanes_plus: Fraction = written("5 mol%")
    """With more of the pentanes and heavier hydrocarbons, the gas is implausible."""
    spread: Span = written("30 s")
    """Components stamped within this time of one another belong to one analysis."""
    frozen_after: _Period | None = None
    """Analyses are frozen once no component has changed for this long."""
    last_good_for: Span = written("7 d")
    """Up to what age the last good analysis stands in."""
    last_good_error: Fraction = written("2 mol%")
    fallback_error: Fraction = written("4 mol%")
