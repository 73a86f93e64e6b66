import shutil

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from gasledger.store.workspace import Workspace
from tests.accounting.days import DAY, STATION, volume, with_day
from tests.accounting.tampering import alter_ledger, original_of
from tests.sites import FLOW_STATION, flow_table
from tests.web.desk import doubtful_day


def multiply(path, column, rows=slice(0, 1)):
    """Keeps the row groups, as someone would who knows what they are for."""
    file = pq.ParquetFile(path)
    groups = [file.read_row_group(n) for n in range(file.num_row_groups)]
    values = groups[0][column].to_numpy().copy()
    values[rows] *= 1.01
    place = groups[0].schema.get_field_index(column)
    groups[0] = groups[0].set_column(place, groups[0].schema.field(place), pa.array(values))
    with pq.ParquetWriter(path, groups[0].schema) as writer:
        for group in groups:
            writer.write_table(group)


def file_in(site, folder):
    [path] = (site.root / "lake" / folder).rglob("*.parquet")
    return path


def unindex(site, statement):
    with Workspace(site.root) as workspace, workspace.database.writing("s") as connection:
        connection.exec_driver_sql(statement)


def flatten(path):
    pq.write_table(pq.read_table(path), path)


DAMAGE = [
    (lambda s: multiply(file_in(s, "readings"), "pressure"), "is 5050000 in the lake, 5000000 there"),
    (lambda s: multiply(file_in(s, "published/intervals"), "energy_mj"), "has energy_mj"),
]
MORE_DAMAGE = [
    (lambda s: multiply(file_in(s, "published/budgets"), "standard_volume_m3", slice(None)), "has standard_volume_m3"),
    (lambda s: flatten(file_in(s, "readings")), "other times"),
    (lambda s: file_in(s, "readings").unlink(), "cannot be read"),
    (lambda s: unindex(s, "DELETE FROM segments WHERE row_group = 1"), "are missing"),
    (lambda s: unindex(s, "UPDATE segments SET channels = 'flow pressure'"), "temperature of run A are missing"),
    (lambda s: unindex(s, "UPDATE segments SET channels = 'density flow'"), "lacks"),
    (lambda s: unindex(s, "UPDATE segments SET delivery = 77"), "entry 77, which delivered none"),
    (lambda s: file_in(s, "published/intervals").unlink(), "is missing"),
    (lambda s: file_in(s, "published/intervals").write_bytes(b"PAR1"), "cannot be read"),
    (lambda s: shutil.copy(f := file_in(s, "published/intervals"), f.with_stem("copy")), "not published by"),
    (lambda s: shutil.copy(f := file_in(s, "published/intervals"), f.with_stem("2025-01-20")), "ledger gives 0"),
]


@pytest.mark.parametrize(("damage", "words"), DAMAGE + [pytest.param(*d, marks=pytest.mark.slow) for d in MORE_DAMAGE])
def test_damage_to_the_lake_is_named_and_mended_without_touching_the_ledger(closed, damage, words):
    site, ledger = closed, closed.sql("SELECT hash FROM entries")
    damage(site)
    result = site.command("audit", "verify")
    assert (result.status, words in result.err, "`gasledger audit rebuild s`" in result.err) == (1, True, True)
    assert result.out.splitlines()[-1].startswith("Verdict: NOT SOUND.")
    assert words in site.ok("audit", "rebuild", "s").out
    assert site.ok("audit", "verify").out.splitlines()[-1] == "Verdict: sound. Stations checked: 1."
    assert site.sql("SELECT hash FROM entries") == ledger


@pytest.mark.slow
def test_results_that_rest_on_altered_readings_are_right_again_after_rebuilding_and_recomputing(site):
    multiply(file_in(with_day(site), "readings"), "flow", slice(None))
    site.ok("run", "--recompute", DAY)
    assert site.volumes("day")[0]["standard_volume_m3"] > 1.005 * volume()
    site.ok("audit", "rebuild")
    assert "recomputed" in site.command("audit", "verify").err
    site.ok("run", "--recompute", DAY)
    site.ok("audit", "verify")
    assert site.volumes("day")[0]["standard_volume_m3"] == pytest.approx(volume(), rel=1e-8)


@pytest.mark.slow
def test_a_review_item_that_was_taken_off_the_list_is_missed(site):
    site.station(STATION).deliver("day.csv", doubtful_day())
    site.run()
    unindex(site, "DELETE FROM doubts")
    assert "not the review items" in site.command("audit", "verify").err
    site.ok("run", "--recompute", DAY)
    site.ok("audit", "verify")


@pytest.mark.slow
def test_nothing_is_rebuilt_from_an_altered_original_or_ledger(site):
    original = original_of(with_day(site), "day.csv")
    original.write_bytes(original.read_bytes().replace(b",5000", b",5050"))
    assert "Nothing to rebuild" in site.ok("audit", "rebuild").err
    assert "was altered" in site.command("audit", "verify").err
    alter_ledger(site, "UPDATE interval_revisions SET energy_mj_e6 = 1")
    assert "not sound" in site.command("audit", "rebuild").err


def test_the_order_of_an_intervals_runs_in_a_published_file_is_no_damage(site):
    """A database may sort their names by the rules of a language."""
    other = FLOW_STATION[FLOW_STATION.index("[runs.A") :].replace("runs.A", "runs.b")
    site.station(FLOW_STATION + other).deliver(
        "1.csv", flow_table().replace(",flow", ",A.flow").replace(",p", ",A.p").replace(",t", ",A.t")
    )
    site.run()
    [path] = site.root.glob("lake/published/intervals/*/*/*.parquet")
    table = pq.ParquetFile(path).read()
    assert table["run"].to_pylist() == ["A", "b"]
    pq.write_table(table.take([1, 0]), path)
    site.ok("audit", "verify", "s")
