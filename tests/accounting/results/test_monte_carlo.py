import math

import pytest
from pytest import approx

from tests.metering.meters.test_meter_types import DIAMETRAL, INSTRUMENT_ERRORS, NOZZLE, timed
from tests.metering.metrology import LINE, WORKED_STATION, Hour, altered, term, with_meter

FLOW = {"flow [m3/h]": 1000} | LINE
NO_METHOD_ERROR = {"compressibility.errors": []}


def trials(hour, *arguments, count=10_000):
    (row,) = hour.site.rows("budget", "--monte-carlo", "--trials", count, *arguments)
    return row


def ends(row):
    return [row[end] / row["value"] - 1 for end in ("low", "high")]


@pytest.mark.parametrize(
    ("station", "readings", "quantity"),
    [
        pytest.param(with_meter(INSTRUMENT_ERRORS, type="flow"), FLOW, "energy", marks=pytest.mark.slow),
        pytest.param(
            with_meter(
                **DIAMETRAL,
                errors=[term("a", "0.2 mm", input="bore", k=1), term("b", "0.02 m/s", input="velocity", k=1)],
            ),
            timed(10) | LINE,
            "actual-volume",
            marks=pytest.mark.slow,
        ),
        pytest.param(
            with_meter(
                **NOZZLE,
                errors=[term("a", "1 %", input="throat", k=2), term("b", "2 %", input="differential_pressure", k=2)],
            ),
            {"differential_pressure [kPa]": 5} | LINE,
            "mass",
            marks=pytest.mark.slow,
        ),
        (
            altered({"runs.A.meter.errors": [], "runs.A.meter.body": None}, WORKED_STATION),
            {"flow [m3/h]": 1500, "pressure [MPa]": 4.9, "temperature [degC]": 35},
            "standard-volume",
        ),
    ],
    ids=["composition", "ultrasonic", "nozzle", "gas quality"],
)
def test_small_errors_spread_as_the_linear_budget_says(site, station, readings, quantity):
    row = trials(Hour(site, station, readings), "--quantity", quantity)
    # Ten thousand trials give a standard deviation to 0.7 %, and a mean to 1 % of it.
    assert row["standard_uncertainty"] == approx(row["linear_standard_uncertainty"], rel=0.025)
    assert row["mean"] == approx(row["value"], abs=0.04 * row["standard_uncertainty"])
    assert (row["verdict"], row["failed_trials"]) == ("holds", 0)


@pytest.mark.slow
def test_one_rectangular_source_makes_the_linear_budget_conservative(any_site):
    hour = Hour(any_site, with_meter(NO_METHOD_ERROR, type="flow", errors=[term("class", "1 %")]), FLOW)
    row = trials(hour)
    assert ends(row) == approx([-0.009545, 0.009545], rel=0.01)
    assert (row["verdict"], row["covered_pct"]) == ("conservative", 100)
    assert "is conservative" in any_site.ok("budget", "--monte-carlo", "--trials", 10_000).out


@pytest.mark.slow
def test_the_square_root_of_a_small_differential_breaks_the_linear_budget(site):
    exact = [term(name, "0 %", input=name) for name in ("discharge_coefficient", "expansibility")]
    errors = [*exact, term("zero", "28 Pa", input="differential_pressure", k=1)]
    hour = Hour(site, with_meter(NO_METHOD_ERROR, **NOZZLE, errors=errors), {"differential_pressure [Pa]": 100} | LINE)
    row = trials(hour, count=20_000)
    assert ends(row) == approx([math.sqrt(1 - 0.56) - 1, math.sqrt(1 + 0.56) - 1], abs=0.01)
    assert row["linear_low"] / row["value"] - 1 == approx(-0.28, abs=1e-4)
    assert row["verdict"] == "understated"


@pytest.mark.slow
def test_a_random_source_averages_out_over_intervals_and_a_systematic_one_does_not(site):
    errors = [term("noise", "1 %", random=True), term("bias", "0.05 %", k=1)]
    station = with_meter(NO_METHOD_ERROR | {"interval": "1 min"}, type="flow", errors=errors)
    row = trials(Hour(site, station, FLOW, minutes=100))
    assert row["standard_uncertainty"] / row["value"] == approx(math.hypot(0.001 / math.sqrt(3), 0.0005), rel=0.025)


@pytest.mark.slow
def test_trials_convert_the_readings_as_edited(site):
    errors = [term("zero", "28 Pa", input="differential_pressure", k=1)]
    hour = Hour(site, with_meter(**NOZZLE, errors=errors), {"differential_pressure [Pa]": 10_100} | LINE)
    span = "--from", "2025-01-10T06:00", "--to", "2025-01-10T07:00", "--reason", "zero shift"
    site.ok("edit", "offset", "s", "differential_pressure", "--value", "-10 kPa", "--uncertainty", "0.01 Pa", *span)
    site.run()
    assert ends(trials(hour)) == approx([math.sqrt(1 - 0.56) - 1, math.sqrt(1 + 0.56) - 1], abs=0.01)


@pytest.mark.slow
def test_a_seed_repeats_its_trials_in_either_direction(site):
    hour = Hour(site, altered({}), FLOW | {"flow [m3/h]": -1000})
    assert hour.site.rows("budget", "--monte-carlo") == []
    first = trials(hour, "--reverse")
    assert first["verdict"] == "holds"
    assert first == trials(hour, "--reverse")
    assert first["low"] != trials(hour, "--reverse", "--seed", 1)["low"]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [(("--trials", 100), "from 10000"), (("--as-of", "2030-01-01"), "no --as-of"), (("--run", "B"), "no run 'B'")],
)
def test_what_monte_carlo_cannot_do_is_refused(site, arguments, cause):
    result = Hour(site, altered({}), FLOW, minutes=2).site.command("budget", "--monte-carlo", *arguments)
    assert (result.status, result.out) == (1, "")
    assert cause in result.err
