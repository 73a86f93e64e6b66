"""The commented files that a new site starts from."""

from pathlib import Path

from gasledger.errors import GasledgerError
from gasledger.station.site.folder import SITE_FILE, check_station_id

SITE_TEMPLATE = """\
# Where this site keeps its data. With nothing set, all of it stays in this folder.

# database = "postgresql://gasledger@localhost/gasledger"   # or set GASLEDGER_DATABASE
# lake = "lake"                                             # a folder, or s3://bucket/path
"""

STATION_TEMPLATE = """\
# One metering station. Its id is this file's name, and its data files go in inbox/ID/.
# EVERY FIGURE BELOW IS AN EXAMPLE: replace it from the contract, the data sheets and the certificates.
# `gasledger check` finds mistakes here, and `gasledger check FILE` shows how a data file would be read.

name = "My station"
timezone = "Europe/Berlin"      # of the gas day, and of times in files that state no offset
gas_day_start = "06:00"
interval = "1 h"

[reference]
pressure = "101.325 kPa"
temperature = "15 degC"             # 0, 15 or 20 degC, or 60 degF
combustion_temperature = "15 degC"  # the same, or 25 degC

[compressibility]
method = "aga8-detail"          # or gerg-2008, sgerg-88, gerg-91, nx19, vnic-smv

# The gas. With a chromatograph, delete [composition] and use [chromatograph] below;
# its files have columns such as `methane [mol%]`.
[composition]
constant = { methane = "94 mol%", ethane = "3 mol%", propane = "1 mol%", N2 = "1.5 mol%", CO2 = "0.5 mol%" }
errors = [{ component = "ethane", value = "0.5 mol%" }]

# [chromatograph]
# max_age = "2 h"
# c6_plus = { n_hexane = "60 %", n_heptane = "30 %", n_octane = "10 %" }
# errors = [{ component = "methane", value = "0.2 mol%", k = 2 }]

# Added to gauge pressures. Without `constant`, the column `barometric_pressure [kPa]` is read.
[barometer]
constant = "101.3 kPa"
errors = [{ name = "weather", value = "2 kPa" }]

# An interval whose error limit is greater than these gets an event.
[limits]
flow = "2 %"
pressure = "0.5 %"
temperature = "0.25 %"

# A run is a meter with its pressure and temperature. This one reads files with the header
#   timestamp,flow [m3/h],pressure [kPa],temperature [degC]
# With several runs, add a column `run`.
[runs.A.meter]
type = "flow"                   # a recorded flow rate at line conditions
sample_period = "1 min"
# An error is relative (%), reduced (% span, % upper) or absolute (a unit). With `k` it is an expanded
# uncertainty; without, a limit. `shared` names a cause that several instruments have in common.
errors = [
  { name = "calibration", value = "0.2 %", k = 2, shared = "flow-lab" },
  { name = "installation", value = "0.25 %" },
]
# For transit times, in columns `t_against_1 [us]`, `t_with_1 [us]` and so on, set type = "ultrasonic" and add:
# bore = "300 mm"
# paths = [
#   { length = "300 mm", angle = "60 deg", delay = "9 us" },
#   { length = "300 mm", angle = "60 deg", delay = "9 us" },
# ]

[runs.A.pressure]
kind = "gauge"                  # or "absolute"
range = ["0 kPa", "7000 kPa"]
max_age = "5 min"               # for how long a reading may be used
errors = [
  { name = "basic", value = "0.075 % span" },
  { name = "ambient", value = "0.02 % span", per = "10 K", deviation = "25 K" },
]

[runs.A.temperature]
max_age = "5 min"
errors = [{ name = "sensor", value = "0.2 K", k = 2 }]

# Files whose headers are a historian's tags need a mapping.
# [[sources]]
# files = "historian_*.csv"
# timezone = "UTC"
# columns.FT_101 = { channel = "flow", unit = "m3/h", run = "A" }
# columns.PT_101 = { channel = "pressure", unit = "barg", run = "A" }

# A change from a date on. Editing a value above instead corrects it for all time.
# [[changes]]
# from = "2025-10-15 09:30"
# reason = "meter recalibrated"
# set.runs.A.meter.meter_factor = 1.0012
"""


def write_new_station(root: Path, station_id: str, text: str = STATION_TEMPLATE) -> Path:
    """Add a station to a folder, making it a site if it is none. Nothing is overwritten."""
    check_station_id(station_id)
    path = root / "stations" / f"{station_id}.toml"
    if path.exists():
        raise GasledgerError(f"{path} exists already; name a new station with --station")
    path.parent.mkdir(parents=True, exist_ok=True)
    (root / "inbox" / station_id).mkdir(parents=True, exist_ok=True)
    path.write_text(text, encoding="utf-8")
    if not (root / SITE_FILE).exists():
        (root / SITE_FILE).write_text(SITE_TEMPLATE, encoding="utf-8")
    return path
