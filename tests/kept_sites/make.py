"""Writes VERSION.zip: a small synthetic site as this version stores it, with what this version says of it.

Run `python -m tests.kept_sites.make` for each release. The file of a released version is never made again.
"""

import getpass
import json
import os
import tempfile
import zipfile
from pathlib import Path

from gasledger import __version__
from tests.accounting.days import DAY, NEXT_DAY, STATION, correct, day_table, right_now
from tests.sites import SiteUnderTest

SIGNED = ("--author", "metering office", "--reason", "example")


def use(site):
    """Leaves every kind of ledger row. Returns the time of the first bill."""
    site.station(STATION).deliver("log.csv", day_table(hours=12, flow=lambda row: 900 + row))
    site.run()
    site.deliver("log.csv", day_table(hours=28, flow=lambda row: 900 + row if row < 320 else -400))
    site.run()
    site.ok("close", "s", DAY, *SIGNED)
    billed_at = right_now()
    correct(site, "corrected.csv", 5050, hours=2)
    site.ok("adjustments", "approve", f"s:{DAY}:1", *SIGNED)
    hour = ("--from", f"{DAY}T12:00", "--to", f"{DAY}T13:00", *SIGNED)
    site.ok("edit", "override", "s", "temperature", "--value", "12 degC", *hour)
    site.ok("edit", "withdraw", "s:1", *SIGNED)
    site.ok("edit", "offset", "s", "pressure", "--value", "10 kPa", *hour)
    outage = ("--from", f"{NEXT_DAY}T10:00", "--to", f"{NEXT_DAY}T11:00", *SIGNED)
    site.ok("edit", "quantity", "s", "--value", "40000 m3", *outage)
    site.station('name = "Example"\n' + STATION).run()
    site.ok("edit", "invalidate", "s", "pressure", "--from", f"{NEXT_DAY}T06:30", "--to", f"{NEXT_DAY}T10:00", *SIGNED)
    site.ok("review", "accept", site.rows("review", "list")[0]["id"], *SIGNED)
    site.ok("users", "add", "billing-system", "--role", "viewer", "--no-password")
    site.ok("compact", "--older-than", "1 d")
    return billed_at


def main():
    for name in [name for name in os.environ if name.startswith("GASLEDGER_")]:
        del os.environ[name]
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        site = SiteUnderTest(folder / "site")
        billed_at = use(site)
        queries = [
            *(("volumes", "--by", by) for by in ("hour", "day", "month")),
            ("volumes", "--as-of", billed_at),
            *(("budget",), ("events",), ("closings",), ("adjustments", "list"), ("edit", "list")),
            *(("billing", "export", "s", DAY), ("billing", "feed"), ("audit", "history", "s", DAY)),
            *(("review", "list", "--status", "accepted"), ("users", "list")),
        ]
        said = {
            "head": site.rows("closings")[0]["hash"],
            "cursor": site.ok("billing", "feed", "--limit", 5).err.split()[-1],
            "answers": [[query, site.rows(*query)] for query in queries],
        }
        (folder / "said.json").write_text(json.dumps(said))
        site.ok("audit", "export", "s", DAY, "--output", folder / "export.zip")

        target = Path(__file__).with_name(f"{__version__}.zip")
        with zipfile.ZipFile(target, "w", zipfile.ZIP_DEFLATED) as archive:
            for path in sorted(path for path in folder.rglob("*") if path.is_file()):
                content = path.read_bytes()
                assert scratch.encode() not in content, f"{path} names this machine's folder"
                assert f"by {getpass.getuser()}".encode() not in content, f"{path} names the login"
                archive.writestr(path.relative_to(folder).as_posix(), content)
    print(f"{target.name}: {target.stat().st_size} bytes")


if __name__ == "__main__":
    main()
