"""Days that are computed together or against stored digests give what they give alone."""

import pytest

from gasledger.compute import digests
from tests.benchmarks.hourly_archives import HEADER, STATION, records
from tests.metering.test_purity import assert_same, results
from tests.sites import SiteUnderTest

DAYS = 6


def faulty_records():
    """The pressure is given ten times too high from the fifth day, which only the past can tell."""
    lines = records(0, DAYS)
    for number in range(4 * 24 + 7, len(lines)):
        *start, kpa, celsius = lines[number].split(",")
        lines[number] = ",".join([*start, f"{float(kpa) * 10:.2f}", celsius])
    return lines


@pytest.mark.slow
def test_an_archive_gives_what_its_days_give_one_by_one_in_new_processes(tmp_path):
    lines = faulty_records()
    whole, daily = (SiteUnderTest(tmp_path / name).station(STATION) for name in ("whole", "daily"))
    whole.deliver("all.csv", HEADER + "".join(lines))
    whole.run()
    for day in range(DAYS):
        daily.deliver(f"{day}.csv", HEADER + "".join(lines[24 * day + (day > 0) : 24 * day + 25]))
        digests._kept.clear()
        daily.run()
    assert daily.sql("SELECT stamp FROM digests")
    assert_same(results(daily), results(whole))
    assert daily.rows("events") == whole.rows("events")
    assert "pressure" in [event["channel"] for event in whole.rows("events")]
