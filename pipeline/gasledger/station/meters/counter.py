"""A meter known by its running total."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from gasledger.errors import GasledgerError
from gasledger.station.checks import ClockTime, Span
from gasledger.station.fields import Fraction, NotNegative, Positive, quantity, written, written_as
from gasledger.station.meters.base import Meter

_Volume = Annotated[float, quantity("volume"), written_as("volume")]
_NOT_FOR_COUNTERS = ("frozen_after", "long_gap_rule", "long_gap_limit", "long_gap_error")


class CounterMeter(Meter):
    """Takes the channel `counter`, the volume at line conditions, and the device's own `standard_counter` if given."""

    type: Literal["counter"]
    gap_factor: float = Field(1.5, ge=1)
    """A step longer than this many sample periods is a gap."""
    rollover: Annotated[_Volume, Positive] | None = None
    """The reading at which the counter shows zero again. Without it, no fall is a wrap."""
    standard_rollover: Annotated[_Volume, Positive] | None = None
    """The same for `standard_counter`. Default: `rollover`."""
    resets_at: ClockTime | None = None
    """The local time, such as "00:00", after whose reading the totals start again from zero each day."""
    backward_limit: Annotated[_Volume, NotNegative] = written("1 m3")
    """A fall up to this size is jitter; a larger one is a wrap or a reset."""
    interpolate_up_to: Span = written("400 d")
    """The longest gap over which the counted volume is spread."""
    interpolation_error: Fraction = written("100 %")
    """Of one interval's share of that volume."""
    pressure_change_limit: Fraction = written("10 %")
    """If the absolute pressure changes by more within a step, its conversion counts as an estimate."""
    device_limit: Fraction = written("5 %")
    """An interval whose standard volume is further than this from the device's raises an event."""

    @property
    def channels(self) -> tuple[str, ...]:
        return ("counter",)

    @model_validator(mode="after")
    def _only_what_applies(self) -> Self:
        for key in _NOT_FOR_COUNTERS:
            if key in self.model_fields_set:
                raise GasledgerError(f"`{key}` does not apply to a counter, whose gaps `interpolate_up_to` governs")
        if self.resets_at is not None and self.rollover:
            raise GasledgerError("a total that restarts daily has no `rollover`; give one of it and `resets_at`")
        if any(end is not None and end <= 2 * self.backward_limit for end in (self.rollover, self.standard_rollover)):
            raise GasledgerError("a rollover must be well above `backward_limit`")
        return self
