"""What the stages of processing hand to one another."""

from dataclasses import dataclass, field

from gasledger.core.arrays import Bools, Floats, Ints
from gasledger.core.uncertainty.budget import Source


@dataclass(frozen=True)
class Influence:
    """How far an input is off when a source is at its stated limit: one size for all elements, or one each.

    `input` is a channel (SI), a component (mole fraction before normalisation), or one of "flow",
    "compressibility" and "calorific_value", whose sizes are relative.
    """

    source: Source
    input: str
    size: Floats | float


@dataclass(frozen=True)
class Estimate:
    """Marks the elements where an input is estimated, and says how wrong that may make it (zero elsewhere)."""

    channel: str
    method: str
    where: Bools
    influences: list[Influence]


@dataclass
class MeterSamples:
    """A meter's samples, in order of time. `signal` is what its type makes a flow of; NaN where there is none."""

    time: Ints
    until: Ints
    signal: Floats
    extras: dict[str, Floats] = field(default_factory=dict)
    """Further inputs of the meter's flow equation."""
    diagnostics: dict[str, Floats] = field(default_factory=dict)
    """Stored with each interval, as flow-weighted means."""
    estimates: list[Estimate] = field(default_factory=list)


@dataclass(frozen=True)
class Analyses:
    """The usable analyses of a window, each normalised. The last is all NaN and stands for "none"."""

    time: Ints
    fractions: dict[str, Floats]
    raw_sum: Floats


@dataclass(frozen=True)
class Inputs:
    """All that the conversion takes, with one element for each piece of a timeline."""

    signal: Floats
    channels: dict[str, Floats]
    """The meter's extras and the instruments' readings, pressure as its transmitter gives it."""
    analysis: Ints
    """Indexes `Analyses`."""
