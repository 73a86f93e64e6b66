"""Meter types and routes in combination: each budget line against the conversion itself, and faulty readings."""

import numpy as np
import pytest
from pytest import approx

from gasledger.core.instants import DAY, HOUR
from gasledger.core.uncertainty.budget import QUANTITIES
from gasledger.metering.intervals import evaluate, measurements
from gasledger.metering.monte_carlo import Sample
from tests.metering.metrology import HourlyReadings, parsed, term, with_meter

START = HourlyReadings.start
BODY = {
    "apply": "correction",
    "joint": "welded",
    "wall": "10 mm",
    "expansion": "11.5 ppm/K",
    "modulus": "200 GPa",
    "calibration_temperature": "20 degC",
    "calibration_pressure": "1 bar",
}
SMALL = [term("a", "0.1 %", k=1)]


def of_inputs(*names):
    return [term(name, "0.1 %", input=name, k=1) for name in names]


METERS = {
    "ultrasonic": {
        "type": "ultrasonic",
        "bore": "200 mm",
        "paths": [{"angle": "45 deg"}],
        "hydraulic_coefficient": "reynolds",
        "viscosity": "12 uPa s",
        "body": BODY,
        "errors": of_inputs("bore", "velocity"),
    },
    "frequency": {
        "type": "frequency-difference",
        "bore": "50 mm",
        "angle_from_normal": "30 deg",
        "delay": "20 us",
        "sound_speed": "410 m/s",
        "errors": of_inputs("bore", "delay", "angle_from_normal", "sound_speed", "profile_factor"),
    },
    "orifice": {
        "type": "differential",
        "device": "orifice-corner",
        "bore": "200 mm",
        "throat": "100 mm",
        "pipe_material": "steel-20",
        "throat_material": "12kh18n9t",
        "viscosity": "12 uPa s",
        "isentropic_exponent": 1.3,
        "errors": of_inputs("differential_pressure", "throat"),
    },
    "film": {"type": "film", "volume": "14 L", "bore": "60 mm", "reader": "a2", "build": "precise"},
}
BY_VOLUME = {
    "basis": "volume",
    "constant": {"methane": "95 %", "ethane": "4.9 %", "C6+": "0.1 %"},
    "c6_plus": {"n_hexane": "60 %", "n_heptane": "40 %"},
    "errors": [{"component": name, "value": "0.01 %", "k": 1} for name in ("ethane", "C6+")],
}
QUALITY = {name: {"errors": SMALL} for name in ("standard_density", "gross_calorific_value")}
ROUTES = {
    "composition": {"composition": BY_VOLUME, "compressibility.errors": [*SMALL, *of_inputs("reference_z")]},
    "properties": {
        "composition": None,
        "compressibility.method": "gerg-91",
        "gas_quality": QUALITY | {name: {"errors": SMALL} for name in ("nitrogen", "carbon_dioxide")},
    },
    "densitometers": {"composition": None, "gas_quality": QUALITY, "runs.A.density.errors": SMALL},
}
OF_RUN = {
    "t_against_1": 6.9e-4,
    "t_with_1": 6.7e-4,
    "frequency_difference": 50.0,
    "differential_pressure": 4e4,
    "transit_time": 20.0,
    "pressure": 5e6,
    "temperature": 283.0,
    "density": 41.0,
}
OF_STATION = {"standard_density": 0.72, "gross_calorific_value": 3.8e7, "nitrogen": 0.015, "carbon_dioxide": 0.005}

pytestmark = [
    pytest.mark.parametrize("route", ROUTES),
    pytest.mark.parametrize("meter", METERS),
    pytest.mark.filterwarnings("error"),
]


def station_of(meter, route):
    errors = {f"runs.A.{table}.errors": SMALL for table in ("pressure", "temperature", "computer")}
    return parsed(with_meter(errors | ROUTES[route] | {"limits": {}}, **METERS[meter], sample_period="1 h"))


def readings(change=lambda values: values):
    tables = {"A": OF_RUN, "": OF_STATION}
    return HourlyReadings(
        {run: {name: change(np.full(24, value)) for name, value in table.items()} for run, table in tables.items()}
    )


def test_each_source_moves_each_quantity_as_its_line_says(meter, route):
    station = station_of(meter, route)
    ((settings, measurement),) = measurements(station, readings(), "A", START, START + HOUR)
    (interval,) = evaluate(station, readings(), START, START + HOUR)
    assert interval.quality == "measured"
    assert len(interval.budget) >= 5
    # Two trials for each source: that one alone is off, by plus and minus one standard uncertainty.
    signs = dict(
        zip((line.source for line in interval.budget), np.kron(np.eye(len(interval.budget)), [1, -1]), strict=True)
    )
    count = 2 * len(signs)
    for quantity in QUANTITIES:
        sample = Sample(settings, "A", measurement, 0)
        departure = sample.departure(quantity, lambda source: signs.get(source.name, np.zeros(count)), count)
        # A hundredth of the 0.1 % that the terms have. What acts through the Reynolds number is within it.
        assert (departure[::2] - departure[1::2]) / 2 == approx(0, abs=1e-5), (quantity, list(signs))


@pytest.mark.parametrize("seed", [2, 3])
def test_impossible_readings_give_finite_budgets_and_the_same_result_in_any_window(meter, route, seed):
    random = np.random.default_rng(seed)
    faulty = readings(
        lambda values: values * random.choice([1, 1.001, 0, -1, np.nan], 24, p=[0.4, 0.42, 0.06, 0.06, 0.06])
    )
    station = station_of(meter, route)
    day = evaluate(station, faulty, START, START + DAY)
    assert any(interval.quality != "measured" for interval in day)
    assert np.isfinite([line[5:] for interval in day for line in interval.budget]).all()
    halves = [
        evaluate(station, faulty, START + first * HOUR, START + last * HOUR) for first, last in ((0, 11), (11, 24))
    ]
    assert [interval.quantities for half in halves for interval in half] == [interval.quantities for interval in day]
