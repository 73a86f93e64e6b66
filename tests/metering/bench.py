"""Evaluates a station file against readings held in memory, which is far quicker than a site."""

from datetime import datetime

import numpy as np

from gasledger.core.instants import HOUR, SECOND
from gasledger.core.meters.ultrasonic import transit_times
from gasledger.metering.events import episodes
from gasledger.metering.intervals import evaluate
from gasledger.metering.readings import Frame, merge
from gasledger.metering.results.interval import EDITION
from gasledger.metering.results.tally import Tally
from gasledger.metering.rules import Rules, restarts_of
from gasledger.station.calendar import to_instant
from gasledger.station.station import parse_station
from tests.sites import FLOW_STATION, FLOW_STATION_GAS, reference_state

START = to_instant(datetime.fromisoformat("2025-01-10T06:00:00Z"))
MINUTE = 60 * SECOND
SOUND_SPEED = reference_state(FLOW_STATION_GAS, 5000.0, 10.0).w
LENGTHS = (0.2, 0.33, 0.33, 0.2)
# The Gauss-Jacobi mean of these is 1, to five digits.
PROFILE = (0.9, 1.0382, 1.0382, 0.9)
AREA = np.pi * 0.3**2 / 4


def station_file(meter="", pressure="", rest="", kind="flow", period="1 min", chromatograph=None):
    """The flow station, with lines added to its tables."""
    if kind == "ultrasonic":
        paths = ", ".join(f'{{ length = "{length} m", angle = "60 deg" }}' for length in LENGTHS)
        meter += f'\nbore = "300 mm"\npaths = [{paths}]'
    text = FLOW_STATION.replace('"flow"', f'"{kind}"').replace('"1 min"', f'"{period}"\n{meter}')
    if chromatograph is not None:
        constant = text[text.index("[composition]") : text.index("[runs.A.meter]")]
        text = text.replace(constant, f"[chromatograph]\n{chromatograph}\n")
    return f"{text}{pressure}\n{rest}\n"


def path_times(velocity, profile=PROFILE, sound_speed=(1, 1, 1, 1)):
    """The channels of the ultrasonic meter. `profile` and `sound_speed` are each path's factors."""
    channels = {}
    for n, (length, ratio, factor) in enumerate(zip(LENGTHS, profile, sound_speed, strict=True), 1):
        times = transit_times(np.asarray(velocity) * ratio, SOUND_SPEED * np.asarray(factor), length, np.pi / 3)
        channels[f"t_against_{n}"], channels[f"t_with_{n}"] = times
    return channels


class Bench:
    """Times are minutes from `START`, and values are in SI. `asked` holds every range that was read."""

    def __init__(self, text, edition=EDITION):
        self.edition = edition
        self.station, self.blocks, self.asked = parse_station("s", text), {}, []

    def add(self, minutes, run="A", **channels):
        time = START + np.rint(np.asarray(minutes) * MINUTE).astype(np.int64)
        values = {name: np.broadcast_to(np.asarray(v, float), time.shape).copy() for name, v in channels.items()}
        self.blocks.setdefault(run, []).append(Frame(time, values))
        return self

    def steady(self, minutes, **channels):
        """1 m³/s at 5 MPa and 10 °C, unless told otherwise. None leaves a channel out."""
        given = {"flow": 1.0, "pressure": 5e6, "temperature": 283.15} | channels
        return self.add(minutes, **{name: value for name, value in given.items() if value is not None})

    def _within(self, run, start, end):
        for block in self.blocks.get(run, ()):
            first, last = np.searchsorted(block.time, [start, end])
            if first < last:
                yield Frame(block.time[first:last], {name: v[first:last] for name, v in block.values.items()})

    def channels(self, run, start, end):
        return {name for block in self._within(run, start, end) for name in block.values}

    def frame(self, run, channels, start, end, absent=np.nan):
        self.asked.append((start, end))
        blocks = [
            Frame(b.time, {n: v for n, v in b.values.items() if n in channels}) for b in self._within(run, start, end)
        ]
        return merge([block for block in blocks if block.values], channels, absent)

    def hours(self, first, last):
        rules = Rules(self.station, self, self.edition, restarts=restarts_of(self.station))
        return evaluate(self.station, self, START + first * HOUR, START + last * HOUR, rules)

    def hour(self, number):
        (interval,) = self.hours(number, number + 1)
        return interval


def figures(*intervals):
    return {name: v if v is None or isinstance(v, str) else float(v) for name, v in Tally(intervals).figures().items()}


def events(*intervals):
    """Kind, channel, and first and last minute of each."""
    found = episodes(finding for interval in intervals for finding in interval.findings)
    return sorted((f.kind, f.channel, (f.start - START) / MINUTE, (f.end - START) / MINUTE) for f in found)


def methods(interval):
    return {(each["channel"], each["method"]): each["seconds"] for each in interval.details.get("substitutions", [])}


def limit_of(interval, source, quantity="standard_volume"):
    """A source's limit as stated, relative to the interval's quantity."""
    (line,) = (line for line in interval.budget if line.source == source)
    total = next(v for name, v in figures(interval).items() if name.startswith(quantity))
    return abs(getattr(line, quantity)) * line.divisor / total
