"""A query for one station shows what has arrived, however long `watch` takes to get round to it."""

import pytest

from gasledger.accounting.running_interval import RunningInterval
from gasledger.store.queue import provisional
from gasledger.store.workspace import Workspace
from tests.sites import flow_table
from tests.watching import flow_at, record, spool, volume


@pytest.fixture
def streaming(site, monkeypatch):
    """Ten minutes are in the ledger, and ten more in the running interval as `watch` stored it."""
    monkeypatch.setattr(provisional, "_FRESH", 0)
    site.station().deliver("a.csv", flow_table(minutes=10, flow=flow_at))
    site.run()
    spool(site, map(record, range(10, 20)))
    assert shown(site, "--station", "s") == [pytest.approx(volume(range(20)))]
    refresh(site)
    spool(site, map(record, range(20, 30)))
    return site


def refresh(site):
    with Workspace(site.root) as workspace:
        RunningInterval(workspace, "s").refresh()


def shown(site, *options):
    return [row["actual_volume_m3"] for row in site.volumes("hour", *options) if "provisional" in row["flags"]]


def test_a_query_computes_what_watch_will_store_and_stores_nothing(streaming):
    def answers():
        asked = [("volumes", "--by", "hour"), ("volumes", "--by", "month"), ("budget",), ("events",)]
        return [streaming.rows(*query, "--station", "s") for query in asked]

    assert shown(streaming, "--station", "s") == [pytest.approx(volume(range(30)))]
    computed = answers()
    assert shown(streaming) == [pytest.approx(volume(range(20)))]
    assert shown(streaming, "--station", "s", "--as-of", "2999-01-01") == []
    refresh(streaming)
    assert answers() == computed
    assert shown(streaming) == [pytest.approx(volume(range(30)))]


def test_a_reader_without_the_lake_gets_the_stored_figure(streaming, monkeypatch, tmp_path):
    monkeypatch.setenv("GASLEDGER_LAKE", str(tmp_path / "elsewhere"))
    assert shown(streaming, "--station", "s") == [pytest.approx(volume(range(20)))]


def test_nothing_is_computed_for_earlier_days_or_while_the_stored_figure_is_whole(streaming, monkeypatch):
    monkeypatch.setattr(RunningInterval, "compute", lambda *_: pytest.fail("computed"))
    assert shown(streaming, "--station", "s", "--to", "2025-01-09") == []
    refresh(streaming)
    assert shown(streaming, "--station", "s") == [pytest.approx(volume(range(30)))]
