"""What the stages of processing hand to one another."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from gasledger.core.arrays import Bools, Floats, Ints
from gasledger.core.uncertainty.budget import RECTANGULAR, Source

# What period records add to a meter's samples, in `MeterSamples.extras`.
FLOWING_SHARE = "flowing_share"
"""The part of a sample's time for which its signal applied. In the rest, nothing flowed."""
FILED_OFFSET = "filed_offset"
"""From a sample's start to the time under which the other channels of its record are filed, in microseconds."""
SPREAD = "spread"
"""1 where a sample is a record so long that it is spread over several intervals."""
OF_DEVICE = "device_"
"""Before a quantity's name: its mean rate by the device's own reckoning."""
MEAN_OF_STEP = "mean_of_step"
"""In `MeterSamples.told`: 1 where that is no estimate, but the device's own measurement between two good readings."""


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

    def select(self, rows: Ints | slice) -> "Estimate":
        influences = [replace(influence, size=np.asarray(influence.size)[rows]) for influence in self.influences]
        return replace(self, where=self.where[rows], influences=influences)


def estimate_of(
    run: str, channel: str, method: str, where: Bools, moves: str, size: Floats | float, *, random: bool = False
) -> Estimate:
    """An estimate that may put the input `moves` off by up to `size`. `run` is empty for the station's channels."""
    name = ".".join(filter(None, (run, channel, "substitution", method)))
    source = Source(name, "run" if run else "station", RECTANGULAR, random)
    return Estimate(channel, method, where, [Influence(source, moves, np.where(where, size, 0.0))])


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
    slow: Bools | None = None
    """Where the gas moves too slowly for diagnostics. Default: where the signal is zero."""
    device_rate: Floats | None = None
    """The standard volume per second by the device's own conversion."""
    range_checked: bool = False
    """False where only the conversion tells the flow that a signal stands for."""
    told: dict[str, Floats] = field(default_factory=dict)
    """What a device's own totals tell of pressure and temperature, and `_limit` after each name; else NaN."""

    def forget(self, rows: Ints) -> None:
        """Drops the diagnostics and estimates of samples whose signal is no longer the meter's."""
        for values in self.diagnostics.values():
            values[rows] = np.nan
        for estimate in self.estimates:
            estimate.where[rows] = False
            for influence in estimate.influences:
                np.asarray(influence.size)[rows] = 0.0

    def forget_device(self, rows: Ints) -> None:
        own = [values for name, values in self.extras.items() if name.startswith(OF_DEVICE)]
        for values in own if self.device_rate is None else (*own, self.device_rate):
            values[rows] = np.nan

    def mean_signal(self, power: float) -> Floats:
        """The signal that would give each sample's flow if it applied throughout."""
        share = self.extras.get(FLOWING_SHARE)
        return self.signal if share is None else self.signal * share ** (1 / power)

    @property
    def moments(self) -> Ints:
        """The times at which to look up each sample's pressure, temperature and analysis."""
        offset = self.extras.get(FILED_OFFSET)
        return self.time if offset is None else np.maximum.accumulate(self.time + offset.astype(np.int64))

    @property
    def layout(self) -> tuple[object, ...]:
        """Samples can be joined if this is the same."""
        return (*self.extras, "", *self.diagnostics, self.slow is None, self.device_rate is None, self.range_checked)

    @classmethod
    def joined(cls, parts: Sequence["MeterSamples"]) -> "MeterSamples":
        """Of samples of which nothing is estimated or told."""

        def whole(name: str) -> Any:
            return None if getattr(parts[0], name) is None else np.concatenate([getattr(p, name) for p in parts])

        def each(name: str) -> dict[str, Floats]:
            return {key: np.concatenate([getattr(p, name)[key] for p in parts]) for key in getattr(parts[0], name)}

        arrays = {name: whole(name) for name in ("time", "until", "signal", "slow", "device_rate")}
        return cls(
            **arrays, extras=each("extras"), diagnostics=each("diagnostics"), range_checked=parts[0].range_checked
        )

    def select(self, rows: Ints | slice) -> "MeterSamples":
        def pick(arrays: dict[str, Floats]) -> dict[str, Floats]:
            return {name: values[rows] for name, values in arrays.items()}

        return MeterSamples(
            self.time[rows],
            self.until[rows],
            self.signal[rows],
            pick(self.extras),
            pick(self.diagnostics),
            [estimate.select(rows) for estimate in self.estimates],
            None if self.slow is None else self.slow[rows],
            None if self.device_rate is None else self.device_rate[rows],
            self.range_checked,
            pick(self.told),
        )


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
