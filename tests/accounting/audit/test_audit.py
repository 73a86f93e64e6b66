import hashlib
import json
import math
import zipfile

import pytest

from gasledger import __version__
from gasledger.compute.snapshot import Snapshot
from tests.accounting.days import DAY, NEXT_DAY, STATION, closed_day, correct, day_table, right_now, volume, with_day
from tests.accounting.tampering import alter_ledger, original_of
from tests.sites import FLOW_STATION_GAS, gasledger, reference_state

MOMENT = f"{DAY}T08:30"
RECALIBRATED = STATION.replace('type = "flow"', 'type = "flow"\nmeter_factor = 1.01').replace("0.3 %", "0.2 %")


def head(site):
    return site.sql("SELECT hash FROM entries ORDER BY entry DESC")[0]["hash"]


def problems(site, *arguments):
    result = site.command("audit", "verify", *arguments)
    assert result.status == 1
    assert "NOT SOUND" in result.out
    return result.err


def test_explain_traces_an_interval_to_its_bytes(site):
    site.deliver("other.csv", day_table("2025-01-20"))
    with_day(site)
    before = right_now()
    site.ok("edit", "offset", "s", "p", "--value", "1 bar", "--from", DAY, "--to", NEXT_DAY, "--reason", "drift")
    [found] = site.rows("audit", "explain", "s", MOMENT)
    assert [(s["name"], s["sha256"]) for s in found["sources"]] == [
        ("day.csv", hashlib.sha256(day_table().encode()).hexdigest())
    ]
    assert found["station_file"]["sha256"] == hashlib.sha256(STATION.encode()).hexdigest()
    assert (found["revision"], found["software"], found["edits"][0]["reason"]) == (2, __version__, "drift")
    factors = [factor["value"] for factor in found["factors"]]
    z_ratio = reference_state(FLOW_STATION_GAS, 101.325, 15).z / reference_state(FLOW_STATION_GAS, 5100, 10).z
    assert factors[:6] == pytest.approx([1000, 5100 / 101.325, 288.15 / 283.15, z_ratio, 1, volume(1, 5100)])
    assert math.prod(factors[:5]) * factors[6] == pytest.approx(found["figures"]["energy_mj"], rel=1e-12)
    assert {"edit.1", "A.meter.calibration"} < {line["source"] for line in found["budget"]["energy"]}

    [earlier] = site.rows("audit", "explain", "s", MOMENT, "--as-of", before)
    assert (earlier["revision"], earlier["edits"]) == (1, [])
    assert "compressibility ratio" in site.ok("audit", "explain", "s", MOMENT).out
    assert "no result for" in site.command("audit", "explain", "s", "2025-01-15T08:00").err


@pytest.mark.slow
def test_history_gives_causes_and_old_and_new_settings(any_site):
    site = with_day(any_site)
    correct(site, "better.csv", 5100)
    site.station(RECALIBRATED).run()
    rows = site.rows("audit", "history", "s", MOMENT)
    assert [row["cause"] for row in rows] == ["delivery day.csv", "delivery better.csv", "station file changed"]
    assert [row["standard_volume_m3"] for row in rows] == pytest.approx(
        [volume(1), volume(1, 5100), volume(1.01, 5100)]
    )
    assert len(site.rows("audit", "history", "s", DAY)) == 72
    assert [(row["key"], row["old"], row["new"]) for row in site.rows("audit", "history", "s")] == [
        ("", None, None),
        ("runs.A.meter.errors[1].value", "0.3 %", "0.2 %"),
        ("runs.A.meter.meter_factor", None, "1.01"),
    ]
    assert "meter_factor" in site.ok("audit", "history", "s", MOMENT).out


@pytest.mark.parametrize(
    ("statement", "words"),
    [
        ("UPDATE billed SET energy_kwh_e6 = energy_kwh_e6 + 1 WHERE feed_position = 3", "in billed or closings"),
        ("UPDATE closings SET author = 'another'", "rows were altered"),
        ("UPDATE entries SET recorded_at = '2020-01-01 00:00:00.000000' WHERE entry = 2", "entry 2 (delivery) was"),
        ("UPDATE interval_revisions SET budget = 'junk'", "rows were altered"),
        ("UPDATE interval_revisions SET gas_day = 'junk'", "never wrote"),
        ("DELETE FROM interval_revisions WHERE start_time < '2025-01-10 07'", "the ledger has none"),
        ("DELETE FROM entries WHERE entry = 2", "missing between 1 and 3"),
        ("DELETE FROM station_files", "entry 1 "),
        ("INSERT INTO edit_withdrawals VALUES ('s', 99, 1, 'x', 'y')", "entry 99, which is not in the chain"),
        ("UPDATE day_sums SET sums = replace(sums, '\"measured\"', '\"edited\"')", "day_sums"),
        ("DELETE FROM day_sums", "day_sums"),
    ],
)
@pytest.mark.slow
def test_verify_names_what_was_altered(closed, statement, words):
    alter_ledger(closed, statement)
    assert words in problems(closed)


@pytest.mark.slow
def test_day_sums_are_made_anew_on_request(site):
    alter_ledger(with_day(site), "DELETE FROM day_sums")
    site.ok("run", "--recompute", DAY)
    site.ok("audit", "verify")


@pytest.mark.slow
def test_only_a_kept_hash_shows_that_the_end_was_cut_off(site):
    kept = head(closed_day(site))
    site.ok("audit", "verify", "s", "--head", kept)
    alter_ledger(site, "DELETE FROM billed", "DELETE FROM closings", "DELETE FROM entries WHERE kind = 'closing'")
    site.ok("audit", "verify", "s")
    assert "cut short" in problems(site, "s", "--head", kept)


@pytest.mark.slow
def test_a_wrong_figure_under_a_sound_chain_is_found_even_once_it_is_only_on_the_bill(site, monkeypatch):
    def generous(snapshot, lake, evaluate=Snapshot.evaluate):
        intervals = evaluate(snapshot, lake)
        for interval in intervals:
            interval.quantities["energy_mj"] += 1000
        return intervals

    with monkeypatch.context() as patched:
        patched.setattr(Snapshot, "evaluate", generous)
        closed_day(site)
    assert "run A: energy_mj is" in problems(site, "s", DAY)
    site.ok("audit", "verify", "--no-recompute")
    site.ok("run", "--recompute", DAY)
    assert "run A as billed at entry" in problems(site, "s", DAY)


@pytest.mark.slow
def test_verify_follows_a_file_that_grew_and_misses_a_lost_original(site):
    site.station(STATION).deliver("log.csv", day_table(hours=5))
    site.run()
    first = original_of(site, "log.csv")
    site.deliver("log.csv", day_table())
    site.run()
    assert "originals: 2, intervals recomputed: 24" in site.ok("audit", "verify").out
    first.unlink()
    assert "log.csv (entry 2) is missing" in problems(site)


@pytest.fixture
def archive(site, tmp_path):
    site.deliver("private.csv", day_table("2025-02-20", flow=777))
    correct(closed_day(site), "better.csv", 5100)
    site.ok("adjustments", "reject", f"s:{DAY}:1")
    site.ok("audit", "export", "s", DAY, "--output", tmp_path / "out" / "day.zip")
    return tmp_path / "out" / "day.zip"


def rewritten(archive, change):
    copy = archive.with_name("changed.zip")
    with zipfile.ZipFile(archive) as source, zipfile.ZipFile(copy, "w") as target:
        for name in source.namelist():
            if (content := change(name, source.read(name))) is not None:
                target.writestr(name, content)
    return copy


@pytest.mark.slow
def test_an_archive_is_verified_without_the_site_and_holds_no_other_period(site, archive, monkeypatch):
    kept, bill = site.rows("closings")[0]["hash"], site.ok("billing", "export", "s", DAY).out
    site.root.rename(site.root.with_name("gone"))
    monkeypatch.setenv("GASLEDGER_DATABASE", "sqlite:///missing/folder.sqlite")
    result = gasledger("audit", "verify", "--archive", archive, "--head", kept)
    assert result.status == 0, result.err
    assert "originals: 2, intervals recomputed: 48" in result.out
    with zipfile.ZipFile(archive) as files:
        assert files.read("billing_by_hour.csv").decode() == bill
        assert b"2025-02-20" not in files.read("ledger/interval_revisions.jsonl")
    assert "cut short" in gasledger("audit", "verify", archive, "--head", "0" * 64).err


@pytest.mark.slow
def test_an_altered_archive_is_caught(archive):
    def replacing(member, old, new):
        return lambda name, content: content.replace(old, new, 1) if name.startswith(member) else content

    def without(member):
        return lambda name, content: None if name.startswith(member) else content

    for change, words in [
        (replacing("originals/", b",5100", b",5101"), "better.csv (entry"),
        (replacing("ledger/billed", b'"measured"', b'"edited"'), "rows were altered"),
        (replacing("billing_by_day", b",24000.0", b",25000.0"), "billing_by_day.csv is not"),
        (replacing("ledger/reads", b"{", b"["), "damaged"),
        (replacing("manifest", b'"format": 1', b'"format": 2'), "newer gasledger"),
        (replacing("manifest", b'"s"', json.dumps("../s").encode()), "name a station"),
        (without("ledger/interval_revisions"), "the ledger has none"),
        (without("ledger/station_files"), "entry 1 "),
        (without("manifest"), "no archive"),
    ]:
        result = gasledger("audit", "verify", "--archive", rewritten(archive, change))
        assert (result.status, words in result.err) == (1, True), result.err
