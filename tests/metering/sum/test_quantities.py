"""Quantities against hand calculation and pyaga8, through the command line."""

import math
from decimal import Decimal

import pandas as pd
import pytest

from tests.sites import FLOW_STATION, FLOW_STATION_GAS, flow_table, reference_state, standard_ratio, table
from tests.support import shared, shared_rows

START = "2025-01-10T06:00:00Z"


def processed(site, content, station=FLOW_STATION):
    site.station(station).deliver("a.csv", content)
    site.run()
    return site


@pytest.mark.parametrize(
    ("written", "celsius", "kpa", "combustion", "column"),
    [("0 degC", 0, 101.325, 25, "0C"), ("20 degC", 20, 100, 20, "20C"), ("60 degF", 140 / 9, 101.56, 15, "60F")],
)
def test_reference_conditions(site, written, celsius, kpa, combustion, column):
    station = FLOW_STATION.replace('\ntemperature = "15 degC"', f'\ntemperature = "{written}"\npressure = "{kpa} kPa"')
    station = station.replace('combustion_temperature = "15', f'combustion_temperature = "{combustion}')
    (row,) = processed(site, flow_table(), station).volumes()

    def mixed(file, name):
        rows = shared_rows(f"reference/iso-6976/{file}.csv")
        return sum(FLOW_STATION_GAS.get(row["component"], 0) * float(row[name]) for row in rows)

    z = 1 - kpa / 101.325 * mixed("summation_factors", f"s_{column}") ** 2
    calorific_value = mixed("gross_calorific_values", f"Hg_{combustion}C") * kpa / (z * 8.3144621 * (celsius + 273.15))
    volume, state = 1000 * standard_ratio(reference=(kpa, celsius)), reference_state(FLOW_STATION_GAS, 5000, 10)
    assert row["standard_volume_m3"] == pytest.approx(volume, rel=1e-9)
    assert row["mass_kg"] == pytest.approx(1000 * state.d * state.mm, rel=1e-9)
    assert row["energy_mj"] == pytest.approx(volume * calorific_value, rel=1e-9)
    assert (row["reference_pressure_kpa"], row["combustion_temperature_degc"]) == (kpa, combustion)


@pytest.mark.parametrize(
    "weights",
    [[1], [0.5, 0.5], [0.25, 0.5, 0.25], [0.1382, 0.3618, 0.3618, 0.1382], [1 / 12, 0.25, 1 / 3, 0.25, 1 / 12]],
    ids=len,
)
def test_paths_take_gauss_jacobi_weights_in_both_directions(site, weights):
    paths = ", ".join(['{ length = "400 mm", angle = "45 deg", delay = "12 us" }'] * len(weights))
    station = FLOW_STATION.replace('"flow"', f'"ultrasonic"\nbore = "300 mm"\npaths = [{paths}]')
    speed = reference_state(FLOW_STATION_GAS, 5000, 10).w
    velocities = [10 + 0.1 * n * n for n in range(len(weights))]

    def transit_time(velocity, way):
        # Forward for 40 minutes, then in reverse.
        return lambda row: 12 + 0.4e6 / (speed + way * (1 if row < 40 else -1) * velocity * math.cos(math.pi / 4))

    columns = {"pressure [kPa]": 5000, "temperature [degC]": 10}
    for n, velocity in enumerate(velocities, 1):
        columns |= {f"t_against_{n} [us]": transit_time(velocity, -1), f"t_with_{n} [us]": transit_time(velocity, 1)}
    (row,) = processed(site, table(START, 60, columns), station).volumes()

    flow = math.pi * 0.15**2 * sum(w * v for w, v in zip(weights, velocities, strict=True))
    assert row["actual_volume_m3"] == pytest.approx(flow * 2400, rel=1e-6)
    assert row["reverse_standard_volume_m3"] == pytest.approx(flow * 1200 * standard_ratio(), rel=1e-6)
    for name in ("energy_mj", "mass_kg", "standard_volume_uncertainty_m3", "energy_uncertainty_mj"):
        assert row[f"reverse_{name}"] == pytest.approx(row[name] / 2, rel=1e-5)


def test_a_sample_stands_until_the_next_and_is_split_at_the_boundary(site):
    content = (
        "timestamp,flow [m3/s],pressure [kPa],temperature [degC]\n"
        "2025-01-10T06:58:00Z,1,5000,10\n2025-01-10T06:59:40Z,2,5000,10\n2025-01-10T07:00:30Z,4,5000,10\n"
    )
    first, second = processed(site, content).volumes()
    assert (first["actual_volume_m3"], second["actual_volume_m3"]) == (100 * 1 + 20 * 2, 30 * 2 + 60 * 4)
    assert (first["quality"], second["coverage"]) == ("incomplete", 90 / 3600)


def test_each_sample_takes_the_latest_pressure_at_or_before_it(site):
    site.station().deliver("flow.csv", flow_table(pressure=None))
    site.deliver("p.csv", table("2025-01-10T05:59:30Z", 62, {"pressure [kPa]": lambda row: 4000 + 50 * row}, 120))
    site.run()
    expected = sum(1000 / 60 * standard_ratio(pressure_kpa=4000 + 50 * (minute // 2)) for minute in range(60))
    assert site.volumes()[0]["standard_volume_m3"] == pytest.approx(expected, rel=1e-9)


def test_missing_is_never_zero(site):
    site.station().deliver("a.csv", flow_table(pressure=None))
    site.deliver("b.csv", flow_table("2025-01-12T06:00:00Z"))
    site.run()
    no_pressure, no_data, partial = site.volumes("day")
    assert (no_pressure["actual_volume_m3"], no_pressure["standard_volume_m3"]) == (1000, None)
    assert (no_data["gas_day"], no_data["actual_volume_m3"], no_data["energy_mj"]) == ("2025-01-11", None, None)
    assert {day["quality"] for day in (no_pressure, no_data, partial)} == {"incomplete"}
    assert partial["coverage"] == pytest.approx(1 / 24, abs=1e-6)


@pytest.mark.parametrize(
    ("zone", "day_start", "start", "hours"),
    [
        ("Europe/Berlin", "06:00", "2025-03-29T06:00+01:00", 23),
        ("Europe/Berlin", "06:00", "2025-10-25T06:00+02:00", 25),
        ("America/Chicago", "09:00", "2025-11-01T09:00-05:00", 25),
        ("Asia/Kolkata", "06:00", "2025-06-01T06:00+05:30", 24),
    ],
)
def test_gas_days_in_other_zones_add_up_exactly(site, zone, day_start, start, hours):
    station = FLOW_STATION.replace("UTC", zone).replace("06:00", day_start) + "\n"
    station = station.replace("[reference]", 'interval = "15 min"\n[reference]')
    processed(site, flow_table(start, hours * 60, flow=lambda row: 1000 + (-1) ** row * 7.1), station)
    (day,) = site.volumes("day", exact=True)
    assert (day["gas_day"], day["quality"], day["actual_volume_m3"]) == (start[:10], "measured", Decimal(1000 * hours))
    for by, count in (("hour", hours), ("interval", 4 * hours), ("month", 1)):
        rows = site.volumes(by, exact=True)
        assert (len(rows), sum(row["energy_mj"] for row in rows)) == (count, day["energy_mj"])


def test_a_recalibration_counts_from_its_moment(site):
    processed(site, flow_table(minutes=180))
    change = '[[changes]]\nfrom = "2025-01-10 07:15:30"\nreason = "recalibrated"\nset.runs.A.meter.meter_factor = 1.012'
    site.station(FLOW_STATION + change).run()
    assert [row["actual_volume_m3"] for row in site.volumes()] == [1000, 1000 + 12 * 44.5 / 60, 1012]
    revised = site.sql("SELECT revision, cause FROM current_intervals JOIN entries USING (station, entry)")
    assert sorted((row["revision"], "recalibrated" in row["cause"]) for row in revised) == [(1, 0), (2, 1), (2, 1)]


def test_c6_plus_is_split_and_unmeasured_components_are_added(site):
    gas = '[chromatograph]\nc6_plus = { C6 = "50 %", nC7 = "50 %" }\nunmeasured = { helium = "1 mol%" }\n'
    station = FLOW_STATION.replace("[composition]\nconstant", gas + "#")
    site.deliver("gc.csv", table(START, 1, {"C1 [mol%]": 96.515, "N2 [mol%]": 2.786, "C6+ [mol%]": 0.199}))
    (row,) = processed(site, flow_table(), station).volumes()
    analysed = {"methane": 0.97, "nitrogen": 0.028, "n_hexane": 0.001, "n_heptane": 0.001}
    whole = {name: 0.99 * fraction for name, fraction in analysed.items()} | {"helium": 0.01}
    assert row["standard_volume_m3"] == pytest.approx(1000 * standard_ratio(whole), rel=1e-9)


def test_a_check_meter_and_a_shut_run_leave_the_total_alone(site):
    run_a = FLOW_STATION[FLOW_STATION.index("[runs.A.meter]") :]
    others = [("B", "in_total"), ("C", "in_service")]
    station = FLOW_STATION + "".join(
        f"[runs.{n}]\n{key} = false\n{run_a.replace('.A.', f'.{n}.')}" for n, key in others
    )
    for run in "AB":
        columns = {"run": run, "flow [m3/h]": 1000, "pressure [kPa]": 5000, "temperature [degC]": 10}
        site.deliver(f"{run}.csv", table(START, 60, columns))
    site.station(station).run()
    found = {row["run"]: (row["actual_volume_m3"], row["quality"]) for row in site.volumes(run=None)}
    assert found == {
        "A": (1000, "measured"),
        "B": (1000, "measured"),
        "C": (0, "measured"),
        "total": (1000, "measured"),
    }


def test_the_real_plant_log_runs_unedited_and_agrees_with_pyaga8(site):
    tags = {
        "C1": "methane",
        "C2": "ethane",
        "C3": "propane",
        "C6": "n_hexane",
        "CO2": "carbon_dioxide",
        "N2": "nitrogen",
    }
    tags |= {"IC4": "isobutane", "IC5": "isopentane", "NC4": "n_butane", "NC5": "n_pentane"}
    first = shared_rows("field-data/historian_gas_plant_12h.csv")[0]
    percent = {tag: float(first[f"UTGCA_1231_AI_002_{tag}"]) for tag in tags}
    station = f"""
        timezone = "America/Sao_Paulo"
        gas_day_start = "00:00"
        reference = {{ temperature = "20 degC", combustion_temperature = "20 degC" }}
        composition.constant = {{ {", ".join(f'{tag} = "{value} mol%"' for tag, value in percent.items())} }}
        barometer.constant = "101.325 kPa"
        runs.A.meter = {{ type = "flow", sample_period = "1 s" }}
        runs.A.pressure.kind = "gauge"
        [[sources]]
        columns.UTGCA_1231_FIT_201_A = {{ channel = "flow", unit = "m3/h" }}
        columns.UTGCA_1231_PIT_203_A = {{ channel = "pressure", unit = "kPa" }}
        columns.UTGCA_1231_TIT_218_A = {{ channel = "temperature", unit = "degC" }}
    """
    path = shared("field-data/historian_gas_plant_1s.csv")
    hour, last_second = processed(site, path.read_bytes(), station).volumes()

    gas = {tags[tag]: value / sum(percent.values()) for tag, value in percent.items()}
    log = pd.read_csv(path)[:3600]
    moles = sum(
        row.UTGCA_1231_FIT_201_A
        / 3600
        * reference_state(gas, row.UTGCA_1231_PIT_203_A + 101.325, row.UTGCA_1231_TIT_218_A).d
        for row in log.itertuples()
    )
    standard = reference_state(gas, 101.325, 20)
    assert (hour["start"], hour["quality"]) == ("2021-04-15T10:00:00-03:00", "measured")
    assert hour["standard_volume_m3"] == pytest.approx(moles / standard.d, rel=1e-9)
    assert hour["mass_kg"] == pytest.approx(moles * standard.mm, rel=1e-9)
    assert last_second["quality"] == "incomplete"
