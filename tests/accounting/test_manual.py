"""The SQL and the backup commands of the manual, on both databases."""

import hashlib
import os
import re
import shutil
import subprocess

import pytest

from gasledger.accounting.results.totals import VOLUME_COLUMNS
from tests.accounting.days import STATION, day_table, pressures, volume
from tests.sites import SiteUnderTest
from tests.support import ROOT, unavailable

DAY = "2025-10-24"


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / "docs" / page).read_text(encoding="utf-8"), re.DOTALL)


@pytest.fixture
def south(any_site):
    """Closed, corrected in two hours and approved, and then edited in one."""
    site = any_site.station(STATION, "south")
    site.deliver("day.csv", day_table(DAY), "south")
    site.run()
    site.ok("close", "south", DAY, "--author", "clerk")
    site.deliver("late.csv", pressures(5100, DAY, 2), "south")
    site.run()
    site.ok("adjustments", "approve", f"south:{DAY}:1", "--author", "controller")
    hour = ("--from", f"{DAY}T12:00", "--to", f"{DAY}T13:00", "--reason", "drift", "--author", "fitter")
    site.ok("edit", "offset", "south", "flow", "--value", "1 %", *hour)
    return site


@pytest.mark.slow
def test_the_audit_questions_get_the_right_answers(south):
    answers = map(south.sql, blocks("sql.md", "sql"))
    days, sources, unusual, doubted, revised, closed, billed, adjusted, edited, late = answers
    first, approved = volume(), volume(22) + volume(2, 5100)
    current = approved + 0.01 * volume(1)
    [day] = south.volumes("day")
    assert float(days[0]["standard_volume_m3"]) == pytest.approx(current, rel=1e-8)
    assert days[0]["standard_volume_uncertainty_m3"] == pytest.approx(day["standard_volume_uncertainty_m3"])
    assert tuple(sources[0].values()) == ("A.meter.calibration", pytest.approx(0.003 * current, rel=1e-6))
    assert [row["quality"] for row in unusual] == ["edited"]
    assert doubted == []
    assert [row["cause"] for row in revised] == ["delivery late.csv"] * 2 + ["edit south:1 by fitter: drift"]
    assert [(row["author"], row["hash"]) for row in closed] == [("clerk", south.rows("closings")[0]["hash"])]
    heat = day["energy_mj"] / day["standard_volume_m3"]
    volumes = [float(billed[0][name]) / heat for name in ("first_billed_mj", "billed_mj", "current_mj")]
    assert volumes == pytest.approx([first, approved, current], rel=1e-8)
    assert [(row["status"], row["author"], float(row["difference_energy_mj"]) / heat) for row in adjusted] == [
        ("approved", "controller", pytest.approx(approved - first)),
        ("proposed", None, pytest.approx(current - approved)),
    ]
    assert [(row["kind"], row["value"], row["author"]) for row in edited] == [("offset", "1 %", "fitter")]
    digest = hashlib.sha256(pressures(5100, DAY, 2).encode()).hexdigest()
    assert [(row["name"], row["sha256"]) for row in late] == [("late.csv", digest)]


def test_every_column_is_described():
    text = "".join((ROOT / "docs" / page).read_text(encoding="utf-8") for page in ("sql.md", "station-file.md"))
    assert [name for name in VOLUME_COLUMNS if f"`{name}`" not in text] == []


@pytest.mark.slow
def test_a_restored_backup_is_the_same_site(south, tmp_path, request):
    backup, (of_sqlite, of_postgres, restore, _) = tmp_path / "backup", blocks("audit.md", "sh")
    script, settings = of_sqlite, {"BACKUP": str(backup)}
    if (site_file := south.root / "gasledger.toml").exists():
        new = request.getfixturevalue("new_postgres_database")()
        script = of_postgres + restore
        settings |= {"DATABASE": site_file.read_text().split('"')[1], "NEW_DATABASE": new}
    for program in re.findall("sqlite3|pg_dump|pg_restore", script):
        if not shutil.which(program):
            unavailable(f"{program} is not installed")
    queries = [("volumes",), ("billing", "feed"), ("adjustments", "list"), ("edit", "list")]
    before, kept = [south.rows(*query) for query in queries], south.rows("closings")[0]["hash"]
    subprocess.run(["sh", "-ec", script], cwd=south.root, env=os.environ | settings, check=True)

    south.ok("adjustments", "approve", f"south:{DAY}:2")
    later_cursor = south.ok("billing", "feed").err.split()[-1]
    shutil.rmtree(south.root / "lake")
    restored = SiteUnderTest(backup)
    if "NEW_DATABASE" in settings:
        restored.use_database(settings["NEW_DATABASE"])
    assert [restored.rows(*query) for query in queries] == before
    assert "no longer refuses" not in restored.ok("audit", "verify", "south", "--head", kept).err
    assert "restored" in restored.command("billing", "feed", "--cursor", later_cursor).err

    shutil.copytree(south.root / "inbox", backup / "inbox")
    assert "Nothing new" in restored.run().err
    restored.deliver("later.csv", pressures(5200, DAY, 1), "south")
    restored.run()
    assert restored.volumes()[0]["standard_volume_m3"] == pytest.approx(volume(1, 5200), rel=1e-8)
