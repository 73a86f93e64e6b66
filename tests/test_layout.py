"""What import-linter cannot hold of the layout."""

from collections import Counter

from tests.support import ROOT

PACKAGE = ROOT / "pipeline/gasledger"


def test_no_folder_holds_more_than_twenty_modules():
    counts = Counter(path.parent for path in PACKAGE.rglob("*.py"))
    assert {str(folder): count for folder, count in counts.items() if count > 20} == {}
