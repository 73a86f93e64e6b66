"""Settings that decide whether a reading may be used. The instruments' tables inherit them."""

from pydantic import Field

from gasledger.station.fields import Duration, Fraction, Table, written


class MeterChecks(Table):
    gap_factor: float = Field(2.5, ge=1)
    """A step longer than this many sample periods is a gap."""


class UltrasonicChecks(MeterChecks):
    pass


class PressureChecks(Table):
    max_age: Duration = written("5 min")
    """How long a reading may be used."""


class TemperatureChecks(Table):
    max_age: Duration = written("5 min")
    """How long a reading may be used."""


class BarometerChecks(Table):
    max_age: Duration = written("2 h")
    """How long a reading may be used."""


class AnalysisChecks(Table):
    max_age: Duration = written("2 h")
    """How long an analysis may be used."""
    sum_tolerance: Fraction = written("2 mol%")
    """An analysis whose raw sum is further than this from 100 % is not used."""
