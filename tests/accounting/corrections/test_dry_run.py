import pytest

from gasledger.store.tables.base import metadata
from tests.accounting.days import DAY, NEXT_DAY, STATION, closed_day, day_table, pressures, volume, with_day
from tests.sites import FLOW_STATION, flow_table


def everything(site):
    files = {path: path.read_bytes() for path in (site.root / "lake").rglob("*") if path.is_file()}
    return files, {name: site.sql(f"SELECT * FROM {name}") for name in metadata.tables}


@pytest.mark.slow
def test_a_dry_run_sizes_a_mismeasurement_and_stores_nothing(any_site):
    site = closed_day(any_site)
    site.station(STATION.replace('type = "flow"', 'type = "flow"\nmeter_factor = 1.02'))
    site.deliver("next.csv", day_table(NEXT_DAY, 12))
    before = everything(site)
    rows = site.rows("run", "--dry-run")
    assert everything(site) == before

    assert [(row["period"], row["closed"]) for row in rows] == [(DAY, True), (NEXT_DAY, False), ("2025-01", True)]
    assert rows[0]["difference_pct"] == pytest.approx(2)
    assert rows[1]["old_standard_volume_m3"] is None
    assert rows[2]["difference_standard_volume_m3"] == pytest.approx(0.02 * volume() + 1.02 * volume(12), rel=1e-8)
    site.run()
    assert [row["energy_mj"] for row in site.volumes("day")] == [row["new_energy_mj"] for row in rows[:2]]
    assert "no total would change" in site.ok("run", "--dry-run").err


def test_a_dry_run_of_a_corrected_file_names_what_it_would_refuse(site):
    with_day(site).deliver("better.csv", pressures(5100, hours=2))
    site.deliver("junk.csv", "nothing,known\n1,2\n")
    result = site.command("run", "--dry-run")
    assert result.status == 1
    assert "junk.csv" in result.err
    assert f"{volume(2, 5100) - volume(2):+,.3f}".replace(",", " ") in result.out


@pytest.mark.slow
def test_a_months_energy_is_unknown_if_one_day_would_lose_its_own(site):
    site.station().deliver("a.csv", flow_table())
    site.deliver("b.csv", flow_table("2025-01-20T06:00:00Z"))
    site.run()
    without_energy = """
        [[changes]]
        from = 2025-01-15
        reason = "analysis no longer given"
        unset = ["composition"]
        set.compressibility.method = "gerg-91"
        set.gas_quality.standard_density.constant = "0.71 kg/m3"
        set.gas_quality.nitrogen.constant = "2 mol%"
        set.gas_quality.carbon_dioxide.constant = "0 mol%"
    """
    month = site.station(FLOW_STATION + without_energy).rows("run", "--dry-run")[-1]
    assert (month["by"], month["new_actual_volume_m3"]) == ("month", 2000)
    assert month["new_energy_mj"] is None
    # The two days are alike, and only the second one's energy would be taken back.
    assert month["difference_energy_mj"] == pytest.approx(-month["old_energy_mj"] / 2, rel=1e-9)
