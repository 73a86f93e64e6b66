import numpy as np
import pytest
from pytest import approx

from gasledger.core.meters.roughness import older_factor, paper_r0, roughness_factor, standard_r0
from tests.core.meters.checks import check_rows
from tests.support import shared_rows


def factor(method, m, relative, reynolds=1e6):
    return float(roughness_factor(method, m**0.5, 0.2, relative * 0.2e-4, reynolds))


def test_the_papers_tables_are_reproduced_to_the_printed_digit():
    rows = shared_rows("reference/papers/nozzle-roughness-tables.csv")
    measured = {row["A"]: float(row["paper_value"]) for row in rows if row["quantity"] == "r0 experimental"}
    checked = 0
    for row in rows:
        # The experimental columns are the paper's inputs, and no method of the product.
        if "experimental" in row["quantity"]:
            continue
        relative, m, r0 = float(row["A"]), float(row["m"] or 0), measured[row["A"]]
        k1, k_measured = factor("paper", m, relative), 1 + m**2 * r0 / 100
        computed = {
            "r0 by (10)": paper_r0(relative),
            "r0 by (7)": standard_r0(relative),
            "error of (10), %": 100 * (paper_r0(relative) / r0 - 1),
            "error of (7), %": 100 * (standard_r0(relative) / r0 - 1),
            "k1 with (10)": k1,
            "k2 with (7)": factor("standard", m, relative),
            "error of k1, %": 0 if k1 == 1 else 100 * (k1 / k_measured - 1),
            "error of k2, % (no smooth-pipe cut-off)": m**2 * (standard_r0(relative) - r0) / k_measured,
        }[row["quantity"]]
        last_digit = 10.0 ** -len(row["paper_value"].partition(".")[2])
        allowed = last_digit * (1 if row["status"] == "last digit" else 0.5)
        assert computed == approx(float(row["paper_value"]), abs=allowed), row
        assert computed == approx(float(row["recomputed_value"]), rel=1e-8), row
        checked += 1
    assert checked == 120


def test_roughness_meets_the_check_values():
    formulas = {
        "k by (6) and (7)": lambda case: factor("standard", case["m"], case["A"], case["Re"]),
        "r0 by (10)": lambda case: paper_r0(case["A"]),
        "k by (3)": lambda case: older_factor(case["m"] ** 0.5, case["D"] / 1000),
    }
    rows = [row for row in check_rows("nozzle-flow-checks") if row["quantity"] in formulas]
    assert len(rows) == 8
    for row in rows:
        assert formulas[row["quantity"]](row["given"]) == approx(row["value"], rel=1e-8)


@pytest.mark.parametrize(("m", "limit"), [(0.2, 6.81292069), (0.36, 4.37813791), (0.64, 3.8254479)])
def test_the_standard_method_starts_at_the_smooth_limit(m, limit):
    assert factor("standard", m, limit * (1 - 1e-7)) == 1
    assert factor("standard", m, limit * (1 + 1e-7)) == approx(1.0005, abs=1e-8)


def test_below_its_data_the_papers_method_is_the_standard_one():
    assert factor("paper", 0.64, 4.5) == factor("standard", 0.64, 4.5) > 1
    assert factor("paper", 0.64, 0) == 1


def test_the_older_method_leaves_wide_pipes_and_small_throats_alone():
    assert older_factor(np.array([0.8, 0.5]), np.array([0.3, 0.1])).tolist() == [1, 1]
