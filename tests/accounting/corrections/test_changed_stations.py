"""Closed days under a station file that is corrected for all time, and routes that give no energy."""

import pytest

from gasledger.station.calendar import to_datetime
from gasledger.store.ledger import chain
from gasledger.store.workspace import Workspace
from tests.accounting.days import DAY, NEXT_DAY, STATION, bill, closed_day, day_table, total, volume, with_day
from tests.metering.metrology import altered

EARLIER = STATION.replace('"06:00"', '"04:00"')
AN_HOUR = ("--from", f"{DAY}T09:00", "--to", f"{DAY}T10:00", "--reason", "agreed")
PROPERTIES = {"standard_density": "0.7 kg/m3", "nitrogen": "1 mol%", "carbon_dioxide": "0.5 mol%"}
WITHOUT_ENERGY = {
    "composition": None,
    "compressibility.method": "gerg-91",
    "reference.temperature": "20 degC",
    "gas_quality": {name: {"constant": value} for name, value in PROPERTIES.items()},
}


def proposed(site):
    return site.rows("adjustments", "list", "--status", "proposed")


@pytest.mark.slow
def test_hours_that_move_to_the_next_gas_day_are_billed_once_and_the_archive_verifies(any_site):
    site = closed_day(any_site)
    site.deliver("next.csv", day_table(NEXT_DAY, hours=22))
    site.station(EARLIER).run()
    [adjustment] = proposed(site)
    assert "other bounds of the gas day" in adjustment["cause"]
    assert "on two days or on none" in site.command("adjustments", "reject", adjustment["id"]).err
    assert f"approve adjustment {adjustment['id']} first" in site.command("close", "s", NEXT_DAY).err

    site.ok("adjustments", "approve", adjustment["id"])
    site.ok("close", "s", NEXT_DAY)
    for by in ("hour", "day"):
        assert float(total(site.rows("billing", "feed", "--by", by))) == pytest.approx(volume(46))
    site.ok("audit", "export", "s", DAY, "--output", site.root / "day.zip")
    site.ok("audit", "verify", "--archive", site.root / "day.zip")


@pytest.mark.parametrize(
    ("changed", "query"),
    [
        (EARLIER, ("billing", "export", "s", DAY)),
        (altered({"interval": "15 min"}, STATION), ("volumes", "--by", "interval")),
    ],
    ids=["start", "interval"],
)
@pytest.mark.slow
def test_results_cut_by_the_earlier_calendar_are_not_shown_under_the_new(site, changed, query):
    with_day(site).station(changed).run()
    [row] = site.sql("SELECT max(entry) AS entry FROM station_files")
    with Workspace(site.root) as workspace, workspace.database.reading() as connection:
        between = to_datetime(chain.entry_row(connection, "s", row["entry"])["recorded_at"]).isoformat()
    assert "another gas day start or interval" in site.command(*query, "--as-of", between).err
    site.ok(*query)


@pytest.mark.slow
def test_the_rounding_of_shorter_intervals_is_no_adjustment(site):
    closed_day(site, flow=lambda row: 1000 + row).station(altered({"interval": "5 min"}, STATION))
    assert site.rows("run", "--dry-run") == []
    site.run()
    assert site.rows("adjustments", "list") == []
    site.ok("audit", "verify")


@pytest.mark.slow
def test_new_reference_conditions_name_the_entered_figures_that_they_reinterpret(site):
    with_day(site).ok("edit", "quantity", "s", "--value", "50000 m3", *AN_HOUR)
    site.ok("close", "s", DAY)
    site.station(altered({"reference.temperature": "0 degC"}, STATION)).run()
    [adjustment] = proposed(site)
    assert "other reference conditions, the figure of edit s:1 now counts at those" in adjustment["cause"]
    site.ok("adjustments", "approve", adjustment["id"])
    assert " kWh at 101.325 kPa, 0 °C and combustion at 15 °C." in site.ok("billing", "export", "s", DAY).err


@pytest.mark.slow
def test_an_unknown_energy_is_never_zero(any_site):
    site = closed_day(any_site, station=altered(WITHOUT_ENERGY, STATION))
    assert "kWh" not in site.ok("billing", "export", "s", DAY).err
    assert "no calorific value" in site.command("edit", "quantity", "s", "--value", "5 MWh", *AN_HOUR).err
    site.ok("edit", "quantity", "s", "--value", "500 m3", "--reverse", *AN_HOUR)
    for [row] in (proposed(site), site.sql("SELECT * FROM adjustments")):
        assert (row["difference_energy_mj"], row["difference_reverse_standard_volume_m3"]) == (None, 500)
    assert site.ok("adjustments", "approve", f"s:{DAY}:1").out.endswith(" m³; in reverse +500.000 m³.\n")


def test_a_day_with_energy_for_only_some_hours_is_not_closed_unawares(site):
    change = {"gas_quality": {"gross_calorific_value": {"constant": "38 MJ/m3"}}}
    changes = [{"from": f"{DAY} 12:00", "reason": "calorimeter installed", "set": change}]
    with_day(site, altered(WITHOUT_ENERGY | {"changes": changes}, STATION))
    assert bill(site, "--by", "day")[0]["energy_mj"] is None
    assert f"06:00+00:00 to {DAY} 12:00+00:00: run A has no energy" in site.command("close", "s", DAY).err
