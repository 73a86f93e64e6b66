import numpy as np
import pytest
from pytest import approx

from gasledger.core.meters import ovality
from gasledger.core.meters.body import JOINT_COEFFICIENTS, body_error, counted_error
from gasledger.core.meters.calibration import curve_error
from tests.core.meters.checks import check_rows

STEEL_BODY = {"expansion": 11.5e-6, "bore": 0.2, "wall": 0.01, "modulus": 2e11}


def test_ovality_meets_the_check_values():
    formulas = {
        "7 corrected": lambda e: ovality.semi_axes(100, e)[1],
        "8": lambda e: ovality.semi_axes(100, e)[0],
        "12 corrected": lambda e: 100 * ovality.area_error(e),
    }
    rows = [row for row in check_rows("ovality-checks") if row["formula"] in formulas]
    assert len(rows) == 30
    for row in rows:
        assert formulas[row["formula"]](row["given"]["ovality"] / 100) == approx(row["value"], rel=1e-9)


def test_ovality_agrees_with_the_elliptic_integral():
    rows = [row for row in check_rows("ovality-checks") if row["formula"] == "elliptic integral"]
    assert len(rows) == 10
    for row in rows:
        assert 100 * ovality.area_error(row["given"]["ovality"] / 100) == approx(row["value"], rel=3e-7)


def test_a_fixed_beam_angle_errs_to_first_order():
    assert ovality.fixed_angle_errors(0.035) == approx((-0.01712505301, 0.01789103282), rel=1e-9)


@pytest.mark.parametrize(
    ("joint", "warmer", "higher", "percent"),
    [
        ("flanged", -40, 0, 0.138),
        ("welded", -40, 0, 0.138),
        ("flanged", -15, 3.4e6, 0.04325),
        ("welded", -15, 3.4e6, -0.00775),
        ("flanged", 15, 4.9e6, -0.064),
        ("welded", 15, 4.9e6, -0.1375),
    ],
)
def test_body_expansion_meets_the_check_values(joint, warmer, higher, percent):
    error = body_error(warmer, higher, **STEEL_BODY, joint_coefficient=JOINT_COEFFICIENTS[joint])
    assert 100 * error == approx(percent, rel=1e-9)


def test_a_body_error_counts_by_its_magnitude_and_an_unknown_one_stays_unknown():
    counted = counted_error(np.array([0.00138, -0.00138, 0.001, -0.0009, np.nan]))
    np.testing.assert_array_equal(counted, [0.00138, -0.00138, 0, 0, np.nan])


@pytest.mark.parametrize(
    ("below", "above", "ends"),
    [("hold", "hold", (0.01, -0.002)), ("uncorrected", "hold", (0, -0.002)), ("hold", "uncorrected", (0.01, 0))],
)
def test_a_calibration_curve_joins_its_points_and_ends_as_set(below, above, ends):
    curve = np.array([10.0, 20, 60]), np.array([0.01, 0.002, -0.002])
    errors = curve_error(np.array([9.9, 10, -12.5, 50, 60, 61, np.nan]), *curve, below, above)
    assert errors == approx([ends[0], 0.01, 0.008, -0.001, -0.002, ends[1], np.nan], nan_ok=True)
