from decimal import Decimal

import pytest

from tests.accounting.days import DAY, NEXT_DAY, STATION, bill, closed_day, day_table, total, volume, with_day
from tests.sites import FLOW_STATION_GAS, reference_state, standard_ratio, table

CHROMATOGRAPH = STATION.replace("[composition]", "[chromatograph]").replace("constant = {", "# {")


def between(start, end, day=DAY):
    return "--from", f"{day}T{start}", "--to", f"{day}T{end}", "--reason", "found at inspection", "--author", "fitter"


def edit(site, kind, *arguments, start="08:00", end="10:00"):
    return site.ok("edit", kind, "s", *arguments, *between(start, end))


def day(site, exact=False):
    return site.volumes("day", exact=exact)[0]


def edited_hours(site):
    return [row["start"][11:13] for row in site.volumes() if row["quality"] == "edited"]


def own_uncertainty(site, *arguments):
    return next(row for row in site.rows("budget", *arguments) if row["source"] == "edit.1")["expanded_uncertainty"]


@pytest.mark.slow
def test_an_override_holds_for_exactly_its_time_and_can_be_withdrawn(any_site):
    site = with_day(any_site)
    before = site.volumes("hour")
    edit(site, "override", "pressure", "--value", "5.2 MPa", start="08:32", end="10:00")
    hours = 88 / 60
    assert day(site)["standard_volume_m3"] == pytest.approx(volume(24 - hours) + volume(hours, 5200), rel=1e-8)
    assert edited_hours(site) == ["08", "09"]
    expected = volume(hours, 5200 * 1.01) - volume(hours, 5200 * 0.99)
    assert own_uncertainty(site) == pytest.approx(expected, rel=2e-3)
    assert [event["kind"] for event in site.rows("events")] == ["edit"]
    site.ok("audit", "verify")

    site.ok("edit", "withdraw", "s:1", "--reason", "wrong station", "--author", "chief")
    assert site.volumes("hour") == before
    [row] = site.rows("edit", "list")
    assert (row["author"], row["status"], row["withdrawn_by"]) == ("fitter", "withdrawn", "chief")
    assert "in force" in site.command("edit", "withdraw", "s:1", "--reason", "again").err


@pytest.mark.parametrize(
    ("channel", "value", "right"),
    [
        ("pressure", "-50 kPa", {"pressure": 4950}),
        ("temperature", "2 degC", {"temperature": 12}),
        ("flow", "-1.5 %", {"flow": 985}),
    ],
)
def test_an_offset(site, channel, value, right):
    edit(with_day(site), "offset", channel, "--value", value)
    change = volume(2, **right) - volume(2)
    assert day(site)["standard_volume_m3"] == pytest.approx(volume() + change, rel=1e-8)
    assert own_uncertainty(site) == pytest.approx(abs(change) / 2, rel=0.02)
    assert (
        "already covers"
        in site.command("edit", "offset", "s", channel, "--value", value, *between("09:00", "11:00")).err
    )


@pytest.mark.slow
def test_invalid_readings_are_substituted_and_then_overridden(site):
    with_day(site, pressure=lambda row: 9000 if 24 <= row < 48 else 5000)
    plain = site.volumes()[0]["standard_volume_uncertainty_m3"]
    edit(site, "invalidate", "pressure")
    assert day(site)["standard_volume_m3"] == pytest.approx(volume(), rel=1e-8)
    assert edited_hours(site) == ["08", "09"]
    assert site.volumes()[3]["standard_volume_uncertainty_m3"] > 5 * plain
    edit(site, "override", "pressure", "--value", "5100 kPa", "--uncertainty", "5 kPa")
    assert day(site)["standard_volume_m3"] == pytest.approx(volume(22) + volume(2, 5100), rel=1e-8)


def test_invalid_flow_is_missing_and_not_zero(site):
    edit(with_day(site), "invalidate", "flow")
    assert [(row["standard_volume_m3"], row["quality"]) for row in site.volumes()[2:4]] == [(None, "incomplete")] * 2


@pytest.mark.slow
def test_an_interval_that_an_edit_reaches_from_afar_is_edited_too(site):
    site.deliver("pressure.csv", table(f"{DAY}T06:00:00Z", 60, {"pressure [kPa]": 5000}))
    edit(with_day(site, pressure=None), "offset", "pressure", "--value", "100 kPa", start="06:00", end="07:00")
    assert len(edited_hours(site)) == 24
    assert day(site)["standard_volume_m3"] == pytest.approx(volume(pressure=5100), rel=1e-8)


@pytest.mark.slow
def test_overrides_work_without_any_readings_and_follow_the_station_file(site):
    site.station(STATION).run()
    for channel, value in (("flow", "-800 m3/h"), ("pressure", "50 bara"), ("temperature", "10 degC")):
        edit(site, "override", channel, "--value", value)
    assert edited_hours(site) == ["08", "09"]
    assert day(site)["reverse_standard_volume_m3"] == pytest.approx(volume(2, flow=800), rel=1e-8)
    assert own_uncertainty(site, "--reverse") == pytest.approx(0.02 * volume(2, flow=800), rel=1e-4)

    site.station(STATION.replace('\ntemperature = "15 degC"', '\ntemperature = "0 degC"')).run()
    assert day(site)["reverse_standard_volume_m3"] == pytest.approx(1600 * standard_ratio(reference=(101.325, 0)))
    site.ok("audit", "verify")


@pytest.mark.slow
def test_an_analysis_is_entered_where_the_chromatograph_gave_none(site):
    with_day(site, CHROMATOGRAPH)
    edit(site, "override", "analysis", "--value", "CH4 = 95 mol%, ethane = 3 mol%, N2 = 2 mol%")
    assert edited_hours(site) == ["08", "09"]
    assert day(site)["standard_volume_m3"] == pytest.approx(volume(2), rel=1e-8)
    # Ethane has 1.7 times the heat of this gas, and makes it denser too.
    assert 0.014 < own_uncertainty(site, "--quantity", "energy") / day(site)["energy_mj"] < 0.03


def test_an_entered_quantity_replaces_what_was_measured_and_adds_up_exactly(site):
    measured = with_day(site).volumes(exact=True)[0]
    edit(site, "quantity", "--value", "100000 m3", "--uncertainty", "1 %", start="08:00", end="11:00")
    hours = site.volumes(exact=True)[2:5]
    assert total(hours) == 100_000
    assert edited_hours(site) == ["08", "09", "10"]
    for column in ("actual_volume_m3", "mass_kg", "energy_mj"):
        ratio = measured[column] / measured["standard_volume_m3"]
        assert float(total(hours, column)) == pytest.approx(float(100_000 * ratio), rel=1e-8)
    assert float(total(hours, "standard_volume_uncertainty_m3")) == pytest.approx(1000, rel=1e-6)
    assert float(total(hours, "energy_uncertainty_mj")) > 0.01 * float(total(hours, "energy_mj"))
    site.ok("audit", "verify")


@pytest.mark.slow
def test_a_quantity_fills_an_outage_so_that_the_day_can_be_closed(site):
    site.station(STATION.replace('kind = "absolute"', 'kind = "absolute"\nlast_good_for = "0 s"'))
    site.deliver("day.csv", day_table(hours=22.5))
    site.run()
    site.ok("edit", "quantity", "s", "--value", "10 MWh", "--reverse", *between("04:30", "06:00", NEXT_DAY))
    site.ok("close", "s", DAY)
    lines = bill(site)
    assert (total(lines, "reverse_energy_mj"), total(lines, "reverse_energy_kwh")) == (36_000, 10_000)
    assert float(total(lines)) == pytest.approx(volume(22.5), rel=1e-8)
    standard = reference_state(FLOW_STATION_GAS, 101.325, 15)
    density = total(lines, "reverse_mass_kg") / total(lines, "reverse_standard_volume_m3")
    assert float(density) == pytest.approx(standard.d * standard.mm, rel=1e-4)
    assert lines[-1]["reverse_actual_volume_m3"] is None


def test_a_quantity_of_unknown_gas_has_no_energy(site):
    site.station(CHROMATOGRAPH).run()
    edit(site, "quantity", "--value", "1000 Sm3")
    assert [(row["standard_volume_m3"], row["energy_mj"], row["quality"]) for row in site.volumes(exact=True)] == [
        (Decimal(500), None, "incomplete")
    ] * 2


@pytest.mark.slow
def test_an_edit_of_a_closed_day_proposes_an_adjustment(site):
    original = bill(closed_day(site))
    assert "await a decision: 1" in edit(site, "offset", "flow", "--value", "1 %").err
    assert bill(site) == original
    assert site.rows("adjustments", "list")[0]["cause"] == "edit s:1 by fitter: found at inspection"


@pytest.mark.slow
def test_an_ultrasonic_run_is_overridden_and_the_other_left_alone(acceptance_site):
    site, times = acceptance_site, between("10:00", "11:00", "2025-10-24")
    site.run()
    before = site.volumes(run="B")
    assert "give --run" in site.command("edit", "override", "north", "flow", "--value", "900 m3/h", *times).err
    assert "gauge" in site.command("edit", "override", "north", "p", "--run", "A", "--value", "50 bara", *times).err
    site.ok("edit", "override", "north", "flow", "--run", "A", "--value", "900 m3/h", *times)
    assert [row["actual_volume_m3"] for row in site.volumes(run="A") if row["quality"] == "edited"] == [900]
    assert site.volumes(run="B") == before


def test_an_edit_that_could_not_work_is_refused(site):
    with_day(site)
    usual = between("08:00", "10:00")
    for arguments, words in [
        (("override", "s", "presure", "--value", "5 MPa", *usual), "did you mean 'pressure'"),
        (("override", "s", "pressure", "--value", "5000", *usual), "has no unit"),
        (("override", "s", "pressure", "--value", "5 degC", *usual), "not of pressure"),
        (("override", "s", "pressure", "--value", "-5 kPa", *usual), "cannot be"),
        (("override", "s", "flow", "--value", "5 Sm3/h", *usual), "standard conditions"),
        (("override", "s", "pressure", "--value", "5 MPa", *usual, "--run", "B"), "no run 'B'"),
        (("override", "s", "pressure", "--value", "5 MPa", *usual, "--reason", " "), "needs a reason"),
        (("override", "s", "pressure", "--value", "5 MPa", *usual, "--uncertainty", "-1 %"), "negative"),
        (("override", "s", "analysis", "--value", "methane = 50 mol%", *usual), "sum to 50"),
        (("override", "s", "pressure", "--value", "5 MPa", *between("10:00", "08:00")), "end after it starts"),
        (
            ("override", "s", "pressure", "--value", "5 MPa", *between("08:00", "10:00", "2925-01-10")),
            "check the dates",
        ),
        (("offset", "s", "temperature", "--value", "1 %", *usual), "in a unit"),
        (("offset", "s", "methane", "--value", "1 mol%", *usual), "constant in the station file"),
        (("offset", "s", "counter", "--value", "1 m3", *usual), "would count as gas"),
        (("invalidate", "s", "density", *usual), "no readings of density"),
        (("quantity", "s", "--value", "5 Nm3", *usual), "at 0 °C"),
        (("quantity", "s", "--value", "-5 m3", *usual), "--reverse"),
        (("quantity", "s", "--value", "5 kPa", *usual), "no standard volume"),
    ]:
        result = site.command("edit", *arguments)
        assert (result.status, words in result.err) == (1, True), result.err
    assert site.rows("edit", "list") == []


@pytest.mark.slow
def test_a_quantity_entered_for_parts_of_intervals_leaves_them_complete(site):
    span = ("--from", f"{DAY}T09:10", "--to", f"{DAY}T11:20", "--reason", "agreed")
    with_day(site).ok("edit", "quantity", "s", "--value", "100000 m3", *span)
    [day] = site.volumes("day")
    assert day["quality"] == "edited"
    assert day["standard_volume_m3"] == pytest.approx(volume(24 - 130 / 60) + 100_000)
    assert day["actual_volume_m3"] == pytest.approx(1000 * day["standard_volume_m3"] / volume(1))
