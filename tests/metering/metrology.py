"""Station files built from tables, and one hour of steady readings taken through them."""

import json
import math
import tomllib

import numpy as np

from gasledger.core.instants import DAY, HOUR
from gasledger.metering.readings import Frame
from gasledger.station.station import parse_station
from tests.sites import FLOW_STATION, table
from tests.support import ROOT

WORKED_STATION = (ROOT / "docs/examples/worked-station.toml").read_text(encoding="utf-8")
LINE = {"pressure [kPa]": 5000, "temperature [degC]": 10}


def _toml(value):
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{json.dumps(key)} = {_toml(item)}" for key, item in value.items()) + " }"
    if isinstance(value, list):
        return "[" + ", ".join(map(_toml, value)) + "]"
    return json.dumps(value)


def altered(changes, base=FLOW_STATION):
    """The station file with dotted keys set, or removed by None."""
    document = tomllib.loads(base)
    for dotted, value in changes.items():
        *path, last = dotted.split(".")
        node = document
        for key in path:
            node = node.setdefault(key, {})
        if value is None:
            del node[last]
        else:
            node[last] = value
    return "\n".join(f"{key} = {_toml(value)}" for key, value in document.items())


def with_meter(changes=None, **meter):
    return altered({"runs.A.meter": {"sample_period": "1 min", **meter}, **(changes or {})})


def parsed(text):
    return parse_station("s", text)


def term(name, value, **more):
    return {"name": name, "value": value, **more}


class Hour:
    """The stored result of an hour of readings."""

    def __init__(self, site, station, columns, minutes=60):
        self.site = site
        site.station(station).deliver("hour.csv", table("2025-01-10T06:00:00Z", minutes, columns))
        site.run()
        self.row = site.volumes("hour", run="A")[0]

    def __getitem__(self, column):
        return self.row[column]

    def budget(self, quantity="standard-volume", *more):
        """By source, the signed standard uncertainty over the value, in per cent."""
        rows = self.site.rows("budget", "--quantity", quantity, *more)
        return {row["source"]: 100 * row["standard_uncertainty"] / row["value"] for row in rows}

    def limit(self, *prefixes, quantity="standard-volume"):
        """The error limit, in per cent, of the sources whose names start so; of all, if none is given."""
        rows = self.site.rows("budget", "--quantity", quantity)
        chosen = [row["error_limit_pct"] for row in rows if row["source"].startswith(prefixes or "combined")]
        return math.hypot(*chosen)

    def events(self, kind):
        return sorted(row["channel"] for row in self.site.rows("events") if row["kind"] == kind)


class HourlyReadings:
    """One gas day in memory, with a reading every hour, for tests that need no site."""

    start = 20_098 * DAY + 6 * HOUR

    def __init__(self, by_run):
        self._by_run, self._time = by_run, self.start + HOUR * np.arange(24)

    def channels(self, run, start, end):
        return set(self._by_run.get(run, ()) if start <= self._time[-1] and end > self._time[0] else ())

    def frame(self, run, channels, start, end, absent=np.nan):
        held = self._by_run.get(run, {})
        rows = (self._time >= start) & (self._time < end) & any(name in held for name in channels)
        return Frame(self._time[rows], {name: held.get(name, np.full(24, absent))[rows] for name in channels})
