"""Each run's error limits over a period, set against those that the station file permits."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from gasledger.metering.results.interval import Interval
from gasledger.station.station import Station

# By the channel of the finding: the name in a statement, and the key of the permitted limit.
_CHECKED = {
    "standard_flow": ("Flow at reference conditions", "flow"),
    "actual_flow": ("Flow at line conditions", "flow"),
    "pressure": ("Pressure", "pressure"),
    "temperature": ("Temperature", "temperature"),
}


@dataclass
class Compliance:
    """A permitted limit that a dated change altered has a line for each of its values."""

    run: str
    quantity: str
    permitted_pct: float
    limits_pct: list[float] = field(default_factory=list)
    """One for each interval that was checked."""
    exceeded: int = 0


def compliance(station: Station, intervals: Sequence[Interval]) -> Iterator[Compliance]:
    """The verdicts are those stored with the intervals: nothing is judged anew here."""
    lines: dict[tuple[str, int, float], Compliance] = {}
    for interval in intervals:
        limits = station.settings_at(interval.start).limits or station.settings_at(interval.end - 1).limits
        exceeded = {finding.channel for finding in interval.findings if finding.kind == "error_limit"}
        for order, (channel, (name, key)) in enumerate(_CHECKED.items()):
            if limits and (found := interval.details.get(f"{channel}_error_limit_pct")) is not None:
                permitted = 100 * getattr(limits, key)
                line = lines.setdefault((interval.run, order, permitted), Compliance(interval.run, name, permitted))
                line.limits_pct.append(found)
                line.exceeded += channel in exceeded
    return (lines[key] for key in sorted(lines))
