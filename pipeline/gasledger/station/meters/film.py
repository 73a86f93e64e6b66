"""The soap-film meter."""

from dataclasses import replace
from typing import Annotated, Literal

from gasledger.core.meters.film import READERS, RESIDUAL_ERRORS, Reader
from gasledger.station.fields import Delay, Length, NotNegative, Positive, Share, Velocity, quantity, written_as
from gasledger.station.meters.base import Meter


class FilmMeter(Meter):
    """Takes the channel `transit_time`: each timed transit is one sample of the flow."""

    signal_name = "transit_time"

    type: Literal["film"]
    volume: Annotated[float, Positive, quantity("volume"), written_as("volume")]
    """The calibrated volume between the marks."""
    bore: Length
    """At the marks."""
    reader: Literal["visual", "a1", "a2"]
    """By eye and stopwatch, ordinary automatic or high-quality automatic."""
    build: Literal["ordinary", "precise", "highest"]
    timing_error: Delay | None = None
    """Replaces the reader's."""
    position_error: Annotated[float, NotNegative, quantity("length"), written_as("length")] | None = None
    """Of both marks together. Replaces the reader's."""
    top_speed: Annotated[Velocity, Positive] | None = None
    """Of a film that can still be read. Replaces the reader's."""
    residual_error: Annotated[Share, NotNegative] | None = None
    """Replaces the build's."""

    def accuracy(self) -> tuple[Reader, float]:
        """The reader and the residual error in force."""
        own = {"timing_error": self.timing_error, "position_error": self.position_error, "top_speed": self.top_speed}
        reader = replace(READERS[self.reader], **{key: value for key, value in own.items() if value is not None})
        return reader, RESIDUAL_ERRORS[self.build] if self.residual_error is None else self.residual_error

    @property
    def own_sources(self) -> tuple[str, ...]:
        return ("film",)
