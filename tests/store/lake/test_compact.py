"""`gasledger compact` makes the lake smaller, and whatever reads it finds what it found before."""

import hashlib
import io
import shutil
import signal
import tarfile
from datetime import UTC, datetime, timedelta

import pyarrow as pa
import pytest

from gasledger.compute.snapshot import take_snapshot
from gasledger.station.calendar import to_instant
from gasledger.store.lake import compacted, originals, packs
from gasledger.store.lake.files import original_key
from gasledger.store.workspace import Workspace
from tests.drivers.killed_runs import killed_runs
from tests.servers import Mosquitto
from tests.sites import FLOW_STATION, SiteUnderTest, flow_table
from tests.watching import START, Watch, batch_volumes, configure, flow_at, publish, record, settled, spool


def fill(site):
    """With a growing file, messages, and a correction."""
    site.station()
    for minutes in (30, 60):
        site.deliver("log.csv", flow_table(minutes=minutes, flow=flow_at))
        site.run()
    spool(site, map(record, range(60, 90)))
    site.deliver("fix.csv", flow_table("2025-01-10T06:04:00Z", 1, flow=1200))
    site.run()
    return site


@pytest.fixture(scope="module")
def filled(tmp_path_factory):
    return fill(SiteUnderTest(tmp_path_factory.mktemp("compact") / "site"))


@pytest.fixture
def old_site(filled, tmp_path):
    return SiteUnderTest(shutil.copytree(filled.root, tmp_path / "old"))


def files(site, folder):
    return sorted(path for path in (site.root / "lake" / folder).rglob("*") if path.is_file())


def loose(site):
    return {path.name: path.read_bytes() for path in files(site, "originals")}


def given_back(site):
    found = {}
    with Workspace(site.root) as workspace:
        for row in site.sql("SELECT sha256 FROM deliveries"):
            with workspace.lake.local_file(original_key(row["sha256"])) as path:
                found[row["sha256"]] = path.read_bytes()
    return found


def results(site):
    return site.volumes(run=None, exact=True), site.rows("events"), site.sql("SELECT hash FROM entries ORDER BY entry")


def test_every_original_comes_back_and_a_pack_opens_without_gasledger(old_site):
    kept, before = loose(old_site), results(old_site)
    assert "Originals packed: 4. Files of readings joined or made smaller: 4." in old_site.ok("compact").err
    assert (loose(old_site), given_back(old_site), results(old_site)) == ({}, kept, before)
    assert len(files(old_site, "readings")) == 2
    (pack,) = files(old_site, "packs")
    with tarfile.open(fileobj=io.BytesIO(pa.input_stream(pack, compression="zstd").read())) as tar:
        assert {member.name: tar.extractfile(member).read() for member in tar} == kept
    assert "originals: 4" in old_site.ok("audit", "verify").out
    assert "Nothing older than 35 d" in old_site.ok("compact").err


@pytest.mark.slow
def test_packed_originals_serve_archives_growing_files_and_reading_again(any_site, tmp_path):
    site, plain = fill(any_site), fill(SiteUnderTest(tmp_path / "plain"))
    site.ok("compact", "--station", "s")
    site.ok("audit", "export", "s", "2025-01-10", "--output", tmp_path / "day.zip")
    site.ok("audit", "verify", "--archive", tmp_path / "day.zip")
    outcomes = []
    for each in (site, plain):
        each.station(FLOW_STATION + '[[sources]]\ndecimal = "."\n')
        each.deliver("log.csv", flow_table(minutes=120, flow=flow_at))
        outcomes.append([each.rows("run", "--dry-run"), each.run().err, each.volumes(exact=True)])
    assert outcomes[0] == outcomes[1]
    site.ok("compact")
    for path in files(site, "readings"):
        path.unlink()
    site.ok("audit", "rebuild", "s")
    site.ok("audit", "verify")


def test_readers_in_mid_flight_find_what_has_moved(old_site):
    sha256, content = loose(old_site).popitem()
    with Workspace(old_site.root) as workspace:
        with workspace.database.reading() as connection:
            in_flight = take_snapshot(connection, "s", to_instant(START), to_instant(START) + 1)
        expected = in_flight.evaluate(workspace.lake)
        with workspace.lake.local_file(original_key(sha256)) as path:
            old_site.ok("compact")
            assert path.read_bytes() == content
        assert not any((old_site.root / "lake" / segment.path).exists() for segment in in_flight.segments)
        assert in_flight.evaluate(workspace.lake) == expected


def test_large_originals_stand_alone_and_span_frames(old_site, monkeypatch):
    for module in (compacted, originals):
        monkeypatch.setattr(module, "PACK_BYTES", 1000)
    monkeypatch.setattr(packs, "_FRAME_BYTES", 1)
    big = bytes(range(256)) * 10_000
    old_site.deliver("refused.bin", big)
    old_site.command("run")
    kept = loose(old_site)
    old_site.ok("compact", "--older-than", "0 s")
    assert (loose(old_site), given_back(old_site)) == ({}, kept)
    assert kept[hashlib.sha256(big).hexdigest()] == big
    assert len(files(old_site, "packs")) >= 4


def test_what_is_young_stays(site):
    start = (datetime.now(UTC) - timedelta(days=3)).replace(microsecond=0)
    site.station().deliver("a.csv", flow_table(start.isoformat(), 10))
    site.run()
    before = files(site, "")
    site.ok("compact", "--older-than", "4 d")
    assert files(site, "") == before
    site.ok("compact", "--older-than", "2 d")
    assert not loose(site)


def test_an_altered_original_is_named_and_left_and_a_damaged_pack_is_named_and_mended(old_site):
    kept, altered = loose(old_site), files(old_site, "originals")[0]
    altered.write_bytes(b"altered")
    result = old_site.command("compact")
    assert result.status == 1
    assert f"was altered, and is left as it is; restore originals/{altered.parent.name}/{altered.name}" in result.err
    assert loose(old_site) == {altered.name: b"altered"}

    (pack,) = files(old_site, "packs")
    pack.write_bytes(pack.read_bytes()[:-200])
    result = old_site.command("audit", "verify")
    assert result.status == 1
    assert pack.name in result.out + result.err

    for sha256, content in kept.items():
        (old_site.root / "lake" / original_key(sha256)).write_bytes(content)
    old_site.ok("compact")
    assert (loose(old_site), given_back(old_site)) == ({}, kept)


def test_a_database_from_before_finds_the_originals_and_deletes_nothing_of_a_newer_one(old_site, tmp_path):
    kept = loose(old_site)
    shutil.copy(old_site.root / "ledger.sqlite", tmp_path / "old.sqlite")
    old_site.deliver("later.csv", flow_table("2025-01-10T08:00:00Z", 5))
    (old_site.root / "lake/sweeps/s.json").unlink()
    old_site.run()
    old_site.ok("compact")
    readings = files(old_site, "readings")
    old_site.use_database(f"sqlite:///{tmp_path / 'old.sqlite'}")
    assert given_back(old_site) == kept
    assert "last swept with another or a newer database" in old_site.command("compact").err
    assert files(old_site, "readings") == readings


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (("--older-than", "35"), "--older-than: "),
        (("--older-than", "35 kPa"), "--older-than: "),
        (("--older-than", "-1 d"), "zero or more"),
        (("--station", "t"), "no station 't'"),
    ],
)
def test_a_mistake_in_the_options_changes_nothing(filled, options, cause):
    result = filled.command("compact", *options)
    assert (result.status, files(filled, "packs")) == (1, [])
    assert cause in result.err


@pytest.mark.slow
def test_sigkill_at_each_step(filled, tmp_path):
    kept, before = loose(filled), results(filled)
    copies = {steps: SiteUnderTest(shutil.copytree(filled.root, tmp_path / str(steps))) for steps in range(1, 27)}
    statuses = killed_runs(((each.root, steps) for steps, each in copies.items()), "compact")
    assert statuses.count(-signal.SIGKILL) >= 14
    assert statuses[-1] == 0
    for steps, each in copies.items():
        assert given_back(each) == kept, f"killed at step {steps}"
        each.ok("audit", "verify")
        each.ok("compact")
        assert (loose(each), given_back(each), results(each)) == ({}, kept, before), f"killed at step {steps}"
        assert len(files(each, "packs")) == 1
        assert all(path.name.endswith(".zstd.parquet") for path in files(each, "readings"))


@pytest.mark.slow
def test_beside_a_running_watch(site, tmp_path):
    with Mosquitto() as broker:
        configure(site.station(), broker, watch='batch = "1 s"\nquiet = "3 s"')
        with Watch(site) as watch:
            watch.logged("subscribed")
            for first in range(0, 240, 30):
                publish(broker, map(record, range(first, first + 30)))
                watch.until(lambda first=first: site.ok("compact") and watch.received() > first and settled_spool(site))
            expected = batch_volumes(tmp_path / "batch", 240)
            watch.until(lambda: site.ok("compact") and settled(site) and site.volumes(run=None, exact=True) == expected)
            watch.stop()
    assert '"error"' not in watch.text()
    assert not loose(site)
    site.ok("audit", "verify")


def settled_spool(site):
    return not site.sql("SELECT id FROM spool")
