"""Whole gas days for the ledger's tests, whose right totals follow from pyaga8."""

from datetime import UTC, datetime

from tests.sites import FLOW_STATION, flow_table, standard_ratio, table

DAY, NEXT_DAY = "2025-01-10", "2025-01-11"
STATION = FLOW_STATION.replace('"1 min"', '"5 min"')


def day_table(day=DAY, hours=24, at="06:00", **values):
    return flow_table(f"{day}T{at}:00Z", hours * 60, step_s=300, **values)


def pressures(pressure, day=DAY, hours=24, at="06:00"):
    return day_table(day, hours, at, flow=None, temperature=None, pressure=pressure)


def backup_pressures(pressure):
    return table(f"{DAY}T06:00:00Z", 24 * 60, {"pressure_backup [kPa]": pressure}, step_s=300)


def volume(hours=24, pressure=5000, flow=1000, temperature=10):
    return hours * flow * standard_ratio(pressure_kpa=pressure, temperature_c=temperature)


def with_day(site, station=STATION, **values):
    site.station(station).deliver("day.csv", day_table(**values))
    site.run()
    return site


def closed_day(site, **values):
    with_day(site, **values).ok("close", "s", DAY, "--author", "clerk")
    return site


def correct(site, name, pressure, **when):
    site.deliver(name, pressures(pressure, **when))
    site.run()


def bill(site, *arguments, period=DAY):
    return site.rows("billing", "export", "s", period, *arguments, exact=True)


def total(lines, column="standard_volume_m3"):
    return sum(line[column] or 0 for line in lines)


def right_now():
    return datetime.now(UTC).isoformat()
