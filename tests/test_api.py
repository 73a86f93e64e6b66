import pandas as pd
import pytest

import gasledger
from tests.sites import flow_table, standard_ratio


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
