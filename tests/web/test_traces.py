"""What is drawn beside the readings of a review item."""

import numpy as np
import pytest

from gasledger import Site
from tests.accounting.days import DAY, NEXT_DAY, STATION, backup_pressures, day_table
from tests.metering.check.campaign import shared_module
from tests.web.desk import item_of
from tests.web.markup import parse
from tests.web.stations import client_of

JUDGED = ("2025-02-11", "2025-02-12")


def lines(site, station, channel, span=(DAY, NEXT_DAY), run="A"):
    with Site(site.root) as opened:
        rows = opened.readings(station, channel, *span, run=run)
    return {role: line.set_index("time") for role, line in rows.groupby("role")}


def test_an_estimate_and_an_edit_are_drawn_where_they_stand_in(desk_site):
    estimate = lines(desk_site, "big", "pressure")["estimate"]
    assert set(estimate.value) == {5000} and set(estimate.label) == {"last good"} and len(estimate) > 270
    hour = ("--from", f"{DAY}T06:00", "--to", f"{DAY}T07:00", "--reason", "as found")
    desk_site.ok("edit", "offset", "good", "flow", "--value", "10 %", *hour)
    flow = lines(desk_site, "good", "meter")
    assert flow["readings"].value.tolist() == pytest.approx([1000] * 288)
    assert flow["estimate"].value.tolist() == pytest.approx([1100] * 12) and set(flow["estimate"].label) == {"edit 1"}


def test_a_backup_transmitter_is_the_witness_and_can_be_subtracted(site):
    site.station(STATION).deliver("day.csv", day_table())
    site.deliver("backup.csv", backup_pressures(5500))
    site.run()
    with client_of(site) as client:
        address = f"/review/{item_of(site, 's')['id']}?from={DAY}T17:55&to={DAY}T18:05"
        values, differences = (parse(client.get(address + more).text).one(id="plot") for more in ("", "&less=witness"))
    assert "witness: the backup transmitter" in values.text.replace(" :", ":")
    assert values.rows("samples")[-1].endswith("18:00:00 +00:00 5 000 5 500 5 500")
    assert differences.rows("samples")[-1].endswith("18:00:00 +00:00 −500 0")


@pytest.mark.slow
def test_the_lines_of_real_faults_follow_the_plant(site):
    """Each station is the plant of ../shared/faults with one fault. The truth is what that plant did."""
    campaign, faults = shared_module("campaign"), shared_module("scenarios").FAULTS
    names = ("ultrasonic-meter-stuck", "checked-pressure-drifts", "corrector-counter-stops")
    plants = {}

    class Kept(campaign.Plant):
        def record(self):
            plants[self.kind] = self
            return super().record()

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(campaign, "Plant", Kept)
        for name in (*names, "scada-analysis-columns-swapped"):
            campaign.write(site.root, name, *faults[name], 1)
    site.run()

    def off(line, truth, minutes=1):
        """The mean share by which a line misses the truth."""
        first = ((line.index - campaign.START).total_seconds() // 60).astype(int)
        return np.abs(line.value / [truth[n : n + minutes].mean() for n in first] - 1).mean()

    flow, true = lines(site, names[0], "meter", JUDGED), plants["ultrasonic"].flow
    stuck = flow["readings"].loc[flow["estimate"].index]
    assert len(stuck) == 720 and np.ptp(stuck.value) < 1 and off(stuck, true["A"]) > 0.1
    assert off(flow["estimate"], true["A"]) < 0.01 and off(flow["witness"], true["B"]) < 0.01
    sound = lines(site, names[0], "gas", JUDGED, "B")
    assert sound["readings"].value.tolist() == pytest.approx(sound["witness"].value.tolist(), rel=1e-3)

    pressure, true = lines(site, names[1], "pressure", JUDGED), plants["checked"].kpa
    assert off(pressure["readings"], true["A"]) == pytest.approx(0.015, abs=1e-3)
    assert off(pressure["expected"], true["A"]) < 1e-3 and off(pressure["witness"], true["B"]) < 1e-3
    assert set(lines(site, names[1], "meter", JUDGED)["witness"].label) == {"check meter B"}

    flow, true = lines(site, names[2], "meter", JUDGED), plants["corrector"].flow["A"]
    assert (flow["readings"].value == 0).sum() >= 11
    assert off(flow["witness"], true, 60) < 0.01 and off(flow["estimate"], true, 60) < 0.01

    gas = lines(site, "scada-analysis-columns-swapped", "analysis", ("2025-02-10", JUDGED[1]), None)
    assert abs(gas["readings"].value.iloc[-1] - gas["estimate"].value.iloc[-1]) == pytest.approx(4.9 - 1.7, abs=0.7)

    with client_of(site) as client:
        for item in site.rows("review", "list"):
            plot = parse(client.get(f"/review/{item['id']}").text).one(id="plot")
            assert plot.one("path", **{"class": "line readings"}).attributes["d"]
