"""What 0.1.0 misread stays as it was stored until the user has it read again."""

import json
import zipfile
from pathlib import Path

import pytest

from tests.intake.misread import DELIVERIES, RATES, STATION
from tests.sites import SiteUnderTest

RIGHT = dict.fromkeys(DELIVERIES, sum(RATES))


@pytest.fixture
def old(tmp_path):
    with zipfile.ZipFile(Path(__file__).with_name("misread.zip")) as archive:
        archive.extractall(tmp_path)
    return SiteUnderTest(tmp_path)


def figures(rows):
    return [(row["station"], row["start"], row["actual_volume_m3"]) for row in rows]


def day(site, *options):
    rows = site.volumes("day", "--from", "2025-01-15", "--to", "2025-01-15", *options)
    return {row["station"]: row["actual_volume_m3"] for row in rows}


@pytest.mark.slow
def test_nothing_changes_until_the_deliveries_are_read_again(old):
    said = figures(json.loads((old.root / "said.json").read_text()))
    assert not day(old).items() & RIGHT.items()
    # Neither the upgrade, a repeat under another name, nor a change that does not bear on reading.
    old.station('name = "Renamed"\n' + STATION, "end").deliver("copy.txt", DELIVERIES["end"], "end")
    old.command("run")
    assert figures(old.volumes(run=None)) == said
    old.ok("audit", "verify")

    old.ok("close", "toa5", "2025-01-15", "--force", "--reason", "as it was")
    assert {row["station"] for row in old.rows("run", "--dry-run", "--recompute", "2025-01")} == set(DELIVERIES)
    old.ok("run", "--recompute", "2025-01")
    assert day(old) == RIGHT
    assert [row["station"] for row in old.rows("adjustments", "list")] == ["toa5"]
    # The closed day is verified as it was billed, and so by the first edition.
    old.ok("audit", "verify")


def test_what_is_appended_is_read_by_the_present_edition(old):
    old.deliver("export.txt", DELIVERIES["end"] + "2025-01-16 07:00:00,177\n", "end")
    old.ok("run", "--station", "end")
    last = old.volumes("hour", "--station", "end")[-1]
    assert (last["start"], last["actual_volume_m3"], last["flags"]) == ("2025-01-16T06:00:00+00:00", 177, "conflict")
    old.ok("audit", "verify", "end")


def test_records_are_read_again_when_their_period_is_corrected(site):
    site.station(STATION.replace('"1 h"', '"45 min"')).deliver("a.csv", DELIVERIES["end"])
    site.run()
    assert site.volumes("day")[0]["quality"] == "incomplete"
    site.station(STATION).run()
    assert day(site) == {"s": sum(RATES)}
    site.ok("audit", "verify")
