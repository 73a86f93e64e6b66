"""Sites that earlier versions wrote open whole."""

import json
import zipfile
from pathlib import Path

import pytest

from gasledger import __version__
from tests.accounting.days import DAY, bill, total
from tests.sites import SiteUnderTest, gasledger

KEPT = sorted(Path(__file__).parent.glob("*.zip"))


def near(value):
    return pytest.approx(value, rel=1e-12) if isinstance(value, float) else value


def test_this_version_has_a_kept_site():
    assert __version__ in [path.stem for path in KEPT], "run `python -m tests.kept_sites.make`"


@pytest.mark.parametrize("kept", KEPT, ids=lambda path: path.stem)
def test_a_kept_site_says_the_same_verifies_and_can_be_worked_on(kept, tmp_path):
    with zipfile.ZipFile(kept) as archive:
        archive.extractall(tmp_path)
    site, said = SiteUnderTest(tmp_path / "site"), json.loads((tmp_path / "said.json").read_text())
    for query, expected in said["answers"]:
        # Later versions may add columns.
        rows = [{name: row[name] for name in old} for row, old in zip(site.rows(*query), expected, strict=True)]
        assert rows == [{name: near(value) for name, value in row.items()} for row in expected], query
    site.ok("audit", "verify", "s", "--head", said["head"])
    exported = gasledger("audit", "verify", "--archive", tmp_path / "export.zip", "--head", said["head"])
    assert exported.status == 0, exported.err
    assert site.rows("billing", "feed", "--cursor", said["cursor"]) == site.rows("billing", "feed")[5:]

    assert "Nothing new" in site.run().err
    [waiting] = site.rows("adjustments", "list", "--status", "proposed")
    site.ok("adjustments", "approve", waiting["id"])
    assert total(bill(site)) == site.volumes("day", "--to", DAY, exact=True)[0]["standard_volume_m3"]
    site.ok("audit", "verify")
