"""The lake and the inbox in an object store."""

import gzip
import hashlib

import pytest

from gasledger.store.lake import sweep
from tests.servers import S3
from tests.sites import flow_table
from tests.watching import batch_volumes, configure, flow_at, record, spool

pytestmark = pytest.mark.slow


@pytest.fixture
def s3(monkeypatch):
    with S3() as server:
        for name, value in server.environment.items():
            monkeypatch.setenv(name, value)
        yield server


def test_a_site_on_s3_gives_what_one_in_a_folder_gives(site, s3, tmp_path, monkeypatch):
    monkeypatch.setattr(sweep, "GRACE", 0)
    configure(site.station(), top=f'lake = "{s3.uri("lake")}"\ninbox = "{s3.uri("in")}"')
    packed = gzip.compress(flow_table(minutes=30, flow=flow_at).encode())
    s3.put("in/s/2025/first half.csv.gz", packed)
    s3.put("in/s/upload.part", b"not yet")
    s3.put("lake/readings/s/00/lost.parquet", b"half")
    for minutes in (30, 60):
        s3.put("in/s/log.csv", flow_table("2025-01-10T06:30:00Z", minutes, flow=lambda n: flow_at(n + 30)))
        site.run()
    spool(site, map(record, range(90, 120)))
    site.run()

    assert site.volumes(run=None, exact=True) == batch_volumes(tmp_path / "batch", 120)
    assert "Nothing new" in site.run().err
    digest = hashlib.sha256(packed).hexdigest()
    kept = s3.client().get_object(Bucket=s3.bucket, Key=f"lake/originals/{digest[:2]}/{digest}")
    assert kept["Body"].read() == packed
    assert len(s3.keys("lake/originals")) == len(s3.keys("lake/readings")) == 4
    assert s3.keys("lake/published/intervals")
    assert not (site.root / "lake").exists()
    site.ok("compact", "--older-than", "0 s")
    assert (s3.keys("lake/originals"), len(s3.keys("lake/packs")), len(s3.keys("lake/readings"))) == ([], 1, 1)
    site.ok("audit", "verify")

    s3.put("in/elsewhere/a.csv", b"")
    assert "inbox/elsewhere: belongs to no station" in site.command("status").err


def test_a_bucket_that_is_not_there_refuses_no_delivery_and_shows_no_key(site, s3):
    lake = s3.uri("lake").replace(f"//{s3.bucket}/", "//key:s3cret@missing/")
    configure(site.station(), top=f'lake = "{lake}"')
    site.deliver("a.csv", flow_table())
    result = site.command("run")
    assert result.status == 1
    assert "s3cret" not in result.err
    assert site.sql("SELECT * FROM reads") == []

    s3.client().create_bucket(Bucket="missing")
    site.run()
    assert site.volumes()[0]["actual_volume_m3"] == 1000
