"""Every meter type and correction, from the station file to the stored interval and its budget."""

import math

import fluids
import pytest
from pytest import approx

from tests.metering.metrology import LINE, Hour, term, with_meter
from tests.sites import FLOW_STATION_GAS, reference_state, standard_ratio

ROOT_3 = math.sqrt(3)
AREA = math.pi * 0.1**2
GAS = reference_state(FLOW_STATION_GAS, 5000, 10)
DIAMETRAL = {"type": "ultrasonic", "bore": "200 mm", "paths": [{"angle": "45 deg", "delay": "9 us"}]}
NOZZLE = {
    "type": "differential",
    "device": "isa-1932",
    "bore": "200 mm",
    "throat": "120 mm",
    "pipe_material": "11 ppm/K",
    "throat_material": "16 ppm/K",
    "viscosity": "12 uPa s",
}
CURVE = {
    "forward": [{"flow": "100 m3/h", "error": "1 %"}, {"flow": "300 m3/h", "error": "-0.5 %"}],
    "reverse": [{"flow": "300 m3/h", "error": "0.2 %"}, {"flow": "100 m3/h", "error": "0.4 %"}],
}


def transits(velocity, crossings=1):
    """Against and with the flow, on the path of `DIAMETRAL`."""
    return [crossings * 0.2 * 2**0.5 / (GAS.w + sign * velocity / 2**0.5) + 9e-6 for sign in (-1, 1)]


def timed(velocity, crossings=1):
    return dict(zip(("t_against_1 [s]", "t_with_1 [s]"), transits(velocity, crossings), strict=True))


@pytest.mark.parametrize(
    ("settings", "header", "recorded"),
    [
        ({}, "t_{}_1 [s]", lambda time: time),
        ({"signal": "phase", "carrier": "100 kHz"}, "phase_{}_1 [deg]", lambda time: 360e5 * time),
        ({"signal": "frequency"}, "f_{}_1 [Hz]", lambda time: 1 / time),
    ],
)
def test_times_phases_and_frequencies_give_the_same_volume(site, settings, header, recorded):
    columns = {header.format(way): recorded(time) for way, time in zip(("against", "with"), transits(10), strict=True)}
    found = Hour(site, with_meter(**DIAMETRAL, **settings), columns | LINE)
    assert found["standard_volume_m3"] == approx(36000 * AREA * standard_ratio(), rel=1e-9)


def test_a_reflected_path_and_errors_of_bore_and_velocity(site):
    errors = [term("bore", "0.1 mm", input="bore", k=1), term("zero", "6 mm/s", input="velocity", k=1)]
    meter = DIAMETRAL | {"paths": [DIAMETRAL["paths"][0] | {"reflections": 1}], "errors": errors}
    found = Hour(site, with_meter(**meter), timed(-10, crossings=2) | LINE)
    assert found["reverse_actual_volume_m3"] == approx(36000 * AREA, rel=1e-8)
    budget = found.budget("actual-volume", "--reverse")
    assert (budget["A.meter.bore"], budget["A.meter.zero"]) == approx((0.1, -0.06))


@pytest.mark.parametrize(("viscosity", "tolerance"), [({"viscosity": "11.8 uPa s"}, 1e-8), ({}, 2e-4)])
def test_a_diametral_path_is_corrected_by_its_reynolds_number(site, viscosity, tolerance):
    found = Hour(site, with_meter(**DIAMETRAL, hydraulic_coefficient="reynolds", **viscosity), timed(10) | LINE)
    reynolds = GAS.d * GAS.mm * 10 * 0.2 / 11.8e-6
    assert found["actual_volume_m3"] == approx(36000 * AREA / (1.119 - 0.011 * math.log10(reynolds)), rel=tolerance)
    assert found.events("meter_range") == []


def test_laminar_flow_on_a_diametral_path_is_flagged(site):
    found = Hour(site, with_meter(**DIAMETRAL, hydraulic_coefficient="reynolds"), timed(0.002) | LINE)
    assert found["actual_volume_m3"] == approx(0.75 * 7.2 * AREA, rel=1e-5)
    assert found.events("meter_range") == ["profile"]


@pytest.mark.parametrize(("apply", "factor", "limit"), [("correction", 1.0004595949, 0), ("budget", 1, 0.04595949)])
def test_ovality_is_corrected_or_counted(site, apply, factor, limit):
    found = Hour(site, with_meter(**DIAMETRAL, ovality={"value": "3.5 %", "apply": apply}), timed(10) | LINE)
    assert found["actual_volume_m3"] == approx(36000 * AREA / factor, rel=1e-8)
    assert found.limit("A.meter.ovality") == approx(limit)


@pytest.mark.parametrize(
    ("flow", "settings", "error", "flagged"),
    [
        (200, {}, 0.0025, False),
        (-200, {}, 0.003, False),
        (50, {}, 0.01, True),
        (50, {"below": "uncorrected"}, 0, True),
        (400, {"below": "uncorrected"}, -0.005, True),
        (-400, {"above": "uncorrected"}, 0, True),
    ],
)
def test_a_calibration_curve_for_each_direction(site, flow, settings, error, flagged):
    found = Hour(site, with_meter(type="flow", calibration=CURVE | settings), {"flow [m3/h]": flow} | LINE)
    assert found["actual_volume_m3"] - found["reverse_actual_volume_m3"] == approx(flow / (1 + error), abs=1e-6)
    assert found.events("meter_range") == ["calibration"] * flagged


def test_reverse_flow_without_a_curve_is_uncorrected_and_flagged(site):
    found = Hour(site, with_meter(type="flow", calibration={"forward": CURVE["forward"]}), {"flow [m3/h]": -200} | LINE)
    assert (found["reverse_actual_volume_m3"], found.events("meter_range")) == (200, ["calibration"])


def test_flow_under_the_cut_off_counts_as_none(site):
    flows = {"flow [m3/h]": lambda row: (4, -4, 6, -12)[row % 4]}
    found = Hour(site, with_meter(type="flow", cut_off="5 m3/h"), flows | LINE)
    assert (found["actual_volume_m3"], found["reverse_actual_volume_m3"]) == (1.5, 3)
    assert (found["quality"], found["flow_time_s"]) == ("measured", 1800)


def test_an_error_term_counts_only_at_its_flows(site):
    errors = [term("class", "2 %", below="160 m3/h"), term("class", "1 %", above="160 m3/h")]
    flows = {"flow [m3/h]": lambda row: (100, 160, 740)[row % 3]}
    assert Hour(site, with_meter(type="flow", errors=errors), flows | LINE).limit("A.meter") == approx(1.1)


def test_the_frequency_difference_meter_has_its_six_lines(site):
    stated = {
        "profile_factor": "0.5 %",
        "bore": "0.05 mm",
        "delay": "0.1 us",
        "angle_from_normal": "0.1 deg",
        "sound_speed": "3 m/s",
        "frequency_difference": "0.01 Hz",
    }
    meter = {"bore": "50 mm", "angle_from_normal": "45 deg", "delay": "10 us", "sound_speed": "420 m/s"}
    errors = [term(name, value, input=name) for name, value in stated.items()]
    station = with_meter(type="frequency-difference", profile_factor=1.06, errors=errors, **meter)
    found = Hour(site, station, {"frequency_difference [Hz]": 267.303516882} | LINE)
    assert found["actual_volume_m3"] == approx(3600 * 15 / 1.06 * math.pi * 0.025**2, abs=1e-6)
    assert found.limit("A.meter") == approx(0.593956185051)
    signed = [ROOT_3 * found.budget()[f"A.meter.{name}"] for name in stated]
    assert signed == approx([-0.5, 0.288786645, 0.112133546, -0.019570996, 0.080095390, 1 / 267.303516882])


def shifted(standard_volume, **step):
    """The per cent by which a calculation changes with one input."""
    return 50 * (standard_volume(**step) - standard_volume(**{k: -v for k, v in step.items()})) / standard_volume()


INSTRUMENT_ERRORS = {
    "runs.A.pressure.errors": [term("basic", "5 kPa", k=1)],
    "runs.A.temperature.errors": [term("basic", "0.2 K", k=1)],
    "composition.errors": [{"component": "ethane", "value": "0.1 mol%", "k": 1}],
}


def gas_with(ethane):
    return {name: (x + ethane * (name == "ethane")) / (1 + ethane) for name, x in FLOW_STATION_GAS.items()}


def test_a_computed_sound_speed_brings_the_gas_into_the_frequency_meters_budget(site):
    def standard_volume(pressure=0.0, temperature=0.0, ethane=0.0):
        state = gas_with(ethane), 5000 + pressure, 10 + temperature
        ratio = 40e-6 * reference_state(*state).w * 0.5**0.5 / 0.05
        return 3600 * math.pi * 0.05**3 * (1 + ratio) ** 2 * 10 / 4 * standard_ratio(*state)

    meter = {"type": "frequency-difference", "bore": "50 mm", "angle_from_normal": "45 deg", "delay": "40 us"}
    found = Hour(site, with_meter(INSTRUMENT_ERRORS, **meter), {"frequency_difference [Hz]": 10} | LINE)
    assert found["standard_volume_m3"] == approx(standard_volume(), rel=1e-6)
    budget = found.budget()
    assert budget["A.pressure.basic"] == approx(shifted(standard_volume, pressure=5), rel=1e-4)
    assert budget["A.temperature.basic"] == approx(shifted(standard_volume, temperature=0.2), rel=1e-4)
    assert budget["composition.ethane"] == approx(shifted(standard_volume, ethane=0.001), rel=1e-3)


@pytest.mark.parametrize(
    ("device", "peer", "taps", "discharge"),
    [
        ("isa-1932", "ISA 1932 nozzle", None, 0.8),
        ("venturi-nozzle", "venturi nozzle", None, 1.3944),
        ("orifice-flange", "ISO 5167 orifice", "flange", 0.5),
    ],
)
def test_differential_pressure_runs_agree_with_fluids_in_volume_and_budget(site, device, peer, taps, discharge):
    def standard_volume(pressure=0.0, temperature=0.0, ethane=0.0, differential=0.0, z=0.0):
        gas, upstream = reference_state(gas_with(ethane), 5000 + pressure, 10 + temperature), 5e6 + 1000 * pressure
        base = reference_state(gas_with(ethane), 101.325, 15)
        mass_flow = fluids.differential_pressure_meter_solver(
            D=0.2 * (1 + 11e-6 * (temperature - 10)),
            D2=0.12 * (1 + 16e-6 * (temperature - 10)),
            P1=upstream,
            P2=upstream - 5e4 - differential,
            rho=gas.d * gas.mm / (1 + z),
            mu=12e-6,
            k=gas.kappa,
            meter_type=peer,
            taps=taps,
        )
        return 3600 * mass_flow / (base.d * base.mm)

    errors = [
        term("transmitter", "0.1 % span", input="differential_pressure", k=1),
        term("bore", "0.4 %", input="bore", k=2),
        term("throat", "0.12 mm", input="throat", k=2),
    ]
    meter = NOZZLE | {"device": device, "errors": errors, "differential_pressure_range": ["0 kPa", "63 kPa"]}
    found = Hour(site, with_meter(INSTRUMENT_ERRORS, **meter), {"differential_pressure [kPa]": 50} | LINE)
    assert found["standard_volume_m3"] == approx(standard_volume(), rel=1e-8)
    # The budget leaves out what an error does through the Reynolds number and the isentropic exponent.
    expected = {
        "A.pressure.basic": shifted(standard_volume, pressure=5),
        "A.temperature.basic": shifted(standard_volume, temperature=0.2),
        "composition.ethane": shifted(standard_volume, ethane=0.001),
        "A.meter.transmitter": shifted(standard_volume, differential=63),
        "compressibility.method": shifted(standard_volume, z=0.0005),
    }
    budget = found.budget()
    assert {source: budget[source] for source in expected} == approx(expected, rel=0.01)
    by_iso_5167 = [budget[f"A.meter.{name}"] for name in ("discharge_coefficient", "bore", "throat")]
    assert by_iso_5167 == approx([discharge / 2, -0.4 * 0.1296 / 0.8704, 0.1 / 0.8704], rel=5e-4)
    assert budget["A.meter.expansibility"] > 0
    assert found.events("meter_range") == ["limits_of_use"] * (device != "orifice-flange")


@pytest.mark.parametrize(("method", "factor"), [("standard", 1.01374), ("paper", 1.01392), ("older", 1.00623)])
def test_a_nozzles_roughness_factor_by_each_method(site, method, factor):
    meter = NOZZLE | {"throat": "160 mm", "errors": [term("k", "0.3 %", input="roughness_factor", k=1)]}
    at_20 = {"differential_pressure [kPa]": 5, "pressure [kPa]": 5000, "temperature [degC]": 20}
    smooth = Hour(site, with_meter(**meter), at_20)
    assert "A.meter.k" not in smooth.budget()
    rough = Hour(site, with_meter(**meter, roughness="0.4 mm", roughness_method=method), at_20)
    assert rough["mass_kg"] / smooth["mass_kg"] == approx(factor, abs=1e-5)
    assert rough.budget()["A.meter.k"] == approx(0.3)


def test_a_calibrated_discharge_coefficient_replaces_the_standards_uncertainty(site):
    station = with_meter(**NOZZLE, errors=[term("laboratory", "0.3 %", input="discharge_coefficient", k=2)])
    budget = Hour(site, station, {"differential_pressure [kPa]": 5} | LINE).budget()
    assert "A.meter.discharge_coefficient" not in budget
    assert budget["A.meter.laboratory"] == approx(0.15)


@pytest.mark.parametrize(("cut_off", "quality", "volume"), [("0 Pa", "incomplete", None), ("5 Pa", "measured", 0)])
def test_a_negative_differential_is_not_billed_unless_it_is_noise(site, cut_off, quality, volume):
    station = with_meter(**NOZZLE, differential_pressure_cut_off=cut_off)
    found = Hour(site, station, {"differential_pressure [Pa]": -2} | LINE)
    assert (found["quality"], found["standard_volume_m3"]) == (quality, volume)


@pytest.mark.parametrize(("seconds", "limit", "flagged"), [(133.2, 0.42119, []), (10, 2.27104, ["film"])])
def test_a_film_meter_adds_its_errors_arithmetically(site, seconds, limit, flagged):
    station = with_meter(type="film", volume="0.37 L", bore="30 mm", reader="visual", build="precise")
    found = Hour(site, station, {"transit_time [s]": seconds, "pressure [kPa]": 101.325, "temperature [degC]": 15})
    assert found["standard_volume_m3"] == approx(0.37e-3 * 3600 / seconds)
    assert found.limit("A.meter") == approx(limit, abs=5e-6)
    assert found.events("meter_range") == flagged


@pytest.mark.parametrize(
    "meter",
    [
        DIAMETRAL | {"hydraulic_coefficient": "reynolds", "calibration": CURVE, "cut_off": "5 m3/h"},
        NOZZLE | {"roughness": "0.4 mm", "differential_pressure_cut_off": "1 Pa"},
        {"type": "frequency-difference", "bore": "50 mm", "angle_from_normal": "45 deg", "delay": "40 us"},
        {"type": "film", "volume": "14 L", "bore": "60 mm", "reader": "a2", "build": "precise"},
    ],
)
def test_the_calculator_finds_the_signal_for_a_flow(site, meter):
    line = "--pressure", "5MPa", "--temperature", "10degC"
    found = site.station(with_meter(**meter)).rows("calc", "budget", "s", "--flow", "250m3/h", *line)
    assert (found["actual_flow"]["value"], found["standard_flow"]["value"]) == approx((250, 250 * standard_ratio()))
