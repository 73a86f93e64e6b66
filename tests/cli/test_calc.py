import json
import re
import shlex
import subprocess
import sys

import fluids
import pyaga8
import pytest
from pytest import approx
from typer.testing import CliRunner

from gasledger.cli.calc import app
from gasledger.errors import GasledgerError
from tests.support import ROOT, shared_rows

NOZZLE = "nozzle --bore 200mm --throat 120mm --pressure 1MPa"
STEAM = f"{NOZZLE} --fluid steam --temperature 250degC --dp 25kPa"
GAS_NOZZLE = f"{NOZZLE} --temperature 20degC --dp 10kPa"
FREQUENCY = "frequency-meter --bore 25mm --angle-from-normal 23deg --delay 20us --sound-speed 1482m/s"
LINE = "--pressure 5MPa --temperature 35degC"
BY_DENSITY = "--method gerg-91 --standard-density 0.7023kg/m3 --gas N2=1.2%,CO2=0.5%"


def run(command):
    return CliRunner().invoke(app, shlex.split(command), catch_exceptions=False)


def answer(command):
    result = run(f"{command} --format json")
    assert result.exit_code == 0, result.output
    return json.loads(result.stdout)


def values(command):
    return {name: item["value"] if isinstance(item, dict) else item for name, item in answer(command).items()}


def peer_gas(pressure_kpa, temperature):
    composition, gas = pyaga8.Composition(), pyaga8.Detail()
    composition.methane, composition.ethane = 0.95, 0.05
    gas.set_composition(composition)
    gas.pressure, gas.temperature = pressure_kpa, temperature
    gas.calc_density()
    gas.calc_properties()
    return gas


@pytest.mark.parametrize(
    "gas",
    [
        "--gas methane=95%,ethane=5%",
        "--gas CH4=95,C2=5",
        "--gas 'methane = 0.95; ethane = 0.05'",
        "--gas C1=95mol% --gas C2=50000ppm",
    ],
)
def test_gas_properties_agree_with_pyaga8_however_the_gas_is_written(gas):
    found, peer, base = values(f"gas {gas} {LINE}"), peer_gas(5000, 308.15), peer_gas(101.325, 293.15)
    assert (found["z"], found["density"], found["speed_of_sound"]) == approx((peer.z, peer.d * peer.mm, peer.w))
    assert found["conversion_factor"] == approx(peer.d / base.d)
    assert found["warnings"] == []


def test_a_gauge_pressure_has_the_atmosphere_added():
    command = "gas --gas methane=100% --temperature -5degC --pressure 4barg"
    assert values(command)["pressure"] == approx(501.325)
    assert "--barometer" in values(command)["warnings"][0]
    assert values(f"{command} --barometer 990hPa")["pressure"] == approx(499)


def test_a_simplified_method_takes_its_own_inputs():
    found = values(f"gas {BY_DENSITY} {LINE}")
    assert found["z"] / found["reference_z"] == approx(0.923991153)
    assert found["speed_of_sound"] is None
    assert "gross_calorific_value" not in found


def test_a_state_outside_the_range_is_said_to_be():
    result = run(f"gas --gas methane=70%,hydrogen=30% {LINE}")
    assert re.search(r"in range +no", result.stdout)
    assert "outside the range of aga8-detail" in result.stderr


def annex_d(example, extra=""):
    rows = shared_rows("reference/iso-6976/check_annex_d_compositions.csv")
    given = " ".join(
        f"--gas {row['component']}={row['x']} --uncertainty {row['component']}={row['u_x']}mol/mol"
        for row in rows
        if row["example"] == example
    )
    return answer(f"gas {given} --reference-temperature 15degC --combustion-temperature 15degC {extra}")


def test_calorific_values_and_uncertainties_reproduce_annex_d():
    found = annex_d("1")
    for name, value, standard in (
        ("gross_calorific_value", 38.410611, 0.026267),
        ("gross_calorific_value_by_mass", 52.113961, 0.024301),
        ("gross_molar_calorific_value", 906.179959, 0.615610),
    ):
        assert (found[name]["value"], found[name]["uncertainty"] / 2) == approx((value, standard), abs=6e-7)


def test_uncertainties_before_normalisation_act_as_a_shift_of_the_raw_fraction_does():
    def calorific(methane, extra=""):
        return answer(f"gas --gas methane={methane}%,ethane=10% {extra}")["gross_calorific_value"]

    shift = (calorific(90.1)["value"] - calorific(89.9)["value"]) / 2
    found = calorific(90, "--uncertainty methane=0.1mol% --before-normalisation")["uncertainty"]
    assert found**2 == approx((2 * shift) ** 2 + calorific(90)["uncertainty"] ** 2, rel=1e-5)


@pytest.mark.parametrize(
    "pipe", ["3.5% --bore 100mm", "3.5mm --bore 100mm", "3.5% --circumference 339.292mm --wall 4mm"]
)
def test_ovality_gives_the_papers_result(pipe):
    found = values(f"ovality --ovality {pipe}")
    assert found["area_error"] == approx(0.04595949)
    assert found["smallest_diameter"] == approx(2 * 49.12117151)


@pytest.mark.parametrize("reading", ["--velocity 2m/s", "--frequency-difference 13.1574109184Hz"])
def test_frequency_meter_gives_the_six_sensitivities(reading):
    found = values(
        f"{FREQUENCY} {reading} --profile-factor 1.07 --profile-factor-error 0.5% --bore-error 0.05mm "
        "--delay-error 0.1us --angle-error 0.1deg --sound-speed-error 3m/s --frequency-error 0.01Hz"
    )
    sensitivities = [row["sensitivity"] for row in found["sensitivities"]]
    assert sensitivities == approx([-1, 1.95631983, 1.04368017, -0.95314264, 1.04368017, 1])
    assert (found["worst_case_error"], found["root_sum_square_error"]) == approx((2.11478798, 0.94739225))
    assert found["flow"] == approx(0.000917521288 * 3600)


@pytest.mark.parametrize(
    ("command", "mass_flow"),
    [
        (f"{NOZZLE} --fluid water --temperature 130degC --dp 40kPa", 101.256683),
        (f"{NOZZLE} --fluid water --temperature 130degC --dp 40kPa --roughness 0.4mm", 101.697478),
        (STEAM, 5.35513515),
        (f"{STEAM} --roughness 0.4mm --roughness-method paper", 5.37876257),
        (f"{STEAM} --device venturi-nozzle --roughness 0.4mm", 5.40150168),
        (f"{STEAM} --device orifice-flange", 3.40117344),
    ],
)
@pytest.mark.slow
def test_water_and_steam_give_the_worked_examples(command, mass_flow):
    assert values(command)["mass_flow"] == approx(mass_flow, rel=1e-8)


@pytest.mark.slow
def test_the_budget_of_a_nozzle():
    found = values(f"{STEAM} --dp-uncertainty 50Pa --density-uncertainty 0.3%")
    assert found["uncertainty"] == approx(0.862641001)
    assert found["warnings"] == []
    assert "no uncertainty was given for the differential pressure, density" in values(STEAM)["warnings"][0]


@pytest.mark.slow
def test_saturated_steam_is_as_the_steam_tables_have_it():
    # At 1 MPa: 179.89 °C, and 0.19435 and 0.0011272 m³/kg.
    found = values(f"{NOZZLE} --fluid steam --dp 25kPa --dryness 90%")
    assert found["temperature"] == approx(179.89, abs=0.005)
    assert 1 / found["density"] == approx(0.9 * 0.19435 + 0.1 * 0.0011272, rel=3e-5)
    assert "homogeneous" in found["warnings"][0]


def test_gas_through_an_orifice_agrees_with_fluids_and_pyaga8():
    found = values(f"{GAS_NOZZLE} --device orifice-corner --gas C1=95,C2=5 --viscosity '11 uPa s'")
    gas, base = peer_gas(1000, 293.15), peer_gas(101.325, 293.15)
    mass_flow = fluids.differential_pressure_meter_solver(
        D=0.2, D2=0.12, P1=1e6, P2=0.99e6, rho=gas.d * gas.mm, mu=11e-6, k=gas.kappa, taps="corner"
    )
    assert found["mass_flow"] == approx(mass_flow)
    assert found["standard_flow"] == approx(3600 * mass_flow / (base.d * base.mm))


@pytest.mark.slow
def test_a_broken_limit_of_use_is_named():
    found = values(f"{STEAM} --throat 170mm")
    assert found["within_limits"] is False
    assert "the diameter ratio is 0.85087, above the limit of use of 0.8" in found["warnings"][0]


@pytest.mark.slow
def test_no_differential_is_no_flow():
    assert values(f"{STEAM} --dp 0Pa")["mass_flow"] == 0


def test_without_coolprop_the_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "CoolProp.CoolProp", None)
    with pytest.raises(GasledgerError, match="extra `steam`"):
        run(STEAM)


def test_film_flow_and_its_error():
    found = values("film-flow --volume 0.37L --time 133.2s --bore 30mm --build precise")
    assert (found["flow"], found["error_limit"]) == approx((10, 0.42119), rel=2e-5)
    assert "too fast" in values("film-flow --volume 0.37L --time 2s --bore 30mm")["warnings"][0]


def test_a_film_tube_that_misses_its_target_is_warned_of():
    result = run("film-tube --highest-flow 10L/h --target-error 0.25% --build precise --bore 30mm --volume 0.37L")
    assert re.search(r"smallest volume +0.3676471 +L", result.stdout)
    assert "misses the target of 0.25 %" in result.stderr


# Slow, because CoolProp takes seconds to import.
IMPOSSIBLE_STEAM = [
    (f"{STEAM} --throat 0.3m", "narrower than the bore"),
    (f"{STEAM} --bore 1e300m", "no possible length"),
    (f"{STEAM} --dp 2MPa", "not below the absolute pressure"),
    (f"{STEAM} --dp 1e-6Pa", "no solution"),
    (f"{STEAM} --temperature 130degC", "condenses at 179.89"),
    (f"{STEAM} --temperature 3000degC", "no such state"),
    (f"{STEAM} --fluid water", "boils at 179.89"),
    (f"{STEAM} --fluid water --temperature 179.5degC", "boil in the throat"),
    (f"{STEAM} --dryness 90%", "in place of --temperature"),
    (f"{STEAM} --device orifice", "did you mean 'orifice-"),
    (f"{STEAM} --pipe-material 11.5/K", "more than any pipe expands"),
]


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("gas", "give the gas"),
        ("gas --gas methane=47.5%", "sum to 47.5 %"),
        ("gas --gas methane=101%,ethane=-1%", "--gas ethane: -1% is negative"),
        ("gas --gas methan3=100%", "did you mean 'methane'"),
        ("gas --gas methane=95,5,ethane=4,5", "decimal points"),
        ("gas --gas methane=50%,CH4=50%", "given twice"),
        ("gas --gas methane=95%,ethane=0.05", "no unit"),
        ("gas --gas methane=100vol%", "--volume-fractions"),
        ("gas --gas methane=99%,C6+=1%", "--c6-plus: "),
        ("gas --gas methane=100% --reference-temperature 17degC", "no data for a metering temperature of 17"),
        ("gas --gas methane=100% --uncertainty ethane=0.1%", "not in --gas"),
        ("gas --gas methane=100% --pressure 5MPa", "both --pressure and --temperature"),
        ("gas --gas methane=100% --pressure 5 --temperature 5degC", "--pressure: '5' has no unit"),
        ("gas --gas methane=100% --pressure 5MPa --temperature -300degC", "absolute zero"),
        ("gas --gas methane=100% --pressure -2barg --temperature 5degC", "above vacuum"),
        (f"gas --gas methane=100% {LINE} --barometer 1bar", "is absolute"),
        (f"gas --gas methane=100% {LINE} --method gerg", "unknown compressibility method"),
        ("ovality --ovality 120%", "not less than the bore"),
        ("ovality --ovality 3mm", "unit of length"),
        ("ovality --ovality 3% --circumference 20mm --wall 4mm", "leaves no bore"),
        (FREQUENCY, "give either"),
        (f"{FREQUENCY} --velocity 2000m/s", "supersonic"),
        (f"{FREQUENCY} --velocity 2m/s --angle-from-normal 90deg", "between 0 and 90"),
        (f"{FREQUENCY} --velocity 2m/s --profile-factor nan", "--profile-factor"),
        (f"{GAS_NOZZLE} --gas methane=100% --method sgerg-88", "add --isentropic-exponent"),
        ("film-flow --volume 1L --time 0s --bore 30mm", "--time: 0s is not above zero"),
        ("film-tube --highest-flow 10L/h --target-error 0.1%", "residual error alone"),
        *(pytest.param(*case, marks=pytest.mark.slow) for case in IMPOSSIBLE_STEAM),
    ],
)
def test_impossible_input_is_refused_with_its_cause(command, cause):
    with pytest.raises(GasledgerError, match=re.escape(cause)):
        run(command)


def test_the_commands_are_listed_without_loading_the_physics():
    script = "import sys, gasledger.cli.calc; print(sorted({'numpy', 'pydantic', 'CoolProp'} & set(sys.modules)))"
    loaded = subprocess.run([sys.executable, "-c", script], cwd=ROOT / "pipeline", capture_output=True, text=True)
    assert loaded.stdout == "[]\n", loaded.stderr
