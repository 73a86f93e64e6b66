"""The quantities that a station records, under the names used everywhere, and what else people call them."""

import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass

from gasledger.core.gas.components import C6_PLUS, COMPONENTS, canonical_component
from gasledger.errors import GasledgerError
from gasledger.station.units import READING_EDITION, Unit, parse_unit, says_standard_conditions, without_standard_mark

MAX_PATHS = 16


@dataclass(frozen=True)
class Channel:
    """A recorded quantity, of one meter run or of the whole station. A pure number has no `dimension`."""

    name: str
    dimension: str | None
    per_run: bool


# From the second reading edition on.
_OF_RECORDS = {
    "volume": "volume",
    "standard_volume": "volume",
    "mass": "mass",
    "pulses": None,
    "flow_time": "time",
    "extension": "pressure",
    "standard_flow": "volume flow",
    "mass_flow": "mass flow",
    "pulse_frequency": "frequency",
    "pulse_counter": None,
}
QUANTITY_CHANNELS = ("volume", "standard_volume", "mass", "pulses")
"""What passed in a record's period."""
TOTAL_CHANNELS = ("counter", "standard_counter", "pulse_counter")
"""Running totals, which belong to an instant even within a record of a period."""
PERIOD, STAMPED = "period", "stamped"
"""Filed with a record's meter readings: the period's length in seconds, and which of its ends were given."""
AT_START, AT_END, AT_BOTH = 0.0, 1.0, 2.0

_PER_PATH = {"t": "time", "phase": "angle", "f": "frequency"}
_PER_RUN = {
    **{
        f"{prefix}_{direction}_{path}": dimension
        for prefix, dimension in _PER_PATH.items()
        for path in range(1, MAX_PATHS + 1)
        for direction in ("against", "with")
    },
    "frequency_difference": "frequency",
    "flow": "volume flow",
    "differential_pressure": "pressure",
    "transit_time": "time",
    "counter": "volume",
    "standard_counter": "volume",
    "pressure": "pressure",
    "pressure_backup": "pressure",
    "temperature": "temperature",
    "temperature_backup": "temperature",
    "density": "density",
    "status": None,
    **_OF_RECORDS,
}
_OF_STATION = {
    "barometric_pressure": "pressure",
    "standard_density": "density",
    "gross_calorific_value": "calorific value",
    "relative_density": None,
    **dict.fromkeys((*COMPONENTS, C6_PLUS), "fraction"),
}
CHANNELS = {
    **{name: Channel(name, dimension, per_run=True) for name, dimension in _PER_RUN.items()},
    **{name: Channel(name, dimension, per_run=False) for name, dimension in _OF_STATION.items()},
}
_ALIASES = {
    "flow": ("flow rate", "actual flow", "actual flow rate", "volume flow", "actual volume flow", "расход", "витрата"),
    "differential_pressure": ("dp", "Δp", "delta p", "diff pressure", "перепад давления", "перепад тиску"),
    "counter": ("totaliser", "totalizer", "actual counter"),
    "standard_counter": ("standard totaliser", "standard totalizer", "base counter"),
    "pressure": ("p", "press", "line pressure", "static pressure", "gas pressure", "давление", "тиск"),
    "pressure_backup": ("backup pressure", "press backup"),
    "temperature": ("t", "temp", "line temperature", "gas temperature", "температура"),
    "temperature_backup": ("backup temperature", "temp backup"),
    "density": ("line density",),
    "status": ("alarm", "alarm code", "status code"),
    "barometric_pressure": ("baro", "barometer", "atmospheric pressure", "атмосферное давление", "атмосферний тиск"),
    "standard_density": ("base density", "reference density"),
    "gross_calorific_value": ("gcv", "hhv", "superior calorific value", "higher heating value", "gross heating value"),
    "relative_density": ("specific gravity",),
}
_PULSE_UNITS = ("pulses", "counts", "count", "imp", "impulse")
_AT_REFERENCE_CONDITIONS = (
    *("standard_counter", "standard_flow", "standard_volume"),
    *("standard_density", "gross_calorific_value"),
)


def fold_name(name: str) -> str:
    """A name without its letter case, spacing and separators.

    >>> fold_name(" T-Against 1")
    'tagainst1'
    """
    return re.sub(r"[\s_.\-\u200b\ufeff]", "", unicodedata.normalize("NFKC", name).casefold())


def _spellings() -> Iterator[tuple[str, Channel]]:
    for name, channel in CHANNELS.items():
        for spelling in (name, *_ALIASES.get(name, ())):
            yield fold_name(spelling), channel


_BY_SPELLING = dict(_spellings())


def find_channel(name: str, edition: int = READING_EDITION) -> Channel | None:
    """The channel that a name means, in any letter case and spacing.

    >>> find_channel("Temp").name, find_channel("CO2").name, find_channel("valve")
    ('temperature', 'carbon_dioxide', None)
    """
    if channel := _BY_SPELLING.get(fold_name(name)):
        return None if edition == 1 and channel.name in _OF_RECORDS else channel
    return CHANNELS.get(canonical_component(name) or "")


def channel_unit(channel: Channel, text: str) -> Unit:
    """Recognise a unit and check that it suits the channel."""
    if channel.dimension is None:
        if text.strip().casefold() not in ("", "1", "-", *(_PULSE_UNITS if channel.name.startswith("pulse") else ())):
            raise GasledgerError(f"{channel.name} is a pure number and takes no unit, but has '{text}'")
        return parse_unit("1")
    if channel.name == "extension":
        return _root_unit(text)
    if says_standard_conditions(text):
        if channel.name not in _AT_REFERENCE_CONDITIONS:
            raise GasledgerError(
                f"'{text}' is at standard conditions, but {channel.name} is at line conditions "
                "and would be converted a second time"
            )
        text = without_standard_mark(text)
    unit = parse_unit(text, channel.dimension)
    if channel.name == "barometric_pressure" and unit.kind == "gauge":
        raise GasledgerError(f"'{text}' is gauge pressure, but a barometer gives absolute pressure")
    return unit


def _root_unit(text: str) -> Unit:
    """The unit of the mean of √(Δp·p).

    >>> _root_unit("sqrt(mbar*bar)").scale == (100 * 1e5) ** 0.5
    True
    """
    match = re.fullmatch(r"(?i)(?:sqrt|√)\s*\(([^*·]+)[*·]([^*·]+)\)", text.strip())
    if match is None:
        raise GasledgerError(f"give the extension's unit as a root, such as sqrt(inH2O*psia), and not as '{text}'")
    first, second = (parse_unit(part, "pressure") for part in match.groups())
    if "gauge" in (first.kind, second.kind):
        raise GasledgerError("the extension is taken of the absolute pressure")
    return Unit(f"sqrt({first.name}*{second.name})", "pressure", (first.scale * second.scale) ** 0.5)
