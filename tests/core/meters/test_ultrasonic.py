import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from gasledger.core.meters import ultrasonic
from gasledger.core.meters.profile import hydraulic_coefficient, path_reynolds
from gasledger.errors import GasledgerError
from tests.core.meters.checks import check_rows


def test_time_phase_and_frequency_methods_meet_the_check_values():
    # Formula 1b, an approximation that needs the sound speed, is not one of the product's methods.
    rows = [row for row in check_rows("ultrasonic-checks") if row["case"] == "gas meter" and row["formula"] != "1b"]
    assert len(rows) == 27
    for start in range(0, len(rows), 9):
        t1, t2, by_time, sound_speed, phase1, phase2, by_phase, difference, by_frequency = (
            row["value"] for row in rows[start : start + 9]
        )
        case = rows[start]["given"]
        angle = np.radians(case["phi"])
        length = ultrasonic.path_length(case["D"], angle)
        times = ultrasonic.transit_times(case["u"], case["c0"], length, angle)
        assert times == approx((t1, t2), rel=1e-11, abs=0)
        assert ultrasonic.path_velocity(t1, t2, length, angle) == approx(by_time, rel=2e-9)
        assert ultrasonic.path_sound_speed(t1, t2, length) == approx(sound_speed, rel=1e-11)
        from_phases = ultrasonic.time_from_phase(np.array([phase1, phase2]), case["f"])
        assert ultrasonic.path_velocity(*from_phases, length, angle) == approx(by_phase, rel=2e-9)
        from_frequencies = ultrasonic.time_from_frequency(np.array([1 / t1, 1 / t1 + difference]))
        assert ultrasonic.path_velocity(*from_frequencies, length, angle) == approx(by_frequency, rel=1e-10)


@settings(derandomize=True, deadline=None, database=None, max_examples=50)
@given(st.floats(-60, 60), st.floats(200, 1500), st.floats(0.02, 3), st.floats(0.2, 1.4))
def test_velocity_and_sound_speed_invert_the_transit_times(velocity, sound_speed, length, angle):
    times = ultrasonic.transit_times(velocity, sound_speed, length, angle)
    assert ultrasonic.path_velocity(*times, length, angle) == approx(velocity, abs=1e-10)
    assert ultrasonic.path_sound_speed(*times, length) == approx(sound_speed, rel=1e-13)


def test_the_times_given_are_left_as_they_were():
    against, along = np.array([7e-4]), np.array([6e-4])
    ultrasonic.path_velocity(against, along, 0.3, 1.0)
    ultrasonic.path_sound_speed(against, along, 0.3)
    assert (against[0], along[0]) == (7e-4, 6e-4)


@pytest.mark.parametrize("path_count", range(2, 9))
def test_gauss_jacobi_chords_integrate_a_laminar_profile_exactly(path_count):
    offsets, weights = ultrasonic.gauss_jacobi(path_count)
    # The profile 2·(1 − r²) has a mean of 1, and of 4/3·(1 − x²) along the chord at x.
    assert weights @ (4 / 3 * (1 - offsets**2)) == approx(1, abs=1e-14)
    assert weights.sum() == approx(1, abs=1e-14)
    assert (np.diff(offsets) > 0).all()


def test_five_chords_have_the_published_places_and_weights():
    offsets, weights = ultrasonic.gauss_jacobi(5)
    assert offsets == approx([-0.8660, -0.5, 0, 0.5, 0.8660], abs=5e-5)
    assert weights == approx([0.0833, 0.25, 0.3333, 0.25, 0.0833], abs=5e-5)


def test_a_meter_without_paths_is_refused():
    with pytest.raises(GasledgerError, match="at least one path"):
        ultrasonic.gauss_jacobi(0)


def test_a_reflected_chord_is_as_long_as_its_crossings():
    # Half a radius off the axis a chord is √3/2 of the bore, and at 60° the path across it equals the bore.
    assert ultrasonic.path_length(0.3, np.radians(60), offset=0.5, reflections=3) == approx(1.2)


def test_hydraulic_coefficient_meets_the_check_values():
    rows = [row for row in check_rows("ovality-checks") if row["quantity"] == "K_h" and "Re" in row["given"]]
    assert len(rows) == 5
    for row in rows:
        assert hydraulic_coefficient(row["given"]["Re"]) == approx(row["value"], rel=1e-9)
    reynolds = path_reynolds(1.9766916, 0.1, 1000, 1e-3)
    assert reynolds == approx(197669.16)
    assert hydraulic_coefficient(reynolds) * 1.9766916 * np.pi / 4 * 0.1**2 == approx(0.01463584964, rel=1e-9)


def test_hydraulic_coefficient_rises_without_a_jump_from_laminar_flow():
    steps = np.diff(hydraulic_coefficient(np.arange(0.0, 6000)))
    assert steps.min() >= 0
    assert steps.max() < 2e-4
    assert np.isnan(hydraulic_coefficient(np.nan))
