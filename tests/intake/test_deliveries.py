"""Files arrive in any order, late, twice or broken."""

import hashlib
import random
from concurrent.futures import ThreadPoolExecutor

import pandas as pd
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from gasledger import Site
from gasledger.core.instants import HOUR
from gasledger.metering.results.columns import QUANTITY_COLUMNS
from gasledger.simulate.recordings import write_files
from gasledger.simulate.station import SyntheticStation
from gasledger.station.calendar import Calendar
from tests.sites import FLOW_STATION, SiteUnderTest, flow_table

STATION = SyntheticStation("s", paths=2, sample_period_s=70, condition_period_s=110, reversing=True)
# Five hours across the end of a 25-hour gas day.
START = Calendar("UTC", None, HOUR).resolve("2025-10-26T02:00Z")


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    """The recordings' lines by file, and the volumes that they give when delivered at once."""
    site = SiteUnderTest(tmp_path_factory.mktemp("whole")).station(STATION.station_file())
    write_files(STATION, site.root / "inbox/s", START, START + 5 * HOUR, "all")
    site.run()
    files = {path.name: path.read_text().splitlines() for path in sorted((site.root / "inbox/s").iterdir())}
    return files, site.volumes(run=None, exact=True)


def pieces(files, seed, count, shuffle_rows):
    chance, made = random.Random(seed), []
    for header, *rows in files.values():
        if shuffle_rows:
            chance.shuffle(rows)
        cuts = [0, *sorted(chance.randrange(len(rows)) for _ in range(count - 1)), len(rows)]
        # Pieces overlap by some rows, so those arrive twice.
        made += ["\n".join([header, *rows[max(cuts[n] - 3, 0) : cuts[n + 1]]]) + "\n" for n in range(count)]
    made.append(chance.choice(made))
    chance.shuffle(made)
    return made


def assert_same(rows, expected):
    assert len(rows) == len(expected)
    for row, wanted in zip(rows, expected, strict=True):
        for name, value in wanted.items():
            if isinstance(value, str) or value is None:
                assert row[name] == value, name
            else:
                # A result that differs by noise alone is not stored again: one step of the fixed point per run.
                relative = 1e-11 if name in QUANTITY_COLUMNS else 1e-5
                assert float(row[name]) == pytest.approx(float(value), rel=relative, abs=2.1e-6), name


@pytest.mark.slow
@settings(max_examples=10, derandomize=True, deadline=None, database=None, phases=[Phase.generate])
@given(seed=st.integers(0, 10**6), count=st.integers(1, 4), shuffle_rows=st.booleans(), batch=st.integers(1, 6))
def test_splitting_reordering_and_repeating_the_input_changes_nothing(
    whole, tmp_path_factory, seed, count, shuffle_rows, batch
):
    files, expected = whole
    site = SiteUnderTest(tmp_path_factory.mktemp("split")).station(STATION.station_file())
    for number, content in enumerate(pieces(files, seed, count, shuffle_rows), 1):
        site.deliver(f"{number}.csv", content)
        if number % batch == 0:
            site.run()
    site.run()
    assert_same(site.volumes(run=None, exact=True), expected)
    assert len(pd.read_parquet(site.root / "lake/published/intervals")) == sum(
        row["run"] != "total" for row in expected
    )


@pytest.mark.slow
def test_workers_that_run_at_once_store_each_file_once(whole, any_site):
    files, expected = whole
    any_site.station(STATION.station_file())
    delivered = pieces(files, 1, 3, shuffle_rows=False)
    for number, content in enumerate(delivered):
        any_site.deliver(f"{number}.csv", content)

    def work(_):
        with Site(any_site.root) as site:
            return site.run().refusals

    with ThreadPoolExecutor(3) as pool:
        assert list(pool.map(work, range(3))) == [[], [], []]
    assert_same(any_site.volumes(run=None, exact=True), expected)
    assert len(any_site.sql("SELECT * FROM deliveries")) == len(set(delivered))


def test_a_late_last_hour_revises_the_day(any_site):
    any_site.station().deliver("early.csv", flow_table(minutes=23 * 60))
    any_site.run()
    assert [(d["quality"], d["actual_volume_m3"]) for d in any_site.volumes("day")] == [("incomplete", 23000)]
    any_site.deliver("late.csv", flow_table("2025-01-11T05:00:00Z"))
    any_site.run()
    assert [(d["quality"], d["actual_volume_m3"]) for d in any_site.volumes("day")] == [("measured", 24000)]
    assert len(any_site.sql("SELECT * FROM interval_revisions")) == 24


def test_the_later_of_two_deliveries_wins_and_the_earlier_result_is_kept(any_site):
    site = any_site.station()
    site.deliver("z.csv", flow_table(minutes=120))
    site.run()
    site.deliver("a.csv", flow_table(minutes=30, flow=2000))
    site.run()
    assert [row["actual_volume_m3"] for row in site.volumes()] == [1500, 1000]
    assert [(event["kind"], event["start"]) for event in site.rows("events")] == [
        ("conflict", "2025-01-10T06:00:00+00:00")
    ]
    stored = site.sql("SELECT revision, actual_volume_m3_e6 AS volume FROM interval_revisions ORDER BY start_time, 1")
    assert [(row["revision"], row["volume"] / 1e6) for row in stored] == [(1, 1000), (2, 1500), (1, 1000)]
    assert sorted(pd.read_parquet(site.root / "lake/published/intervals").actual_volume_m3) == [1000, 1500]

    site.deliver("copy of z.csv", flow_table(minutes=120))
    assert site.run().err == "Nothing new.\n"


def test_bad_input_is_named_and_kept_and_holds_up_nothing_else(any_site):
    site = any_site.station().station("timezone = 3", "broken")
    bad = flow_table("2025-01-10T07:00:00Z").replace("2025-01-10T07:04:00+00:00", "2025-01-1O 07:04")
    site.deliver("bad.csv", bad)
    site.deliver("good.csv", flow_table())
    site.deliver("lost.csv", flow_table(), station="nowhere")
    inbox = {path: path.read_bytes() for path in (site.root / "inbox").rglob("*.csv")}

    result = site.command("run")
    assert result.status == 1
    for words in ("inbox/s/bad.csv", "row 6", "2025-01-1O", "stations/broken.toml: timezone", "inbox/nowhere"):
        assert words in result.err
    assert [row["actual_volume_m3"] for row in site.volumes()] == [1000]
    assert {path: path.read_bytes() for path in inbox} == inbox
    (kept,) = (site.root / "lake/originals").rglob(hashlib.sha256(bad.encode()).hexdigest())
    assert kept.read_text() == bad


def test_a_corrected_mapping_reads_the_originals_again(any_site):
    station = FLOW_STATION + '[[sources]]\ntimezone = "UTC"\n'
    path = any_site.station(station).deliver("a.csv", flow_table("2025-01-10T07:00:00"))
    any_site.run()
    path.unlink()
    any_site.station(station.replace('[[sources]]\ntimezone = "UTC"', '[[sources]]\ntimezone = "Asia/Tokyo"')).run()
    assert [(row["start"], row["actual_volume_m3"]) for row in any_site.volumes()] == [
        ("2025-01-09T22:00:00+00:00", 1000)
    ]
    assert [str(day) for day in pd.read_parquet(any_site.root / "lake/published/intervals").gas_day] == ["2025-01-09"]


def test_a_new_interval_length_or_gas_day_counts_no_gas_twice(any_site):
    any_site.station().deliver("a.csv", flow_table(minutes=180))
    for grid, count in (
        ('"06:00"', 3),
        ('"06:00"\ninterval = "1 d"', 1),
        ('"07:30"\ninterval = "30 min"', 6),
        ('"06:00"', 3),
    ):
        any_site.station(FLOW_STATION.replace('"06:00"', grid)).run()
        published = pd.read_parquet(any_site.root / "lake/published/intervals").actual_volume_m3
        current = [row["actual_volume_m3"] for row in any_site.sql("SELECT * FROM current_intervals")]
        assert (len(published), published.sum()) == (len(current), sum(current)) == (count, 3000)


def test_a_comment_in_the_station_file_revises_nothing(site):
    site.station().deliver("a.csv", flow_table())
    site.run()
    site.station(FLOW_STATION + "# checked\n").run()
    assert (len(site.sql("SELECT * FROM interval_revisions")), len(site.sql("SELECT * FROM station_files"))) == (1, 2)
