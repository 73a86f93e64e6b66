"""The stored budgets against GTC, a published station budget, and stations whose true volume is known."""

import math

import GTC
import numpy as np
import pytest
from pytest import approx

from gasledger.core.instants import DAY
from gasledger.metering.intervals import evaluate
from gasledger.metering.results.tally import Tally
from tests.metering.metrology import Hour, HourlyReadings, altered, parsed, term
from tests.sites import FLOW_STATION_GAS, reference_state, standard_ratio, table
from tests.support import shared_rows

ROOT_3 = math.sqrt(3)
RUN = {
    "meter": {
        "type": "flow",
        "sample_period": "1 h",
        "errors": [
            term("calibration", "0.2 %", k=2, shared="lab"),
            term("installation", "0.15 %"),
            term("zero", "1.5 m3/h", k=2),
            term("repeatability", "0.3 %", k=2, random=True),
        ],
    },
    "pressure": {"kind": "gauge", "range": ["0 MPa", "8 MPa"], "errors": [term("basic", "0.1 % span")]},
    "temperature": {"errors": [term("sensor", "0.4 K", k=2)]},
}
TWO_RUNS = altered(
    {
        "runs": {"A": RUN, "B": RUN},
        "barometer": {"constant": "100 kPa", "varies": ["97 kPa", "103 kPa"]},
        "composition.errors": [{"component": name, "value": "0.2 mol%", "k": 2} for name in FLOW_STATION_GAS],
    }
)


def conditions(hour, run):
    """Flow in m³/h, gauge pressure in kPa and temperature in °C."""
    swing = math.sin(hour / 4 + (run == "B"))
    return (900 if run == "A" else 400) * (1 + 0.6 * swing), 3500 - 1200 * swing, 12 + 9 * swing


def normalised(fractions):
    total = sum(fractions.values())
    return {name: fraction / total for name, fraction in fractions.items()}


def uncertain_ratio(fractions, pressure, temperature):
    """Standard over actual volume by pyaga8, as an uncertain number of its uncertain arguments."""
    arguments = [*fractions.values(), pressure, temperature]

    def ratio(values):
        return standard_ratio(normalised(dict(zip(fractions, values[:-2], strict=True))), *values[-2:])

    values = np.array([argument.x for argument in arguments])
    result = ratio(values)
    for argument, step in zip(arguments, np.diag([1e-4] * len(fractions) + [1, 0.01]), strict=True):
        result = result + (ratio(values + step) - ratio(values - step)) / (2 * step.sum()) * (argument - argument.x)
    return result


def test_a_days_budget_over_two_runs_agrees_with_gtc(site):
    site.station(TWO_RUNS)
    headers = "flow [m3/h]", "pressure [kPa]", "temperature [degC]"
    columns = {
        f"{run}.{header}": lambda hour, run=run, n=n: conditions(hour, run)[n]
        for run in "AB"
        for n, header in enumerate(headers)
    }
    site.deliver("day.csv", table("2025-01-10T06:00:00Z", 24 * 60, columns, step_s=3600))
    site.run()

    sources = {"shared.lab": 0.001, "barometer.variation": 3 / ROOT_3, "compressibility.method": 0.0005}
    sources |= {f"composition.{name}": 0.001 for name in FLOW_STATION_GAS}
    own = {
        "meter.installation": 0.0015 / ROOT_3,
        "meter.zero": 0.75,
        "pressure.basic": 8 / ROOT_3,
        "temperature.sensor": 0.2,
    }
    sources |= {f"{run}.{name}": size for run in "AB" for name, size in own.items()}
    error = {name: GTC.ureal(0, size) for name, size in sources.items()}
    gas = {name: fraction + error[f"composition.{name}"] for name, fraction in FLOW_STATION_GAS.items()}
    total = 0
    for run in "AB":
        for hour in range(24):
            flow, gauge, temperature = conditions(hour, run)
            flow *= (1 + error["shared.lab"]) * (1 + error[f"{run}.meter.installation"]) * GTC.ureal(1, 0.0015)
            pressure = gauge + error[f"{run}.pressure.basic"] + 100 + error["barometer.variation"]
            ratio = uncertain_ratio(gas, pressure, temperature + error[f"{run}.temperature.sensor"])
            total += (flow + error[f"{run}.meter.zero"]) * ratio / (1 + error["compressibility.method"])

    stored = {row["source"]: row["standard_uncertainty"] for row in site.rows("budget")}
    assert {name: stored[name] for name in error} == approx(
        {name: GTC.rp.u_component(total, influence) for name, influence in error.items()}, rel=1e-4
    )
    (day,) = site.volumes("day")
    assert (day["standard_volume_m3"], day["standard_volume_uncertainty_m3"]) == approx(
        (total.x, 2 * total.u), rel=1e-5
    )


def test_the_published_station_budget(site):
    """Example 6 of Equinor's uncertaintylib. Two transmitters each of pressure and temperature are averaged."""
    rows = {row["input_name"]: row for row in shared_rows("field-data/station_budget_inputs.csv")}

    def mean(name):
        return float(rows[name]["mean"])

    def spread(name):
        absolute, percent = (float(rows[name][f"standard_uncertainty{end}"] or 0) for end in ("", "_percent"))
        return max(absolute, percent * abs(mean(name)) / 100)

    def averaged(name, unit):
        return [term(side, f"{spread(f'USM_{name}_{side}') / 2} {unit}", k=1) for side in "AB"]

    curve = [
        {
            "flow": f"{mean(f'USM_calib_volflow_0{n}')} m3/h",
            "error": f"{mean(f'USM_calib_error_0{n}')} %",
            "uncertainty": f"{2 * spread(f'USM_calib_error_0{n}')} %",
        }
        for n in range(1, 7)
    ]
    hydrocarbons = "C1", "C2", "C3", "iC4", "nC4"
    station = altered(
        {
            "compressibility.method": "gerg-2008",
            "compressibility.errors": [term("method", f"{100 * spread('GERG_uncertainty_factor')} %", k=1)],
            "composition.constant": {name: f"{mean(name)} mol%" for name in ("N2", "CO2", *hydrocarbons)},
            "composition.errors": [
                {"component": name, "value": f"{spread(name)} mol%", "k": 1} for name in hydrocarbons
            ],
            "runs.A.meter.errors": [term("reading", f"{spread('USM_volflow')} m3/h", k=1)],
            "runs.A.meter.calibration.forward": curve,
            "runs.A.pressure.errors": averaged("pressure", "bar"),
            "runs.A.temperature.errors": averaged("temperature", "K"),
        }
    )
    readings = {
        "flow [m3/h]": "USM_volflow",
        "pressure [bar]": "USM_pressure_A",
        "temperature [degC]": "USM_temperature_A",
    }
    found = Hour(site, station, {header: mean(name) for header, name in readings.items()})
    for quantity, column, value, percent in (
        ("actual-volume", "actual_volume_m3", 14_693.0, 0.16),
        ("standard-volume", "standard_volume_m3", 2_162_392.8, 0.31),
        ("mass", "mass_kg", 1_661_711.4, 0.50),
    ):
        assert found[column] == approx(value, abs=0.05)
        assert 2 * found.budget(quantity)["combined"] == approx(percent, abs=0.005)


def deviation_of_a_drawn_station(station, random):
    """(Measured − true) daily volume over its stated expanded uncertainty, with every instrument's error drawn."""
    gas = normalised({name: fraction - random.normal(0, 0.001) for name, fraction in FLOW_STATION_GAS.items()})
    atmosphere, laboratory, method = random.uniform(97, 103), random.normal(0, 0.001), random.normal(0, 0.0005)
    base, true_volume, readings = reference_state(gas, 101.325, 15).d, 0.0, {}
    phase, load, level = random.uniform(0, 24), random.uniform(0.3, 3), random.uniform(0.3, 1.5)
    for run in "AB":
        flow, gauge, temperature = np.array([conditions(hour + phase, run) for hour in range(24)]).T
        flow, gauge = flow * load, gauge * level
        density = [reference_state(gas, p + atmosphere, t).d for p, t in zip(gauge, temperature, strict=True)]
        true_volume += flow @ density / base * (1 + method)
        gain = (1 + laboratory) * (1 + random.uniform(-0.0015, 0.0015)) * random.normal(1, 0.0015, 24)
        readings[run] = {
            "flow": (flow * gain + random.normal(0, 0.75)) / 3600,
            "pressure": (gauge + random.uniform(-8, 8)) * 1000,
            "temperature": temperature + random.normal(0, 0.2) + 273.15,
        }
    day = Tally(evaluate(station, HourlyReadings(readings), HourlyReadings.start, HourlyReadings.start + DAY)).figures()
    assert day["quality"] == "measured"
    return (float(day["standard_volume_m3"]) - true_volume) / day["standard_volume_uncertainty_m3"]


@pytest.mark.parametrize("count", [100, pytest.param(2000, marks=pytest.mark.slow)])
def test_the_true_daily_volume_lies_in_the_stated_interval_about_95_times_in_100(count):
    station, random = parsed(TWO_RUNS), np.random.default_rng(101)
    deviations = np.array([deviation_of_a_drawn_station(station, random) for _ in range(count)])
    # Each within three standard errors.
    assert np.mean(np.abs(deviations) <= 1) == approx(0.9545, abs=3 * math.sqrt(0.9545 * 0.0455 / count))
    assert 2 * deviations.std() == approx(1, abs=3 / math.sqrt(2 * count))
