from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from gasledger.core.meters.frequency_difference import FrequencyMeter
from tests.core.meters.checks import check_rows

SYMBOLS = {
    "K": "profile_factor",
    "D": "bore",
    "tau": "delay",
    "theta": "angle_from_normal",
    "C": "sound_speed",
    "df": "frequency_difference",
}
ERRORS = {"D": 0.05e-3, "tau": 0.1e-6, "theta": np.radians(0.1), "C": 3, "df": 0.01}


@pytest.mark.parametrize("case_number", range(4))
def test_flow_and_sensitivities_meet_the_check_values(case_number):
    rows = [row for row in check_rows("ultrasonic-checks") if row["case"] == "delay meter"]
    cases = [row["inputs"] for row in rows if row["formula"] == "F1"]
    rows = [row for row in rows if row["inputs"].startswith(cases[case_number])]
    expected, case = {row["quantity"]: row["value"] for row in rows}, rows[0]["given"]
    meter = FrequencyMeter(case["D"], np.radians(case["theta"]), case["tau"], case["C"], case["K"])
    difference = expected["df"]

    assert meter.frequency_difference(case["V"]) == approx(difference, rel=1e-10)
    assert meter.delay_ratio == approx(expected["x"], rel=1e-10)
    assert meter.velocity(difference) == approx(expected["V exact"], rel=1e-10)
    assert meter.velocity(-difference) == approx(-expected["V exact"], rel=1e-10)
    # The paper's Q rests on its approximate velocity.
    assert meter.flow(difference) == approx(expected["Q"] * expected["V exact"] / expected["V"], rel=1e-10)

    slopes = {symbol: meter.sensitivities(difference)[name] / expected["Q"] for symbol, name in SYMBOLS.items()}
    inputs = vars(meter) | {"frequency_difference": difference}
    for symbol, name in SYMBOLS.items():
        assert slopes[symbol] * inputs[name] == approx(expected[f"S_{symbol}"], rel=1e-10)
    assert np.radians(slopes["theta"]) * 100 == approx(expected["Q change per degree of theta"], rel=1e-10)
    if "worst-case error" in expected:
        terms = [100 * slopes[symbol] * error for symbol, error in {**ERRORS, "K": 0.005 * case["K"]}.items()]
        assert np.abs(terms).sum() == approx(expected["worst-case error"], rel=1e-10)
        assert np.linalg.norm(terms) == approx(expected["root-sum-square error"], rel=1e-10)


def test_a_delay_of_zero_still_has_a_sensitivity():
    meter = FrequencyMeter(0.05, 0.5, 0.0, 420.0)
    slope = (replace(meter, delay=1e-9).flow(20.0) - replace(meter, delay=-1e-9).flow(20.0)) / 2e-9
    assert meter.sensitivities(20.0)["delay"] == approx(slope, rel=1e-8)


def test_at_zero_flow_only_the_frequency_matters():
    meter = FrequencyMeter(0.05, 0.5, 1e-5, 420.0)
    slopes = meter.sensitivities(np.zeros(2))
    assert slopes.pop("frequency_difference") == approx([float(meter.flow(1e-3)) * 1e3] * 2)
    assert not np.any(list(slopes.values()))
