import math

import pytest

from tests.accounting.days import DAY, STATION, day_table, volume
from tests.sites import table

EXACT_GAS = "\n[compressibility]\nerrors = []\n"
FLOW_LAB = STATION.replace("k = 2 }", 'k = 2, shared = "lab" }') + EXACT_GAS
CHECK_RUN = """
[runs.check]
in_total = false
pressure = { kind = "absolute" }
meter = { type = "flow", sample_period = "5 min", errors = [{ name = "calibration", value = "0.4 %", k = 2 }] }
"""


def grid(site, flows, station=STATION + EXACT_GAS, outlets=("b", "c")):
    (site.root / "gasledger.toml").write_text(f'[balances.grid]\ninlets = ["a"]\noutlets = {list(outlets)}\n')
    for name, flow in flows.items():
        site.station(station, name).deliver("day.csv", day_table(flow=flow), name)
    site.run()
    return site


@pytest.mark.slow
def test_independent_meters_add_in_quadrature(site):
    [row] = grid(site, {"a": 1000, "b": 600, "c": 398}).rows("balance")
    assert row["difference"] == pytest.approx(volume(flow=2), rel=1e-6)
    assert row["uncertainty"] == pytest.approx(0.003 * volume(flow=math.hypot(1000, 600, 398)), rel=1e-5)
    assert row["exceeds"] is False
    assert "within its uncertainty" in site.ok("balance", "grid").out
    assert len(site.rows("balance", "--by", "hour")) == 24


def test_a_shared_source_cancels_and_so_the_same_loss_shows(site):
    [row] = grid(site, {"a": 1000, "b": 600, "c": 398}, FLOW_LAB).rows("balance")
    assert row["uncertainty"] == pytest.approx(0.003 * volume(flow=2), rel=1e-3)
    assert row["exceeds"] is True


@pytest.mark.slow
def test_reverse_flow_at_an_outlet_is_an_inflow(site):
    [row] = grid(site, {"a": 1000, "b": 1200, "c": -200}, FLOW_LAB).rows("balance")
    assert (row["difference"], row["uncertainty"]) == pytest.approx((0, 0), abs=0.01)


def test_a_check_meter_shares_the_stations_own_sources(site):
    site.station(STATION + CHECK_RUN)
    for run, flow in (("A", 1000), ("check", 994)):
        columns = {"run": run, "flow [m3/h]": flow, "pressure [kPa]": 5000, "temperature [degC]": 10}
        site.deliver(f"{run}.csv", table(f"{DAY}T06:00:00Z", 1440, columns, 300))
    site.run()
    [row] = site.rows("balance", "--duty", "s/A", "--check", "s/check")
    # The compressibility method, at 0.1 % of each, would make it 5.18.
    assert row["uncertainty"] == pytest.approx(volume(flow=math.hypot(3, 0.004 * 994)), rel=1e-4)
    assert row["exceeds"] is True
    assert "no run 'B'" in site.command("balance", "--duty", "s/A", "--check", "s/B").err


@pytest.mark.slow
def test_missing_data_gives_no_verdict_and_other_conditions_no_sum(site):
    grid(site, {"a": 1000, "b": 1000}, outlets=["b"])
    site.station((STATION + EXACT_GAS).replace('"06:00"', '"09:00"'), "b").run()
    assert [row["exceeds"] for row in site.rows("balance", "--to", DAY)] == [None, False]
    site.station(STATION.replace('\ntemperature = "15 degC"', '\ntemperature = "0 degC"'), "b").run()
    assert "balance the mass" in site.command("balance").err
    assert site.rows("balance", "--quantity", "mass")[0]["difference"] == pytest.approx(0, abs=1e-3)
    assert "did you mean 'grid'" in site.command("balance", "grd").err
