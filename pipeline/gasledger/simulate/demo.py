"""The demo site: three synthetic stations over three gas days, the second of them 25 hours long."""

from dataclasses import replace
from datetime import date, time
from pathlib import Path

from gasledger.core.instants import HOUR
from gasledger.errors import GasledgerError
from gasledger.simulate.recordings import recordings, write_csv, write_files
from gasledger.simulate.station import Fault, SyntheticStation
from gasledger.station.calendar import Calendar, Period
from gasledger.station.site.folder import SITE_FILE

PERIOD = Period(date(2025, 10, 24), date(2025, 10, 26))
CORRECTED_DAY = PERIOD.first
_CALENDAR = Calendar("Europe/Kyiv", time(7), HOUR)
_MARKER = "SYNTHETIC.txt"
_CONTRACT = """
[limits]
flow = "1 %"
pressure = "0.5 %"
temperature = "0.25 %"

[price]
amount = 35
currency = "EUR"
per = "1 MWh"
"""
_BALANCE = """\
# The storage plant's duty meter against its check meter.
[balances.plant-check]
inlets = ["plant/A"]
outlets = ["plant/check"]
"""


def _hours(day: int, first: int, last: int) -> tuple[int, int]:
    start = _CALENDAR.day_start(date(2025, 10, day))
    return start + first * HOUR, start + last * HOUR


NORTH = SyntheticStation(
    "north",
    name="North inlet",
    faults=(Fault("dead_path", *_hours(25, 4, 10)), Fault("bad_analysis", *_hours(26, 6, 9))),
    extra=_CONTRACT,
)
SOUTH = SyntheticStation(
    "south",
    name="South outlet",
    runs=("A",),
    faults=(
        Fault("pressure_offset", *_hours(24, 8, 16)),
        Fault("pressure_offset", *_hours(26, 13, 24), offset_pa=900e3),
    ),
    extra=_CONTRACT,
)
PLANT = SyntheticStation(
    "plant", name="Storage plant", runs=("A", "check"), meter="flow", reversing=True, in_series=True
)
STATIONS = (NORTH, SOUTH, PLANT)


def write_demo_site(root: Path) -> None:
    if root.exists() and any(root.iterdir()):
        what = "holds a demo already" if (root / _MARKER).exists() else "is not empty"
        raise GasledgerError(f"{root} {what}; remove it, or name another folder")
    (root / "stations").mkdir(parents=True)
    (root / _MARKER).write_text("Every reading in this site is simulated. None comes from a real station.\n")
    (root / SITE_FILE).write_text(_BALANCE)
    for station in STATIONS:
        (root / "stations" / f"{station.id}.toml").write_text(station.station_file(), encoding="utf-8")
        for day in PERIOD.days():
            write_files(station, root / "inbox" / station.id, *_CALENDAR.span(Period(day, day)), day.isoformat())


def deliver_correction(root: Path) -> None:
    """The pressures of the day on which the south station's transmitter read high, as they should have been."""
    table = recordings(replace(SOUTH, faults=()), *_CALENDAR.span(Period(CORRECTED_DAY, CORRECTED_DAY)))["pt"]
    write_csv(table, root / "inbox" / SOUTH.id / f"pt_{CORRECTED_DAY}_corrected.csv")
