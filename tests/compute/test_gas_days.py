"""Days that are computed together or against stored digests give what they give alone."""

import pytest

from gasledger.compute import digests, gas_days
from gasledger.store.ledger.station_files import recorded_station
from gasledger.store.workspace import Workspace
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


def test_a_folder_that_cannot_be_published_to_holds_up_no_day(site, monkeypatch):
    monkeypatch.setattr(gas_days, "_INTERVALS_AT_ONCE", 48)
    site.station(STATION).deliver("all.csv", HEADER + "".join(records(0, DAYS)))
    (site.root / "lake").mkdir()
    (site.root / "lake" / "published").touch()
    assert "the next run finishes the work" in site.command("run").err
    assert len(site.volumes("day")) == DAYS
    (site.root / "lake" / "published").unlink()
    site.run()
    assert len(list(site.root.glob("lake/published/*/*/*/*.parquet"))) == 2 * DAYS
    site.ok("audit", "verify", "s")


def test_results_are_compared_again_if_the_ledger_moves_before_the_lock_is_taken(any_site, monkeypatch):
    """Another worker stores the same results between our look and our commit."""
    any_site.station(STATION).deliver("all.csv", HEADER + "".join(records(0, 1)))
    look = gas_days.revisions_for

    def overtaken(connection, station, span, found):
        monkeypatch.undo()
        with Workspace(any_site.root) as other, other.database.writing(station) as theirs:
            same = look(theirs, station, span, found)
            gas_days.record_revisions(theirs, recorded_station(theirs, station), same, "another worker")
        return look(connection, station, span, found)

    monkeypatch.setattr(gas_days, "revisions_for", overtaken)
    any_site.run()
    assert len(any_site.sql("SELECT run FROM interval_revisions")) == 24


@pytest.mark.slow
@pytest.mark.parametrize("order", [(0, 1), (1, 0)])
@pytest.mark.parametrize("gap", [(131, 150), (131, 330), (131, 1000)])
def test_what_was_learned_beside_an_open_gap_is_forgotten_when_it_closes(tmp_path, gap, order):
    """A later hole in the pressure is filled from what was learned. A `watch` keeps its digests, as this test does."""
    lines = [line.split(",") for line in records(0, gap[1] // 24 + 9)]
    for cells in lines[-70:-66]:
        cells[3] = ""
    # Without the device's own total, so that the state within the gap is estimated too.
    lines = [",".join([*cells[:2], "", *cells[3:]]) for cells in lines]
    parts = lines[: gap[0]], lines[gap[1] :]
    whole, piecemeal = (SiteUnderTest(tmp_path / name).station(STATION) for name in ("whole", "piecemeal"))
    for number in order:
        for site in (whole, piecemeal):
            site.deliver(f"{number}.csv", HEADER + "".join(parts[number]))
        piecemeal.run()
    whole.run()
    assert_same(results(piecemeal), results(whole))
