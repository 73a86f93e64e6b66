import pandas as pd
import pytest

import gasledger
from tests.accounting.days import DAY, NEXT_DAY, STATION, pressures, volume
from tests.sites import flow_table, standard_ratio
from tests.web.desk import doubtful_day


def test_a_site_runs_and_answers_in_dataframes(site):
    site.station().deliver("a.csv", flow_table(minutes=120))
    site.deliver("junk.csv", "no,data\nat,all\n")
    with gasledger.Site(site.root) as opened:
        assert opened.volumes().empty
        report = opened.run()
        assert (report.files, report.revisions, len(report.refusals)) == (1, 2, 1)
        hours = opened.volumes("hour", station="s", first="2025-01", last="2025-01-10").query("run == 'total'")
        assert hours.start.tolist() == [pd.Timestamp("2025-01-10T06:00Z"), pd.Timestamp("2025-01-10T07:00Z")]
        assert hours.standard_volume_m3.sum() == pytest.approx(2000 * standard_ratio(), rel=1e-9)
        assert opened.events().empty
        with pytest.raises(gasledger.GasledgerError, match="no station 't'"):
            opened.volumes(station="t")


def test_every_public_name_can_be_imported():
    assert all(getattr(gasledger, name) for name in gasledger.__all__)


def test_a_program_reviews_closes_and_corrects(site, tmp_path):
    site.station(STATION).deliver("day.csv", doubtful_day())
    (late := tmp_path / "late.csv").write_text(pressures(5200))
    with gasledger.Site(site.root) as opened:
        opened.run()
        assert opened.status().newest_reading[0] == pd.Timestamp(f"{NEXT_DAY}T05:55Z")
        assert opened.readiness("2025-01", state="held").state[9] == "held"
        [item] = opened.review_items().itertuples()
        raw = opened.readings("s", item.channel, DAY, item.end).query("role == 'readings'")
        assert (raw.value.count(), raw.value.max(), len(raw)) == (12, 5000, 288)
        assert item.evidence in opened.close_all(DAY).holds[0] and item.id in opened.shortcomings("s", DAY)[0]

        edit = {"channel": "pressure", "value": "5100 kPa"}
        effect = opened.preview_edit("s", "override", DAY, NEXT_DAY, **edit)
        assert effect.new_standard_volume_m3[0] == pytest.approx(volume(pressure=5100), rel=1e-8)
        opened.accept(item.id, "known", figure=item.figure, author="first")
        with pytest.raises(gasledger.GasledgerError, match="accepted by first"):
            opened.edit("s", "override", DAY, NEXT_DAY, reason="gauge", seen=effect.attrs["seen"], **edit)
        made = opened.edit("s", "override", DAY, NEXT_DAY, reason="gauge", **edit)
        assert opened.close_period("s", DAY)["hash"] == opened.closings().hash[0]

        assert opened.upload("s", late)["status"] == "taken"
        opened.withdraw_edit(made["id"], "the logger's own file has come")
        assert opened.edits().status.tolist() == ["withdrawn"]
        opened.approve(opened.adjustments(status="proposed").id[0])
        assert opened.billing("s", DAY).standard_volume_m3.sum() == pytest.approx(volume(pressure=5200), rel=1e-8)
        assert opened.billing_file("s", DAY).decode() == site.ok("billing", "export", "s", DAY).out
        assert opened.explain("s", f"{DAY}T09:00")[0]["sources"][-1]["name"].endswith("/late.csv")
        assert "metering statement" in opened.statement("s", DAY)
