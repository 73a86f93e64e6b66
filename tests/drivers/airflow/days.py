"""A gas day that is complete, but held for review."""

from tests.sites import FLOW_STATION, table


def deliver_doubtful_day(site, day):
    # The device's own volume is a tenth of what its flow and conditions give.
    columns = {"flow [m3/h]": lambda n: 1000 + n % 7, "standard_volume [m3]": lambda n: 5600 + n % 7}
    columns |= {"pressure [kPa]": lambda n: 5000 + n % 3, "temperature [degC]": lambda n: 10 + n % 4 / 10}
    site.station(FLOW_STATION.replace('"1 min"', '"1 h"') + '[[sources]]\nstamped = "start"\n')
    site.deliver("day.csv", table(f"{day}T06:00:00Z", 24 * 60, columns, 3600))
