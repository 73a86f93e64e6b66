"""The views against `volumes`, which adds up in Python and from other tables."""

import pytest

from tests.accounting.days import STATION
from tests.sites import table

SPARSE = (
    STATION.replace('"UTC"', '"Europe/Berlin"\ninterval = "6 h"')
    .replace('"5 min"', '"1 h"')
    .replace("k = 2 }]", 'k = 2 }, { name = "noise", value = "1 %", random = true }]')
)


def march(first_hour, hours):
    columns = {"flow [m3/h]": lambda row: 900 if row % 7 else -300, "pressure [kPa]": 5000, "temperature [degC]": 10}
    return table(f"2025-03-01T{first_hour:02}:00:00Z", hours * 60, columns, 3600)


def assert_views_agree(site, quality):
    for view, by, key in (("gas_days", "day", "gas_day"), ("months", "month", "month")):
        rows = site.sql(f"SELECT * FROM {view} WHERE station = 's' ORDER BY {key}, run = 'total'")
        for row, expected in zip(rows, site.volumes(by, run=None), strict=True):
            assert expected["gas_day"].startswith(str(row.pop(key)))
            for name, value in row.items():
                is_number = not isinstance(value, str | None)
                assert (pytest.approx(float(value), rel=1e-9, abs=1e-6) if is_number else value) == expected[name]
    assert rows[-1]["quality"] == quality


@pytest.mark.slow
def test_a_month_with_a_clock_change_reverse_flow_and_a_random_source(any_site):
    any_site.station(SPARSE).deliver("most.csv", march(11, 743 - 6))
    any_site.run()
    assert_views_agree(any_site, "incomplete")
    any_site.deliver("all.csv", march(5, 743))
    any_site.run()
    assert_views_agree(any_site, "measured")
