import pytest

from gasledger import Site
from gasledger.drivers.steps import ingest_station
from gasledger.store.workspace import Workspace
from tests.accounting.days import DAY, STATION, bill, closed_day, correct, pressures, right_now, total, volume

FIRST, SECOND = f"s:{DAY}:1", f"s:{DAY}:2"


def listed(site, *arguments):
    return site.rows("adjustments", "list", *arguments)


def statuses(site):
    return [row["status"] for row in listed(site)]


def assert_billed_is_current(site):
    day = site.volumes("day", "--from", DAY, "--to", DAY, exact=True)[0]
    for by in ("hour", "day"):
        lines = bill(site, "--by", by)
        assert len({line["line_id"] for line in lines}) == len(lines)
        for column in ("standard_volume_m3", "mass_kg", "energy_mj", "reverse_energy_mj"):
            assert total(lines, column) == day[column]
        assert total(lines, "energy_kwh") == round(day["energy_mj"] * 10 / 36, 6)


def test_a_correction_is_billed_only_once_approved_as_lines_that_refer_to_the_originals(any_site):
    site = closed_day(any_site)
    original = bill(site)
    correct(site, "better.csv", 5100, hours=2, at="08:00")
    assert bill(site) == original
    [row] = listed(site)
    assert (row["id"], row["gas_day"], row["status"], row["cause"]) == (FIRST, DAY, "proposed", "delivery better.csv")
    assert row["old_standard_volume_m3"] == pytest.approx(volume(), rel=1e-8)
    assert row["new_standard_volume_m3"] == pytest.approx(volume(22) + volume(2, 5100), rel=1e-8)
    assert row["difference_standard_volume_m3"] == pytest.approx(volume(2, 5100) - volume(2), rel=1e-6)

    before = right_now()
    site.ok("adjustments", "approve", FIRST, "--author", "controller")
    lines = bill(site)
    assert lines[:24] == original
    assert [(line["kind"], line["refers_to"], line["adjustment_id"]) for line in lines[24:]] == [
        ("adjustment", line["line_id"], FIRST) for line in original[2:4]
    ]
    assert_billed_is_current(site)
    assert [(row["status"], row["author"]) for row in listed(site)] == [("approved", "controller")]
    assert [(row["status"], row["author"]) for row in listed(site, "--as-of", before)] == [("proposed", None)]
    assert "was approved by controller" in site.command("adjustments", "reject", FIRST).err


@pytest.mark.slow
@pytest.mark.parametrize(
    ("decision", "status", "billed_pressure"),
    [("approve", "approved", 5100), ("reject", "rejected", 5000), (None, "superseded", 5000)],
)
def test_a_second_correction_starts_from_what_was_billed(site, decision, status, billed_pressure):
    correct(closed_day(site), "one.csv", 5100)
    if decision:
        site.ok("adjustments", decision, FIRST)
    correct(site, "two.csv", 5050)
    assert statuses(site) == [status, "proposed"]
    second = listed(site)[1]
    assert second["old_standard_volume_m3"] == pytest.approx(volume(pressure=billed_pressure), rel=1e-8)
    assert second["new_standard_volume_m3"] == pytest.approx(volume(pressure=5050), rel=1e-8)
    assert ("one.csv" in second["cause"]) == (decision != "approve")
    assert site.command("adjustments", "approve", FIRST).status == 1
    site.ok("adjustments", "approve", SECOND)
    assert_billed_is_current(site)


@pytest.mark.parametrize(
    ("decision", "expected"), [("approve", ["approved", "proposed"]), ("reject", ["rejected"]), (None, ["superseded"])]
)
@pytest.mark.slow
def test_a_correction_that_is_undone(site, decision, expected):
    original = bill(closed_day(site))
    correct(site, "one.csv", 5100)
    if decision:
        site.ok("adjustments", decision, FIRST)
    correct(site, "back.csv", 5000)
    assert statuses(site) == expected
    if decision == "approve":
        site.ok("adjustments", "approve", SECOND)
    assert total(bill(site), "energy_kwh") == total(original, "energy_kwh")


@pytest.mark.slow
def test_a_change_of_uncertainty_alone_proposes_nothing_not_even_what_was_rejected(site):
    closed_day(site).station(STATION.replace("0.3 %", "0.4 %")).run()
    assert listed(site) == []
    correct(site, "one.csv", 5100)
    site.ok("adjustments", "reject", FIRST, "--reason", "too late")
    site.station(STATION.replace("0.3 %", "0.5 %")).run()
    assert statuses(site) == ["rejected"]


@pytest.mark.slow
def test_a_corrected_station_file_adjusts_reverse_flow(site):
    closed_day(site, flow=lambda row: 1000 if row < 144 else -500)
    site.station(STATION.replace('type = "flow"', 'type = "flow"\nmeter_factor = 1.01')).run()
    [row] = listed(site)
    assert row["difference_standard_volume_m3"] == pytest.approx(0.01 * volume(12), rel=1e-6)
    assert row["difference_reverse_standard_volume_m3"] == pytest.approx(0.01 * volume(12, flow=500), rel=1e-6)
    assert "reverse, m³" in site.ok("adjustments", "list").out
    site.ok("adjustments", "approve", FIRST)
    assert_billed_is_current(site)


@pytest.mark.slow
def test_new_reference_conditions_reverse_the_old_lines_and_bill_anew(site):
    [original] = bill(closed_day(site), "--by", "day")
    site.station(STATION.replace('\ntemperature = "15 degC"', '\ntemperature = "0 degC"')).run()
    site.ok("adjustments", "approve", FIRST)
    _, reversal, anew = bill(site, "--by", "day")
    assert reversal["standard_volume_m3"] == -original["standard_volume_m3"]
    assert (reversal["reference_temperature_degc"], anew["reference_temperature_degc"]) == (15, 0)
    assert_billed_is_current(site)


@pytest.mark.parametrize("change", [('"06:00"', '"08:00"'), ('"06:00"', '"06:00"\ninterval = "1 d"')])
@pytest.mark.slow
def test_a_corrected_calendar_is_adjusted_too(site, change):
    original = bill(closed_day(site))
    site.station(STATION.replace(*change)).run()
    assert bill(site) == original
    site.ok("adjustments", "approve", listed(site, "--status", "proposed")[0]["id"])
    assert_billed_is_current(site)


@pytest.mark.slow
def test_python_gives_lines_and_adjustments_as_frames(site):
    correct(closed_day(site), "one.csv", 5100)
    with Site(site.root) as opened:
        billed, proposed = opened.billing("s", DAY), opened.adjustments(status="proposed")
        assert opened.adjustments(status="approved").empty
    assert billed.standard_volume_m3.sum() + proposed.difference_standard_volume_m3.sum() == pytest.approx(
        volume(pressure=5100), rel=1e-8
    )


@pytest.mark.slow
def test_approval_waits_for_pending_work(site):
    correct(closed_day(site), "one.csv", 5100)
    site.deliver("two.csv", pressures(5200))
    with Workspace(site.root) as workspace:
        ingest_station(workspace, "s")
    assert "waiting to be computed" in site.command("adjustments", "approve", FIRST).err
    assert "no adjustment" in site.command("adjustments", "approve", SECOND).err
    assert "not an adjustment's id" in site.command("adjustments", "approve", "1").err
