from dataclasses import replace

import fluids
import numpy as np
import pytest
from pytest import approx

from gasledger.core.meters.differential import MATERIALS, DifferentialMeter, thermal_factor
from gasledger.core.meters.primary_devices import DEVICES, Orifice
from gasledger.errors import GasledgerError
from tests.core.meters.checks import check_rows

ISA, VENTURI = DEVICES["isa-1932"], DEVICES["venturi-nozzle"]
PEERS = [
    (ISA, "ISA 1932 nozzle", None),
    (VENTURI, "venturi nozzle", None),
    (Orifice("corner"), "ISO 5167 orifice", "corner"),
    (Orifice("flange"), "ISO 5167 orifice", "flange"),
    (Orifice("d-and-d/2"), "ISO 5167 orifice", "D"),
]
GAS = {"pressure": 5e6, "temperature": 293.15, "density": 40.0, "viscosity": 12e-6, "isentropic_exponent": 1.3}


def meter(device=ISA, bore=0.2, throat=0.12, **roughness):
    return DifferentialMeter(device, bore, throat, MATERIALS["steel-20"], MATERIALS["12kh18n9t"], **roughness)


def test_coefficients_meet_the_check_values():
    devices = {"ISA 1932": ISA, "nozzles": ISA, "Venturi nozzle": VENTURI, "orifice": None}
    rows = [row for row in check_rows("nozzle-flow-checks") if row["case"] in devices]
    assert len(rows) == 37
    for row in rows:
        case, taps = row["given"], row["inputs"].split(";")[0].removeprefix("taps=").lower().replace(" ", "-")
        device = devices[row["case"]] or Orifice(taps)
        if row["quantity"] == "expansibility":
            computed = device.expansibility(case["beta"], 1 - case["p2/p1"], case["kappa"])
        else:
            computed = device.discharge_coefficient(case["beta"], case.get("D", 0.2), case.get("Re", 1e6))
            if row["quantity"] == "loss ratio":
                computed = device.loss_ratio(case["beta"], computed)
        assert computed == approx(row["value"], rel=2e-9), row


@pytest.mark.parametrize(
    ("case", "device"),
    [
        ("hot water, ISA 1932", ISA),
        ("steam, ISA 1932", ISA),
        ("steam, Venturi nozzle", VENTURI),
        ("steam, flange-tap orifice", Orifice("flange")),
    ],
)
def test_worked_examples(case, device):
    rows = [row for row in check_rows("nozzle-flow-checks") if row["case"] == case]
    expected, given = {row["quantity"]: row["value"] for row in rows}, rows[0]["given"]
    temperature = given["t"] + 273.15
    state = given["dp"], 1e6, temperature, expected["density"], expected["viscosity"], expected.get("kappa")

    flow = meter(device).solve(*state)
    assert thermal_factor(MATERIALS["12kh18n9t"], temperature) == approx(expected["K_td"], rel=5e-9)
    assert thermal_factor(MATERIALS["steel-20"], temperature) == approx(expected["K_tD"], rel=5e-9)
    assert flow.beta == approx(expected["beta"], rel=1e-8)
    assert flow.expansibility == approx(expected["expansibility"], rel=1e-8)
    assert flow.mass_flow == approx(expected["mass flow, smooth pipe"], rel=1e-8)
    if "uncertainty, smooth pipe" in expected:
        inputs = {"bore": 0.004, "throat": 0.001, "differential_pressure": 0.002, "density": 0.003}
        inputs |= {"discharge_coefficient": flow.discharge_uncertainty, "expansibility": flow.expansibility_uncertainty}
        terms = [flow.sensitivities()[name] * value for name, value in inputs.items()]
        assert 100 * np.linalg.norm(terms) == approx(expected["uncertainty, smooth pipe"], rel=1e-8)
    if "A" in expected:
        for method, formula in (("standard", "(7)"), ("paper", "(10)")):
            flow = meter(device, roughness=0.4e-3, roughness_method=method).solve(*state)
            assert flow.limits["roughness"].value == approx(expected["A"], rel=1e-8)
            assert flow.roughness_factor == approx(expected[f"k with {formula}"], rel=1e-8)
            assert flow.mass_flow == approx(expected[f"mass flow with {formula}"], rel=1e-8)
    assert flow.reynolds == approx(expected["Re"], rel=1e-8)
    assert flow.discharge_coefficient == approx(expected["C"], rel=1e-8)
    assert not flow.outside_limits
    loss = device.loss_ratio(flow.beta, flow.discharge_coefficient)
    if device is VENTURI:
        assert loss is None
    else:
        assert loss * given["dp"] == approx(expected["pressure loss"], rel=1e-8)


@pytest.mark.parametrize(("device", "peer", "taps"), PEERS)
def test_flow_agrees_with_fluids(device, peer, taps):
    random = np.random.default_rng(5167)
    for _ in range(20):
        bore = random.uniform(0.05, 0.5)
        throat = bore * random.uniform(0.32, 0.75)
        differentials = 10 ** random.uniform(3, 6, size=3)
        expected = [
            fluids.differential_pressure_meter_solver(
                D=bore, D2=throat, P1=5e6, P2=5e6 - dp, rho=40.0, mu=12e-6, k=1.3, meter_type=peer, taps=taps
            )
            for dp in differentials
        ]
        assert meter(device, bore, throat).solve(differentials, **GAS).mass_flow == approx(expected, rel=1e-9)


@pytest.mark.parametrize("name", ["bore", "throat"])
def test_sensitivities_are_the_slopes_of_the_flow_at_fixed_coefficients(name):
    def ideal_flow(scale):
        base = meter()
        flow = replace(base, **{name: getattr(base, name) * scale}).solve(2e4, **GAS)
        return flow.mass_flow / flow.discharge_coefficient / flow.expansibility

    slope = (ideal_flow(1 + 1e-5) - ideal_flow(1 - 1e-5)) / 2e-5 / ideal_flow(1)
    assert meter().solve(2e4, **GAS).sensitivities()[name] == approx(slope, rel=1e-7)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("device", [device for device, *_ in PEERS])
def test_no_differential_is_no_flow_and_an_impossible_one_has_none(device):
    flow = meter(device).solve(np.array([0, -5.0, 5e6, np.nan]), **GAS)
    np.testing.assert_array_equal(flow.mass_flow, [0, np.nan, np.nan, np.nan])
    assert not flow.outside_limits.any()


def test_a_reynolds_number_too_low_for_a_solution_gives_no_flow():
    assert np.isnan(meter().solve(1e-5, **GAS).mass_flow)


def test_a_sample_does_not_depend_on_its_neighbours():
    alone = meter().solve(np.array([2e4]), **GAS).mass_flow[0]
    assert meter().solve(np.array([0.01, 2e4, 3.0]), **GAS).mass_flow[1] == alone


@pytest.mark.parametrize(
    ("built", "differential", "broken"),
    [
        (meter(), 1e3, set()),
        (meter(), 1e5, {"reynolds"}),
        (meter(), 0.05, {"reynolds"}),
        (meter(throat=0.16), 1e3, set()),
        (meter(throat=0.17), 1e3, {"beta"}),
        (meter(bore=0.04, throat=0.02), 1e4, {"bore"}),
        (meter(roughness=0.4e-3), 1e3, {"roughness"}),
        (meter(roughness=0.05e-3), 1e3, set()),
        (meter(roughness=2e-3, roughness_method="standard"), 1e3, {"roughness"}),
        (meter(VENTURI, 0.1, 0.04), 1e3, {"throat"}),
        (meter(Orifice("corner")), 1.3e6, {"drop"}),
        (meter(Orifice("corner")), 0.04, set()),
        (meter(Orifice("flange")), 0.04, {"reynolds"}),
    ],
)
def test_limits_of_use(built, differential, broken):
    flow = built.solve(differential, **GAS)
    assert {name for name, limit in flow.limits.items() if limit.broken} == broken
    assert flow.outside_limits == bool(broken)


@pytest.mark.parametrize(
    ("device", "beta", "bore", "reynolds", "percent"),
    [
        (ISA, 0.5, 0.2, 1e6, 0.8),
        (ISA, 0.8, 0.2, 1e6, 1.2),
        (VENTURI, 0.5, 0.2, 1e6, 1.29375),
        (Orifice("corner"), 0.1, 0.2, 1e6, 0.6),
        (Orifice("corner"), 0.6, 0.2, 1e6, 0.5),
        (Orifice("corner"), 0.75, 0.2, 1e6, 0.75025),
        (Orifice("corner"), 0.55, 0.0508, 9e3, 0.5 + 0.144 + 0.5),
    ],
)
def test_uncertainty_of_the_discharge_coefficient(device, beta, bore, reynolds, percent):
    assert 100 * device.discharge_uncertainty(beta, bore, reynolds) == approx(percent)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"throat": 0.2}, "narrower than the bore"),
        ({"roughness_method": "standard"}, "needs the pipe's roughness"),
        ({"roughness_method": "paper", "roughness": 2e-3}, "only up to 50"),
        ({"device": Orifice("corner"), "roughness_method": "older"}, "nozzles only"),
    ],
)
def test_an_impossible_meter_is_refused(settings, cause):
    with pytest.raises(GasledgerError, match=cause):
        meter(**settings)
