"""An accountant's month in short, on both databases."""

import csv
import io
from decimal import Decimal

import pytest

from tests.accounting.days import right_now, total
from tests.accounting.tampering import alter_ledger, original_of

DAY = "2025-10-24"


def with_higher_pressure(text):
    rows = list(csv.reader(io.StringIO(text)))
    column = next(n for n, name in enumerate(rows[0]) if name.startswith("pressure"))
    for row in rows[1:]:
        row[column] = str(Decimal(row[column]) * Decimal("1.01"))
    return "".join(",".join(row) + "\n" for row in rows)


@pytest.mark.slow
def test_close_bill_correct_approve_and_audit(acceptance_site):
    site, export = acceptance_site, ("billing", "export", "north", DAY)
    site.run()
    kept_hash = site.ok("close", "north", DAY).out.split()[-1]
    first_bill, first_volumes, billed_at = site.ok(*export).out, site.volumes("day", exact=True), right_now()

    name = f"pt_{DAY}.csv"
    site.deliver("pt_corrected.csv", with_higher_pressure((site.root / "inbox/north" / name).read_text()), "north")
    site.run()
    assert site.ok(*export).out == first_bill
    [adjustment] = site.rows("adjustments", "list", exact=True)
    assert adjustment["old_standard_volume_m3"] == first_volumes[0]["standard_volume_m3"]
    # One per cent of the gauge pressure, and a tenth as much again through Z.
    assert 0.0104 < adjustment["difference_standard_volume_m3"] / adjustment["old_standard_volume_m3"] < 0.0115

    site.ok("adjustments", "approve", adjustment["id"], "--author", "controller")
    assert site.ok(*export).out.startswith(first_bill)
    now = site.volumes("day", exact=True)[0]
    assert total(site.rows(*export, exact=True), "energy_mj") == now["energy_mj"] == adjustment["new_energy_mj"]

    assert site.ok(*export, "--as-of", billed_at).out == first_bill
    assert site.volumes("day", "--as-of", billed_at, exact=True) == first_volumes
    verify = ("audit", "verify", "north", DAY)
    site.ok(*verify, "--head", kept_hash)

    original = original_of(site, name)
    intact = original.read_bytes()
    original.write_bytes(intact[:-3] + bytes([intact[-3] ^ 1]) + intact[-2:])
    caught = site.command(*verify, "--no-recompute")
    assert (caught.status, f"{name} (entry" in caught.err, "was altered" in caught.err) == (1, True, True)
    original.write_bytes(intact)
    site.ok(*verify, "--no-recompute")

    row = "run = 'A' AND revision = 1 AND start_time = (SELECT min(start_time) FROM interval_revisions)"
    alter_ledger(site, f"UPDATE interval_revisions SET mass_kg_e6 = mass_kg_e6 + 1 WHERE {row}")
    caught = site.command(*verify, "--no-recompute")
    assert (caught.status, f"in interval_revisions for gas day {DAY}" in caught.err) == (1, True)
