"""Station files for the public field data, and the ultrasonic meters' rows as deliveries."""

import numpy as np

from tests.sites import table
from tests.support import shared

_HEADING = """
timezone = "UTC"
gas_day_start = "00:00"
interval = "{interval}"

[reference]
temperature = "20 degC"
combustion_temperature = "25 degC"
"""
_CONSTANT_GAS = '[composition]\nconstant = { methane = "95 mol%", ethane = "3 mol%", nitrogen = "2 mol%" }\n'
_ANALYSED = ("C1", "C2", "C3", "C6", "CO2", "IC4", "IC5", "N2", "NC4", "NC5")
_COMPONENT_TAGS = "\n".join(f'UTGCA_1231_AI_002_{name} = {{ channel = "{name}", unit = "mol%" }}' for name in _ANALYSED)

# Train D, which has both rails. The ranges are inferred from where the rails lie.
HISTORIAN = f"""{_HEADING.format(interval="12 h")}
[chromatograph]
frozen_after = "1 d"

[barometer]
constant = "101.3 kPa"

[runs.D.meter]
type = "flow"
sample_period = "12 h"

[runs.D.pressure]
kind = "gauge"
range = ["-4000 kPa", "16000 kPa"]

[runs.D.temperature]
range = ["-20 degC", "100 degC"]

[[sources]]
run = "D"
[sources.columns]
UTGCA_1231_FIT_215_D = {{ channel = "flow", unit = "m3/h" }}
UTGCA_1231_PIT_225_D = {{ channel = "pressure", unit = "kPa" }}
UTGCA_1231_TIT_221_D = {{ channel = "temperature", unit = "degC" }}
{_COMPONENT_TAGS}
"""

PLANT_LOG = f"""{_HEADING.format(interval="1 h")}{_CONSTANT_GAS}
[barometer]
constant = "101.3 kPa"

[runs.A.meter]
type = "flow"
sample_period = "1 s"

[runs.A.pressure]
kind = "gauge"

[[sources]]
[sources.columns]
UTGCA_1231_FIT_201_A = {{ channel = "flow", unit = "m3/h" }}
UTGCA_1231_PIT_203_A = {{ channel = "pressure", unit = "kPa" }}
UTGCA_1231_TIT_218_A = {{ channel = "temperature", unit = "degC" }}
"""


def corrector(interval):
    return f"""{_HEADING.format(interval=interval)}{_CONSTANT_GAS}
[runs.A.meter]
type = "counter"
sample_period = "1 h"
gap_factor = 1.001
range = ["0 m3/h", "65 m3/h"]

[runs.A.pressure]
kind = "absolute"
limits = ["80 kPa", "600 kPa"]

[[sources]]
time_column = "CreateDate"
[sources.columns]
GTotal = {{ channel = "counter", unit = "m3" }}
BTotal = {{ channel = "standard_counter", unit = "m3" }}
Pa = {{ channel = "pressure", unit = "kPa" }}
T = {{ channel = "temperature", unit = "degC" }}
Err = {{ channel = "status" }}
Alarm = {{ channel = "status" }}
"""


UCI_STATES = {
    "b": ("healthy", "gas injection", "waxing"),
    "c": ("healthy", "gas injection", "installation effects", "waxing"),
    "d": ("healthy", "gas injection", "installation effects", "waxing"),
}


def uci_flags(site, limits=""):
    """By meter and state, whether each row raises an event about the paths or the profile.

    The healthy rows are dealt alternately into two halves. Each half is delivered as a
    station's first day, from which come its geometry and, by the command, its baseline; the other half is scored on
    the second day. Faulty rows are scored against both halves.
    """
    scored = {}
    for meter in UCI_STATES:
        rows = np.loadtxt(shared(f"field-data/usm_uci_meter_{meter}.tsv"))
        healthy = np.flatnonzero(rows[:, -1] == 1)
        for half in (0, 1):
            name, training = f"{meter}{half}", healthy[half::2]
            scored[name] = np.delete(rows, training, axis=0)
            site.station(_uci_station(meter, rows[training], limits), name)
            site.deliver("training.csv", _uci_table("2025-01-10T00:00Z", rows[training]), name)
    site.run()
    for name, rows in scored.items():
        path = site.root / "stations" / f"{name}.toml"
        site.station(path.read_text() + site.ok("diagnostics", "--baseline", "--station", name).out, name)
        site.deliver("scored.csv", _uci_table("2025-01-11T00:00Z", rows), name)
    site.run()

    flags = {}
    for name, rows in scored.items():
        flagged = np.zeros(len(rows), bool)
        for event in site.rows("events", "--station", name, "--from", "2025-01-11"):
            # The liquid is no gas, so its sound speed says nothing against a composition.
            if event["kind"] in ("path_failed", "sound_speed", "profile") and event["channel"] != "gas":
                first, last = (int(event[key][11:13]) * 60 + int(event[key][14:16]) for key in ("start", "end"))
                flagged[first // _ROW_MINUTES : -(-last // _ROW_MINUTES)] = True
        for number, state in enumerate(UCI_STATES[name[0]], 1):
            flags.setdefault((name[0].upper(), state), []).extend(flagged[rows[:, -1] == number])
    return flags


# A row stands for one minute of its seven, so that the pause keeps the events of neighbouring rows apart.
_ROW_MINUTES = 7


def _uci_table(start, rows):
    names = [f"t_{way}_{n} [us]" for n in range(1, 5) for way in ("against", "with")]
    columns = {name: rows[:, column - 9].tolist().__getitem__ for column, name in enumerate(names)}
    return table(start, len(rows) * _ROW_MINUTES, columns, step_s=60 * _ROW_MINUTES)


def _uci_station(meter, rows, limits):
    """The geometry is not published, so it is fitted to the meter's own velocities and sound speeds."""
    velocity, sound_speed = (rows[:, 4:8], rows[:, 9:13]) if meter == "b" else (rows[:, 3:7], rows[:, 7:11])
    against, along = rows[:, -9:-1:2] * 1e-6, rows[:, -8:-1:2] * 1e-6
    lengths = np.median(2 * sound_speed * against * along / (against + along), axis=0)
    constants = np.median(velocity * against * along / (against - along), axis=0)
    angles = np.arccos(lengths / 2 / constants)
    paths = ", ".join(f'{{ length = "{s} m", angle = "{a} rad" }}' for s, a in zip(lengths, angles, strict=True))
    return f"""{_HEADING.format(interval="1 min")}{_CONSTANT_GAS}
[runs.A.pressure]
kind = "absolute"
constant = "1 MPa"

[runs.A.temperature]
constant = "20 degC"

[runs.A.meter]
type = "ultrasonic"
sample_period = "1 min"
bore = "100 mm"
paths = [{paths}]
{limits}
"""
