"""Dated changes that fall within an interval, a counter's step, or the life of a reading."""

import pytest

from tests.metering.bench import station_file
from tests.sites import FLOW_STATION, flow_table, standard_ratio, table

START = "2025-01-10T06:00:00Z"
LINE = {"pressure [kPa]": 5000, "temperature [degC]": 10}
RUN_B = 'runs.B = { meter = { type = "flow", sample_period = "1 min" }, pressure = { kind = "absolute" } }'
TWO_RUNS = FLOW_STATION + FLOW_STATION[FLOW_STATION.index("[runs.A.meter]") :].replace(".A.", ".B.")


def change(clock, line):
    return f'\n[[changes]]\nfrom = "2025-01-10 {clock}"\nreason = "works"\n{line}\n'


def changing_kind(old, new, clock="06:32", barometer='constant = "100 kPa"'):
    station = FLOW_STATION.replace('"absolute"', f'"{old}"') + f"[barometer]\n{barometer}\n"
    return station + change(clock, f'set.runs.A.pressure.kind = "{new}"')


def deliver_both_runs(site):
    for run in "AB":
        site.deliver(f"{run}.csv", table(START, 60, {"run": run, "flow [m3/h]": 1000, **LINE}))


@pytest.mark.parametrize("barometer", ['constant = "100 kPa"', ""])
@pytest.mark.parametrize(("old", "new"), [("gauge", "absolute"), ("absolute", "gauge")])
def test_a_reading_from_before_a_change_of_kind_keeps_its_own(site, old, new, barometer):
    reads = {"gauge": 4900, "absolute": 5000}
    site.deliver("flow.csv", flow_table(pressure=None))
    columns = {"pressure [kPa]": lambda row: reads[old if row < 7 else new], "barometric_pressure [kPa]": 100}
    site.deliver("pressure.csv", table(START, 60, columns, step_s=300))
    site.station(changing_kind(old, new, barometer=barometer)).run()
    (hour,) = site.volumes()
    assert (hour["quality"], hour["standard_volume_m3"]) == ("measured", pytest.approx(1000 * standard_ratio(), 1e-9))


def test_correcting_the_earlier_kind_revises_the_estimates_after_the_change(site):
    site.deliver("flow.csv", flow_table(minutes=180, pressure=None))
    site.deliver("pressure.csv", table(START, 60, {"pressure [kPa]": 4900}))
    site.station(changing_kind("absolute", "absolute", "07:00")).run()
    site.station(changing_kind("gauge", "absolute", "07:00")).run()
    assert [hour["pressure_kpa"] for hour in site.volumes()] == [5000] * 3


def test_a_header_must_agree_with_the_kind_of_its_time(site):
    site.station(changing_kind("gauge", "absolute", "07:00"))
    site.deliver("before.csv", table(START, 60, {"pressure [barg]": 49}))
    site.deliver("after.csv", table("2025-01-10T07:00:00Z", 60, {"pressure [bara]": 50}))
    site.run()
    site.deliver("wide.csv", table(START, 61, {"pressure [barg]": 49}))
    site.deliver("long.csv", table(START, 5, {"tag": "pressure [bara]", "value": 50}))
    result = site.command("run")
    message = " ".join(result.err.split())
    assert result.status == 1
    assert "is gauge pressure, but at 2025-01-10 07:00" in message
    assert "is absolute pressure, but at 2025-01-10 06:00" in message


@pytest.mark.parametrize(
    "station", [FLOW_STATION + change("06:30", f"set.{RUN_B}"), TWO_RUNS + change("06:30", 'unset = ["runs.B"]')]
)
def test_a_run_misses_nothing_while_the_station_does_not_have_it(site, station):
    deliver_both_runs(site)
    site.station(station).run()
    found = {row["run"]: (row["actual_volume_m3"], row["quality"]) for row in site.volumes(run=None)}
    assert found == {"A": (1000, "measured"), "B": (500, "measured"), "total": (1500, "measured")}


def test_a_run_joins_or_leaves_the_total_only_between_intervals(site):
    result = site.station(TWO_RUNS + change("06:30", "set.runs.B.in_total = false")).command("check")
    assert result.status == 1
    assert "runs.B.in_total changes at 2025-01-10T06:30:00+00:00, within an interval" in " ".join(result.err.split())
    site.station(TWO_RUNS + change("07:00", "set.runs.B.in_total = false")).ok("check")


def test_all_that_a_counter_counts_across_a_shut_in_is_kept(site):
    totals = [0, 100, 150, 150, 200, 300]
    site.deliver("archive.csv", table(START, 360, {"counter [m3]": totals.__getitem__, **LINE}, step_s=3600))
    shut = change("07:30", "set.runs.A.in_service = false") + change("09:30", "set.runs.A.in_service = true")
    site.station(station_file(kind="counter", period="1 h") + shut).run()
    assert [hour["actual_volume_m3"] or 0 for hour in site.volumes()] == [100, 50, 0, 50, 100]


def test_a_shut_run_has_no_energy_where_the_station_gives_none(site):
    composition = TWO_RUNS[TWO_RUNS.index("[composition]") : TWO_RUNS.index("[runs.A.meter]")]
    quality = """[compressibility]
        method = "gerg-91"
        [gas_quality]
        standard_density.constant = "0.71 kg/m3"
        nitrogen.constant = "1 mol%"
        carbon_dioxide.constant = "1 mol%"
    """
    deliver_both_runs(site)
    site.station(TWO_RUNS.replace(composition, quality) + change("06:00", "set.runs.B.in_service = false")).run()
    (hour,) = site.volumes(run="B")
    assert (hour["standard_volume_m3"], hour["energy_mj"]) == (0, None)


def test_an_entered_flow_of_zero_completes_a_station_that_is_shut_in_as_a_whole(site):
    site.deliver("flow.csv", flow_table())
    site.station(FLOW_STATION + change("07:00", "set.runs.A.in_service = false")).run()
    period = "--from", "2025-01-10T07:00", "--to", "2025-01-11T06:00"
    site.ok("edit", "override", "s", "flow", "--value", "0 m3/h", *period, "--reason", "shut in")
    site.run()
    assert [(day["actual_volume_m3"], day["quality"]) for day in site.volumes("day")] == [(1000, "edited")]
