import math

import pytest
from pytest import approx

from gasledger.core.meters.film import READERS, RESIDUAL_ERRORS
from gasledger.core.meters.film_tube import design_tube
from gasledger.errors import GasledgerError
from tests.support import shared_rows

LITRES_AN_HOUR = 1e-3 / 3600


@pytest.fixture(scope="module")
def designs():
    return {row["row"]: row for row in shared_rows("reference/papers/film-meter-designs.csv")}


def tube_of(row):
    return design_tube(
        float(row["Q_max_L_h"]) * LITRES_AN_HOUR,
        float(row["target_percent"] or 2) / 100,
        READERS[row["reader"].lower()],
        RESIDUAL_ERRORS[row["build_level"]],
        bore=float(row["d_mm"]) / 1000,
        main_bore=float(row["D_mm"]) / 1000,
        volume=float(row["V_L"]) / 1000,
    )


def test_the_papers_eighteen_designs_are_reproduced(designs):
    cells = [cell for cell in shared_rows("reference/papers/film-meter-cells.csv") if cell["quantity"] != "V"]
    assert len(cells) == 124
    for cell in cells:
        tube = tube_of(designs[cell["row"]])
        computed = {
            "V_min": tube.smallest_volume * 1e3,
            "d_min": tube.smallest_bore * 1e3,
            "l_min": tube.length_at_smallest_bore * 100,
            "t_min": tube.shortest_transit,
            "Q_min": tube.lowest_flow / LITRES_AN_HOUR,
            "q": tube.turndown,
            "delta_Q": tube.paper_error * 100,
        }[cell["quantity"]]
        assert computed == approx(float(cell["recomputed_value"]), rel=1e-6), cell
        if cell["status"] == "agrees":
            last_digit = 10.0 ** -len(cell["paper_value"].partition(".")[2])
            assert computed == approx(float(cell["paper_value"]), abs=last_digit / 2 * (1 + 1e-9)), cell


def test_the_actual_bore_shows_which_of_the_papers_designs_fail(designs):
    tubes = {number: tube_of(row) for number, row in designs.items()}
    for number, tube in tubes.items():
        assert tube.error * 100 == approx(float(designs[number]["error_with_actual_bore_percent"]), rel=5e-5)
        assert tube.film_speed == approx(float(designs[number]["film_speed_m_s"]), rel=5e-5)

    def warned(words):
        return [number for number, tube in tubes.items() if any(words in warning for warning in tube.warnings)]

    assert warned("misses the target") == ["2", "3", "4", "10"]
    assert warned("too fast") == ["13", "14"]


def test_lengths_of_a_widened_tube():
    tube = design_tube(1e-3, 0.0025, READERS["a2"], 0.0008, bore=0.02, main_bore=0.08, volume=1.17794e-3)
    assert (tube.main_length, tube.cone_length, tube.overall_length) == approx((0.2343, 0.0520, 0.4783), abs=5e-5)


def test_a_volume_left_open_meets_the_target_with_the_chosen_bore():
    tube = design_tube(10 * LITRES_AN_HOUR, 0.0025, READERS["a1"], 0.0008, bore=0.012)
    assert tube.volume == approx((0.02 * 10 * LITRES_AN_HOUR + 1e-4 * math.pi * 0.006**2) / 0.0017)
    assert tube.error == approx(0.0025)
    assert tube.warnings == ()


def test_a_range_wider_than_the_tube_covers_is_warned_of():
    tube = design_tube(10 * LITRES_AN_HOUR, 0.0025, READERS["a1"], 0.0008, bore=0.012, lowest_flow=LITRES_AN_HOUR / 10)
    assert [warning.split(":")[0] for warning in tube.warnings] == ["the range is not covered"]


@pytest.mark.parametrize(
    ("target", "choices", "cause"),
    [
        (0.0008, {}, "residual error alone"),
        (0.001, {}, "no usable range"),
        (0.02, {"bore": 0.02, "main_bore": 0.01}, "narrower"),
        (0.02, {"lowest_flow": 1.0}, "above the highest"),
    ],
)
def test_an_impossible_design_is_refused(target, choices, cause):
    with pytest.raises(GasledgerError, match=cause):
        design_tube(1e-5, target, READERS["visual"], 0.0008, **choices)
