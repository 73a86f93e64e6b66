"""A synthetic station: its equipment, its faults and its station file."""

import math
from dataclasses import dataclass
from typing import Literal, NamedTuple

from gasledger.core.meters.ultrasonic import gauss_jacobi

BAROMETRIC_PA = 100_000.0
_BORES_MM = (300.0, 200.0)
_PATH_ANGLE_DEG = 60.0

FaultKind = Literal["dead_path", "gap", "pressure_outage", "pressure_offset", "bad_analysis"]


@dataclass(frozen=True)
class Fault:
    """From `start` to `end`, in microseconds. `path` counts from 1, and `offset_pa` is what the pressure reads high."""

    kind: FaultKind
    start: int
    end: int
    run: str = "A"
    path: int = 2
    offset_pa: float = 60e3


class Chord(NamedTuple):
    """One path, in SI. `profile` is its velocity over the mean velocity."""

    length: float
    angle: float
    delay: float
    profile: float


@dataclass(frozen=True)
class SyntheticStation:
    """Its id seeds the gas and the flow. `extra` is appended to the station file.

    Runs `in_series` all carry the first run's gas, and only the first counts in the total.
    """

    id: str
    runs: tuple[str, ...] = ("A", "B")
    meter: Literal["ultrasonic", "flow"] = "ultrasonic"
    paths: int = 4
    sample_period_s: int = 30
    condition_period_s: int = 60
    analysis_period_s: int = 300
    timezone: str = "Europe/Kyiv"
    gas_day_start: str = "07:00"
    reversing: bool = False
    in_series: bool = False
    faults: tuple[Fault, ...] = ()
    name: str = ""
    extra: str = ""

    def pipe(self, run: str) -> str:
        """The run whose gas this one measures."""
        return self.runs[0] if self.in_series else run

    def bore(self, run: str) -> float:
        return _BORES_MM[self.runs.index(self.pipe(run)) % len(_BORES_MM)] / 1000

    def area(self, run: str) -> float:
        return math.pi * self.bore(run) ** 2 / 4

    def chords(self, run: str) -> list[Chord]:
        """Gauss-Jacobi chords through a rounded profile, scaled so that their weighted mean is the mean velocity."""
        offsets, weights = gauss_jacobi(self.paths)
        shape = 1 - 0.2 * offsets**2
        angle = math.radians(_PATH_ANGLE_DEG)
        return [
            Chord(round(self.bore(run) * math.sqrt(1 - offset**2) / math.sin(angle), 6), angle, (9 + n) * 1e-6, profile)
            for n, (offset, profile) in enumerate(
                zip(offsets.tolist(), (shape / (shape @ weights)).tolist(), strict=True)
            )
        ]

    def station_file(self) -> str:
        heading = _STATION.format(station=self, name=self.name or self.id, barometric=BAROMETRIC_PA / 1000)
        runs = [_RUN.format(station=self, run=run, geometry=self._geometry(run)) for run in self.runs]
        checks = [f"\n[runs.{run}]\nin_total = false\n" for run in self.runs if self.pipe(run) != run]
        return "".join([heading, *checks, *runs, self.extra])

    def _geometry(self, run: str) -> str:
        if self.meter != "ultrasonic":
            return ""
        paths = "".join(
            f'  {{ length = "{chord.length * 1e3:.3f} mm", angle = "{_PATH_ANGLE_DEG:g} deg", '
            f'delay = "{chord.delay * 1e6:g} us" }},\n'
            for chord in self.chords(run)
        )
        return f'bore = "{self.bore(run) * 1e3:g} mm"\npaths = [\n{paths}]\n'


_STATION = """\
# A simulated station. Its readings are synthetic and its error figures are invented.
name = "{name} (synthetic)"
timezone = "{station.timezone}"
gas_day_start = "{station.gas_day_start}"
interval = "1 h"

[reference]
pressure = "101.325 kPa"
temperature = "20 degC"
combustion_temperature = "25 degC"

[compressibility]
method = "aga8-detail"

[chromatograph]
errors = [
  {{ component = "methane", value = "0.15 mol%", k = 2 }},
  {{ component = "nitrogen", value = "0.03 mol%", k = 2 }},
  {{ component = "carbon_dioxide", value = "0.02 mol%", k = 2 }},
  {{ component = "ethane", value = "0.05 mol%", k = 2 }},
  {{ component = "propane", value = "0.02 mol%", k = 2 }},
]

[barometer]
constant = "{barometric:g} kPa"
errors = [{{ name = "weather", value = "1.5 kPa" }}]
"""

_RUN = """
[runs.{run}.meter]
type = "{station.meter}"
sample_period = "{station.sample_period_s} s"
{geometry}errors = [
  {{ name = "calibration", value = "0.18 %", k = 2, shared = "flow-lab" }},
  {{ name = "installation", value = "0.2 %" }},
]

[runs.{run}.pressure]
kind = "gauge"
range = ["0 kPa", "7000 kPa"]
errors = [
  {{ name = "basic", value = "0.05 % span" }},
  {{ name = "ambient", value = "0.015 % span", per = "10 K", deviation = "20 K" }},
]

[runs.{run}.temperature]
errors = [{{ name = "sensor", value = "0.15 K", k = 2 }}]
"""
