"""Part of the fault campaign. `make bench ONLY=faults` runs all of it, with any seeds and sample period."""

import pytest

from tests.metering.check.campaign import score, shared_scenarios
from tests.metering.check.faults import FAULTS
from tests.metering.check.oddities import HEALTHY

SEED = 7
QUICK = {"corrector-counter-stops": "repaired", "corrector-pulse-value-tenfold": "held", "corrector-cold-snap": "quiet"}


def outcomes(faults, healthy, **options):
    return {each[0]: score(*each, healthy=each in healthy, seed=SEED, **options).outcome for each in faults + healthy}


def test_a_fault_is_repaired_another_is_held_and_a_cold_snap_is_left_alone():
    assert outcomes(*([each for each in group if each[0] in QUICK] for group in shared_scenarios())) == QUICK


@pytest.mark.slow
def test_no_shared_fault_is_billed_and_most_are_repaired():
    found = outcomes(shared_scenarios()[0], [])
    assert {name: outcome for name, outcome in found.items() if outcome not in ("repaired", "held")} == {}
    assert list(found.values()).count("repaired") >= 15


@pytest.mark.slow
def test_healthy_oddities_raise_no_alarm():
    found = outcomes([], shared_scenarios()[1][::2] + HEALTHY[::3])
    assert {name: outcome for name, outcome in found.items() if outcome != "quiet"} == {}


@pytest.mark.slow
def test_our_own_faults_are_not_billed():
    found = outcomes(FAULTS[::2], [])
    assert {name: outcome for name, outcome in found.items() if outcome not in ("repaired", "held")} == {}


@pytest.mark.parametrize(
    ("name", "seed", "passing"),
    [("duty-changes-between-runs", 1, {"quiet"}), ("thermometer-terminal-loose", 3, {"held", "repaired"})],
)
def test_with_hourly_readings(name, seed, passing):
    (scenario,) = (each for each in FAULTS + HEALTHY if name in each.name)
    assert score(*scenario, healthy=scenario in HEALTHY, seed=seed, period=3600).outcome in passing
