"""What a new station, with no past, is held for."""

import numpy as np
import pytest

from gasledger.metering.results.review import review_day
from tests.core.gas.gases import RICH
from tests.metering.bench import Bench, events, figures, station_file

MINUTES = np.arange(1440)
RIPPLE = np.random.default_rng(1).normal(1, 1e-4, (3, len(MINUTES)))


def day(gas=None, flow=1.0, bar=40.0, celsius=15.0, rest=""):
    text = station_file(rest=rest)
    if gas:
        stated = ", ".join(f'{name} = "{share} mol%"' for name, share in gas.items())
        text = text.replace('methane = "95 mol%", ethane = "3 mol%", nitrogen = "2 mol%"', stated)
    flow, pressure, temperature = RIPPLE * [[flow], [bar * 1e5], [celsius + 273.15]]
    return Bench(text).steady(MINUTES, flow=flow, pressure=pressure, temperature=temperature).hours(0, 24)


def evidence(intervals):
    return [item.evidence for item in review_day(intervals, 0.03)]


def test_gas_below_its_dew_point_is_held_and_gas_above_it_is_not():
    [said] = evidence(day(RICH, celsius=-8))
    assert "at -8.0 °C, and its dew point at 40.0 bar is 5.3 °C" in said
    assert events(*day(RICH, celsius=8)) == []


def test_liquid_carbon_dioxide_is_held():
    assert any("liquid" in said for said in evidence(day({"carbon_dioxide": 100}, bar=18, celsius=-40)))


def test_a_check_can_be_turned_off():
    assert events(*day(RICH, celsius=-8, rest='[checks]\noff = ["phase"]')) == []


@pytest.mark.parametrize(("flow", "quality"), [(2e-41 / 3600, "incomplete"), (0.0, "measured")])
def test_a_float_with_its_words_swapped_is_no_measured_zero(flow, quality):
    assert figures(*day(flow=flow))["quality"] == quality
