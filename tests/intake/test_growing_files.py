"""A file that a logger appends to: each byte is stored once, and each row is read once."""

import gzip
import os
import random
import re
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from gasledger.intake import growing_files as appended
from tests.sites import FLOW_STATION, SiteUnderTest, flow_table
from tests.watching import flow_at, volume

KYIV_STATION = FLOW_STATION.replace('"UTC"', '"Europe/Kyiv"')


@pytest.fixture(autouse=True)
def _short_excerpts(monkeypatch):
    monkeypatch.setattr(appended, "_CONTEXT_BYTES", 512)


def grow(site, content, cuts):
    """Run after each piece, with the logger still at work, and once more when it has rested."""
    for cut in cuts:
        os.utime(site.deliver("log.csv", content[:cut]))
        site.command("run")
    site.deliver("log.csv", content)
    site.run()


def whole(root, content, station=FLOW_STATION):
    site = SiteUnderTest(root).station(station)
    site.deliver("log.csv", content)
    site.run()
    return site


def readings_in_force(site):
    latest = "SELECT max(entry) FROM reads GROUP BY delivery"
    return site.sql(f"SELECT sum(readings) AS n FROM reads WHERE entry IN ({latest})")[0]["n"]


def local_log(start, minutes, pattern, step=1):
    moments = (start + timedelta(minutes=n) for n in range(0, minutes, step))
    stamps = (moment.astimezone(ZoneInfo("Europe/Kyiv")).strftime(pattern) for moment in moments)
    rows = "".join(f"{stamp},{flow_at(n)},5000,10\n" for n, stamp in enumerate(stamps))
    return f"time,flow [m3/h],pressure [kPa],temperature [degC]\n{rows}".encode()


PLAIN = flow_table(minutes=180, flow=flow_at, temperature=10.25)
LOGS = {
    "plain": (PLAIN.encode(), FLOW_STATION),
    "windows": (PLAIN.replace("\n", "\r\n").encode("utf-16"), FLOW_STATION),
    "clocks put back": (local_log(datetime(2025, 10, 25, 21, tzinfo=UTC), 480, "%Y-%m-%d %H:%M"), KYIV_STATION),
    "day and month unclear": (local_log(datetime(2025, 4, 3, 19, tzinfo=UTC), 300, "%d/%m/%Y %H:%M"), KYIV_STATION),
}


@pytest.mark.slow
@pytest.mark.parametrize("kind", LOGS)
def test_cut_anywhere_it_gives_what_the_whole_file_gives(site, tmp_path, kind):
    content, station = LOGS[kind]
    cuts = [n * len(content) // 9 + random.Random(n).randrange(40) for n in range(9)]
    grow(site.station(station), content, cuts)

    reference = whole(tmp_path / "whole", content, station)
    assert site.volumes(exact=True) == reference.volumes(exact=True)
    assert site.rows("events") == reference.rows("events")
    assert readings_in_force(site) == readings_in_force(reference)
    originals = site.sql("SELECT sha256 FROM deliveries ORDER BY entry")
    assert b"".join(next(site.root.glob(f"lake/originals/*/{o['sha256']}")).read_bytes() for o in originals) == content
    site.ok("status")
    site.ok("audit", "verify")


@pytest.mark.slow
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_a_number_that_looked_whole_is_taken_back_when_it_goes_on(site, tmp_path, encoding):
    text = flow_table(minutes=120, temperature=lambda n: 10.125 if n % 30 == 29 else 10.5)
    cuts = [len(text[: found.end()].encode(encoding)) for found in re.finditer(r",10\.1", text)]
    grow(site.station(), text.encode(encoding), cuts)
    assert len(site.sql("SELECT * FROM reads")) == len(site.sql("SELECT * FROM deliveries")) + 4
    assert site.volumes(exact=True) == whole(tmp_path / "whole", text).volumes(exact=True)
    assert readings_in_force(site) == 3 * 120
    assert site.rows("events") == []
    site.ok("audit", "export", "s", "2025-01-10", "--output", tmp_path / "day.zip")
    site.ok("audit", "verify", "--archive", tmp_path / "day.zip")


def test_only_an_excerpt_is_read(site, monkeypatch):
    content, sizes, read_file = flow_table(minutes=600).encode(), [], appended.read_file

    def spy(path, *arguments, **options):
        sizes.append(path.stat().st_size)
        return read_file(path, *arguments, **options)

    monkeypatch.setattr(appended, "read_file", spy)
    grow(site.station(), content, [len(content) - 100])
    assert sizes
    assert max(sizes) < len(content) / 10


@pytest.mark.slow
def test_old_rows_do_not_override_a_correction(any_site):
    site = any_site.station()
    site.deliver("log.csv", flow_table(minutes=60))
    site.run()
    site.deliver("correction.csv", flow_table(minutes=60, flow=1200))
    site.run()
    site.deliver("log.csv", flow_table(minutes=120))
    site.run()
    assert [row["actual_volume_m3"] for row in site.volumes()] == [1200, 1000]

    # Nor when a changed station file has every part read again.
    site.station(FLOW_STATION + '[[sources]]\ntimezone = "UTC"\ndecimal = "."\n').run()
    assert [row["actual_volume_m3"] for row in site.volumes()] == [1200, 1000]
    assert len(site.sql("SELECT * FROM reads")) == 6


def test_a_row_that_is_written_again_is_the_later_one(site):
    def row(flow):
        return flow_table(minutes=1, flow=flow).splitlines(keepends=True)[1]

    content = flow_table(minutes=1, flow=600) + row(1200)
    grow(site.station(), (content + row(600)).encode(), [len(content)])
    assert site.volumes()[0]["actual_volume_m3"] == 10


def test_a_change_among_the_old_rows_makes_it_a_new_file(site):
    site.station().deliver("log.csv", flow_table(minutes=60))
    site.run()
    site.deliver("log.csv", flow_table(minutes=120, flow=lambda n: 1600 if n == 30 else 1000))
    site.run()
    assert [row["actual_volume_m3"] for row in site.volumes()] == [1010, 1000]


def test_a_packed_file_that_was_caught_half_copied_leaves_no_refusal(site):
    content = gzip.compress(PLAIN.encode())
    grow(site.station(), content, [len(content) // 2])
    assert sum(row["actual_volume_m3"] for row in site.volumes()) == pytest.approx(volume(range(180)))
    site.station(FLOW_STATION + "# changed\n").run()
    site.ok("status")


def test_rubbish_in_mid_file_stays_listed_while_the_logger_goes_on(site):
    lines = PLAIN.splitlines(keepends=True)
    lines.insert(70, "restart\n")
    for count in (61, 80, 130, 182):
        site.station().deliver("log.csv", "".join(lines[:count]))
        site.command("run")
    status = site.command("status")
    assert status.status == 1
    assert "inbox/s/log.csv, row 71" in status.err
    assert site.volumes()[0]["actual_volume_m3"] == pytest.approx(volume(range(60)))

    site.deliver("log.csv", PLAIN)
    site.run()
    site.ok("status")
    assert sum(row["actual_volume_m3"] for row in site.volumes()) == pytest.approx(volume(range(180)))
